"""Restoring the files of an archive into a folder, each under its own name."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from dnazip.codecs.byte_exact import RestoreOptions, TextPiece, load, restored
from dnazip.container.sections import Container
from dnazip.errors import OutputError, UsageError
from dnazip.files.bulk import BulkFile
from dnazip.files.output import check_output, staged
from dnazip.files.source import StrPath
from dnazip.formats.names import file_stems
from dnazip.pipeline.restoration.output import deflated


def restore_folder(
    container: Container,
    options: RestoreOptions,
    folder: StrPath,
    force: bool,
    inputs: Sequence[StrPath | None],
    as_bgzf: bool = False,
) -> None:
    """Write each file, or the one that `options` names. None is saved until all are whole."""
    if options.regions is not None or options.samples is not None:
        raise UsageError(
            f"{folder} is a folder, which takes whole files.",
            path=folder,
            hint="Name a file to write.",
        )
    sizes = load(container.kind).files(container)
    # Stored names may come from a stranger. No other name is escaped as a lone %.
    ending = ".gz" if as_bgzf else ""
    paths = [Path(folder, (stem or "%") + ending) for stem in file_stems(list(sizes))]
    wanted = {p: sizes[n] for p, n in zip(paths, sizes, strict=True) if options.file in (None, n)}
    for path in wanted:
        check_output(path, force, inputs)
    with contextlib.ExitStack() as stack:
        pieces = stack.enter_context(contextlib.closing(restored(container, options, "Restoring")))
        piece = next(pieces, None)  # Most errors show here, before the folder is made.
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise OutputError(
                f"cannot make the folder {folder}: {error.strerror}.", path=folder
            ) from None

        def text_of(path: Path) -> Iterator[TextPiece]:
            nonlocal piece
            left = wanted[path]
            while piece is not None and left > 0:
                left -= len(piece)
                yield piece
                piece = next(pieces, None)
            if left:
                raise container.damaged(f"{path.name!r} decodes to the wrong size")

        for path in wanted:
            content = text_of(path)
            if as_bgzf:
                content = stack.enter_context(
                    contextlib.closing(deflated(content, options.threads))
                )
            with BulkFile(stack.enter_context(staged(path, force, inputs))) as out:
                out.writelines(content)
        if piece or any(pieces):
            raise container.damaged("it holds more than its files")
