"""How the coders of reads frame their one range-coded stream."""

from collections.abc import Callable

from dnazip.entropy.rangecoder import Coder, decoder, encode_streams, fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import I32


def write_stream(out: Packer, table: I32, capacity: int, model: Callable[[Coder], None]) -> None:
    """Append what `model` codes, starting from a copy of `table`. `capacity` is a first guess."""
    out.sized(encode_streams(1, capacity + 64, table, model)[0])


def read_stream(source: Unpacker, table: I32, what: str, model: Callable[[Coder], None]) -> None:
    """Let `model` decode the next stream of `source`, which holds `what`."""
    coder = decoder([source.sized()], table.copy())
    model(coder)
    if fault(coder):
        raise source.damaged(f"its {what} do not decode")
