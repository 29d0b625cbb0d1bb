"""The genotypes of a block, as bytes. docs/format/vcf-genotypes.md has the format.

They come as a matrix with a row for each record and two slots for each sample. A slot holds an
allele number up to 61, 62 for a missing allele or 63 if there is no such slot, plus 64 after a
`/`. Each ALT allele of a record is one row of a PBWT; the rest is coded sample by sample.
"""

import numpy as np

from dnazip.codecs.vcf.genotypes_cells import (
    FEW_SAMPLES,
    LAYOUT,
    SAMPLE_STATE,
    code_shapes,
    code_slots,
)
from dnazip.codecs.vcf.genotypes_runs import (
    LAST_ALLELE,
    code_runs,
    least_to_reorder,
    new_divergence,
)
from dnazip.entropy.pbwt import get_runs, put_runs
from dnazip.entropy.rangecoder import Coder, decoder, encode_streams, fault
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.jit.arrays import I32, I64, U8, offsets_of
from dnazip.jit.decorators import kernel

_TABLE = LAYOUT.table()
_RUN_BYTES = 8  # More than the runs of a record can take, for each slot.


@kernel
def _find_runs(
    alleles: U8, highest: U8, flipped: U8, counts: I64, runs: U8, order: I32, spare: I32, bits: U8
) -> tuple[int, int]:
    """Turn the flat `alleles` into runs, and return how much of `counts` and `runs` they take.

    Slots without an allele are given one, and `highest` is lowered to each row's highest allele.
    `flipped` is set where the runs are of the slots without allele 1. `order` is the PBWT order,
    and is updated; `spare` and `bits` are scratch space.
    """
    size, plane, at = len(order), 0, 0
    for r in range(len(highest)):
        row = alleles[r * size : (r + 1) * size]
        if highest[r] > LAST_ALLELE:
            # Any allele will do here, so take the one that does not end a run.
            top, last = 1, 0
            for slot in order:
                if row[slot] > LAST_ALLELE:
                    row[slot] = last
                top, last = max(top, row[slot]), int(row[slot] == 1)
            highest[r] = top
        for allele in range(1, highest[r] + 1):
            count = 0
            for i in range(size):
                bits[i] = row[i] == allele
                count += bits[i]
            minor = 1
            if allele == 1 and 2 * count > size:
                flipped[r], minor, count = 1, 0, size - count
            at = put_runs(bits, minor, count, order, spare, runs, at, least_to_reorder(size))
            counts[plane] = count
            plane += 1
    return plane, at


@kernel
def _place_alleles(
    alleles: U8, size: int, highest: U8, flipped: U8, starts: I64, slots: I32
) -> None:
    """Fill the zeroed `alleles`, `size` to a row, from the `slots` that carry each allele.

    Those of plane p are `slots[starts[p] : starts[p + 1]]`. Row r has `highest[r]` planes.
    """
    plane = 0
    for r in range(len(highest)):
        row = alleles[r * size : (r + 1) * size]
        for i in range(size if flipped[r] else 0):
            row[i] = 1
        for allele in range(1, highest[r] + 1):
            value = 0 if allele == 1 and flipped[r] else allele
            for slot in slots[starts[plane] : starts[plane + 1]]:
                row[slot] = value
            plane += 1


def encode_genotypes(codes: U8) -> bytes:
    """Return the bytes for a matrix of slots, whose values are below 128."""
    if not codes.size:
        return b""
    rows, size = codes.shape
    flat = np.require(codes, np.uint8, ["C", "W"]).reshape(-1)
    out, few, shaped = Packer(), size <= 2 * FEW_SAMPLES, False
    if not few:
        alleles, highest = flat, codes.max(axis=1)
        shaped = bool(highest.max() > LAST_ALLELE)
        if shaped:
            alleles = flat & 63
            highest = alleles.reshape(rows, size).max(axis=1)
        highest, flipped = np.maximum(highest, 1), np.zeros(rows, np.uint8)
        counts = np.empty(int(highest.sum()), np.int64)
        runs = np.empty(_RUN_BYTES * flat.size, np.uint8)  # Only the pages in use take memory.
        order, bits = np.arange(size, dtype=np.int32), np.empty(size, np.uint8)
        planes, used = _find_runs(
            alleles, highest, flipped, counts, runs, order, order.copy(), bits
        )
        out.number((planes - rows) * 2 + shaped)
        out.number(used)

    def model(coder: Coder) -> None:
        if few:
            code_slots(coder, flat.copy(), size)
        else:
            code_runs(coder, new_divergence(size), highest, flipped, counts[:planes], runs[:used])
        if shaped:
            code_shapes(coder, alleles, flat, np.zeros(size // 2 * SAMPLE_STATE, np.uint8))

    out.sized(encode_streams(1, flat.size // 4 + 1024, _TABLE, model)[0])
    return bytes(out.data)


def is_plain(data: bytes, samples: int) -> bool:
    """Tell from valid coded genotypes that all are phased, diploid and called.

    Each slot is then just its allele number. With few samples the data does not say.
    """
    return samples > FEW_SAMPLES and bool(data) and not data[0] & 1


def decode_genotypes(source: Unpacker, rows: int, samples: int) -> U8:
    """Read what `encode_genotypes` wrote. The caller bounds `rows` and `samples`."""
    size = 2 * samples
    codes = np.zeros(rows * size, np.uint8)
    if not codes.size:
        return codes.reshape(rows, size)
    if samples <= FEW_SAMPLES:
        coder = decoder([source.sized()], _TABLE.copy())
        code_slots(coder, codes, size)
    else:
        extra, shaped = divmod(source.number(2 * (LAST_ALLELE - 1) * rows + 1), 2)
        runs = np.empty(source.number(_RUN_BYTES * codes.size), np.uint8)
        coder = decoder([source.sized()], _TABLE.copy())
        highest, flipped = np.zeros((2, rows), np.uint8)
        counts = np.zeros(rows + extra, np.int64)
        code_runs(coder, new_divergence(size), highest, flipped, counts, runs)
        starts = offsets_of(counts)
        if fault(coder) or starts[-1] > 2 * codes.size:
            raise source.damaged("its genotypes cannot be decoded")
        slots = np.empty(starts[-1], np.int32)
        if not get_runs(
            runs, starts, np.arange(size, dtype=np.int32), slots, least_to_reorder(size)
        ):
            raise source.damaged("its genotypes cannot be decoded")
        _place_alleles(codes, size, highest, flipped, starts, slots)
        if shaped:
            code_shapes(coder, codes, codes, np.zeros(samples * SAMPLE_STATE, np.uint8))
    if fault(coder):
        raise source.damaged("its genotypes cannot be decoded")
    return codes.reshape(rows, size)
