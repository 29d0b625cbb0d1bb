"""How each kind of long field is coded. See docs/format/vcf-long-fields.md."""

import numpy as np

from dnazip.codecs.fastq.names import decode_names, encode_names
from dnazip.entropy.bases import BaseModel, code_bases, new_base_model
from dnazip.entropy.columns import from_vints, pack_column, to_vints, unpack_column
from dnazip.entropy.rangecoder import Coder, decoder, encode_streams, fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.formats.calls import Strings
from dnazip.jit.arrays import U8, as_array
from dnazip.jit.decorators import kernel

_VINT_BYTES = 4  # Enough for the number of names in a block.


@kernel
def _code_alleles(coder: Coder, model: BaseModel, bases: U8) -> None:
    """Code `bases`, which a decoder fills."""
    code_bases(coder, 0, model, bases, 0, len(bases))


def write_alleles(out: Packer, alleles: list[bytes]) -> None:
    """Append the bases of `alleles`, but not their lengths."""
    bases = as_array(b"".join(alleles))

    def model(coder: Coder) -> None:
        _code_alleles(coder, new_base_model(len(bases)), bases)

    out.sized(encode_streams(1, len(bases) // 2 + 64, np.zeros(1, np.int32), model)[0])


def read_alleles(source: Unpacker, size: int) -> bytes:
    """Return the `size` bases that `write_alleles` wrote."""
    bases, coder = np.zeros(size, np.uint8), decoder([source.sized()], np.zeros(1, np.int32))
    _code_alleles(coder, new_base_model(size), bases)
    if fault(coder):
        raise source.damaged("a block's long alleles do not decode")
    return bases.tobytes()


def write_names(out: Packer, names: list[bytes]) -> None:
    """Append `names`. A read often supports several records, and is spelled out only once."""
    numbers: dict[bytes, int] = {}
    backs = []
    for name in names:
        known = len(numbers)
        backs.append(known - numbers.setdefault(name, known))
    pack_column(out, to_vints(np.array(backs, np.int64)))
    out.raw(encode_names(Strings.of(numbers), None))


def read_names(source: Unpacker, size: int) -> list[bytes]:
    """Return the names that `write_names` wrote, which have `size` bytes with a comma each."""
    backs = from_vints(unpack_column(source, _VINT_BYTES * size), source)
    new = backs == 0
    numbers = np.cumsum(new) - new - backs
    if len(backs) > size or (numbers < 0).any():
        raise source.damaged("a block's lists of names do not decode")
    names = decode_names(source, int(new.sum()), None, size)
    if (np.diff(names.bounds)[numbers] + 1).sum() != size:
        raise source.damaged("a block's lists of names have the wrong length")
    distinct = [names.get(number) for number in range(names.size)]
    return [distinct[number] for number in numbers.tolist()]
