"""`verify` for reads that were reordered or trimmed, where bytes cannot be compared."""

import contextlib
import dataclasses
from collections.abc import Generator

from dnazip.codecs.byte_exact import RestoreOptions, restored
from dnazip.codecs.fastq.summary import ReadsSummary
from dnazip.container.sections import Container
from dnazip.files.source import StrPath, display_name, open_raw, stream_of
from dnazip.verification.chunks import read_content
from dnazip.verification.reads import fingerprint, first_unequal, records


def reads_difference(
    container: Container, summary: ReadsSummary, sources: list[StrPath], options: RestoreOptions
) -> str | None:
    """Compare record by record; or, if the order was given up, as multisets of records or pairs."""
    level = summary.threshold and summary.threshold + summary.offset

    def stored(name: str) -> Generator[bytes, None, None]:
        pieces = restored(container, dataclasses.replace(options, file=name), "Comparing")
        with contextlib.closing(pieces):
            yield from records(stream_of(pieces), summary.fasta)

    def given(source: StrPath) -> Generator[bytes, None, None]:
        with open_raw(source) as file:
            text = stream_of(read_content(file, display_name(source)))
            yield from records(text, summary.fasta, level)

    names = [display_name(source) for source in sources]
    with contextlib.ExitStack() as stack:
        ours = [stack.enter_context(contextlib.closing(stored(f.name))) for f in summary.files]
        theirs = [stack.enter_context(contextlib.closing(given(source))) for source in sources]
        if not summary.reordered:
            for one, other, name in zip(ours, theirs, names, strict=True):
                if number := first_unequal(one, other):
                    return f"{container.name} differs from {name}, trimmed, at record {number:,}."
            return None
        (counts, total), (expected, expected_total) = fingerprint(ours), fingerprint(theirs)
    for count, other_count, name in zip(counts, expected, names, strict=True):
        if count != other_count:
            return f"{container.name} has {count:,} records where {name} has {other_count:,}."
    if total != expected_total:
        what = "pairs" if len(names) > 1 else "records"
        return f"{container.name} does not have the same {what} as {' and '.join(names)}."
    return None
