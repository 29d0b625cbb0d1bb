"""Writing a FASTA record from bases that arrive in pieces."""

from collections.abc import Iterable, Iterator

import numpy as np

from dnazip.jit.arrays import U8

WIDTH = 60
_LINE = np.dtype([("bases", np.void, WIDTH), ("end", np.uint8)])


def fasta_record(title: str, chunks: Iterable[U8]) -> Iterator[bytes | memoryview]:
    """Yield the text of one record, in lines of 60 bases."""
    yield f">{title}\n".encode("utf-8", "surrogateescape")
    held = b""
    for chunk in chunks:
        if held:
            wanted = WIDTH - len(held)
            held, chunk = held + chunk[:wanted].tobytes(), chunk[wanted:]
            if len(held) < WIDTH:
                continue
        count, first = len(chunk) // WIDTH, len(held) // WIDTH
        lines = np.empty(first + count, _LINE)
        lines["bases"][:first] = np.frombuffer(held, _LINE["bases"])
        lines["bases"][first:] = chunk[: count * WIDTH].view(_LINE["bases"])
        lines["end"] = ord("\n")
        held = chunk[count * WIDTH :].tobytes()
        yield lines.view(np.uint8).data
    if held:
        yield held + b"\n"
