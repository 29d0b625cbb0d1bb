"""`verify`: show that an archive, or a folder of them, gives back what went into it."""

import logging
import os
from collections.abc import Sequence

from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.errors import InputError, UsageError
from dnazip.files.source import StrPath
from dnazip.parallel.executor import thread_count
from dnazip.pipeline.scan.inputs import as_paths
from dnazip.verification.checks import (
    VerifyResult,
    check_archive,
)

log = logging.getLogger("dnazip")


def verify(
    archive: StrPath,
    sources: StrPath | Sequence[StrPath] = (),
    *,
    reference: StrPath | None = None,
    map: StrPath | None = None,
    callable: StrPath | None = None,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
    threads: int | None = None,
) -> VerifyResult:
    """Decode an archive, a map or a folder of archives, and compare it with `sources`.

    A difference is returned. Damage, a bad source, and a map or reference that does not open the
    archive are raised. `callable` is the BED file that `convert` was given, if any.
    `identity` and `passphrase` are as for `decompress`.
    """
    paths = as_paths(sources)
    inputs = (archive, reference, callable, *paths)
    if sum(path is not None and os.fspath(path) == "-" for path in inputs) > 1:
        raise UsageError(
            "only one input can come from standard input.", hint="Name a file for the others."
        )
    for path in paths:  # A mistyped name should not wait for hours of the files before it.
        if os.fspath(path) != "-" and not os.path.exists(path):
            raise InputError(f"cannot read {path}: No such file or directory.", path=path)
        if os.path.isfile(path) and os.path.isfile(archive) and os.path.samefile(path, archive):
            raise UsageError(
                f"{path} is the archive itself.", path=path, hint="Give what it was made from."
            )
    keys = Keys(identity, passphrase)
    result = check_archive(archive, paths, reference, map, callable, keys, thread_count(threads))
    log.debug("checks that ran: %s", ", ".join(result.checks))
    for warning in result.warnings:
        log.warning(warning)
    return result
