"""`info`: what an archive or map holds and needs."""

from typing import Any

from dnazip.container.encryption import KeyFiles, Keys, Secret
from dnazip.files.source import StrPath
from dnazip.reading.describing import describe
from dnazip.reading.opening import open_container


def info(
    path: StrPath, *, identity: KeyFiles = (), passphrase: Secret | None = None
) -> dict[str, Any]:
    """Say what an archive or map is, what it needs, and where its bytes went.

    The result can be written as JSON. Its "sections" add up to its "bytes". Neither the
    reference nor the map is needed; the checksums of all stored bytes are checked. `identity` and
    `passphrase` are as for `decompress`.
    """
    with open_container(path, Keys(identity, passphrase)) as container:
        return describe(container)
