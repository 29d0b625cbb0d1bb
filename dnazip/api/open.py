"""`open`: read an archive of any kind from Python."""

from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.files.source import StrPath
from dnazip.parallel.executor import thread_count
from dnazip.reading.archive import Archive
from dnazip.reading.kinds import open_archive


def open(
    archive: StrPath,
    *,
    reference: StrPath | None = None,
    map: StrPath | None = None,
    identity: KeyFiles = (),
    passphrase: Secret | None = None,
    threads: int | None = None,
) -> Archive:
    """Open an archive of any kind, or a folder of genome archives, for queries.

    The reference and the map stay open until the result is closed, so use it in a `with`
    statement. `archive` may be a saved message, and may be encrypted: `identity` and `passphrase`
    are as for `decompress`. `threads` is how many one long query may use.
    """
    return open_archive(archive, reference, map, Keys(identity, passphrase), thread_count(threads))
