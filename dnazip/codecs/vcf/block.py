"""One block of VCF body lines, kept byte for byte. It decodes alone."""

import lzma
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import zstandard
from isal.isal_zlib import crc32

from dnazip.codecs.vcf.bases import contigs_of, xor_reference
from dnazip.codecs.vcf.genotypes import decode_genotypes, encode_genotypes
from dnazip.codecs.vcf.lines import PADDING, PLAIN_CELLS, join, split
from dnazip.codecs.vcf.records import decode_records, encode_records
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import MismatchError, option
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import U8, as_array

BLOCK_BYTES = 1 << 26
BLOCK_LINES = 1 << 16

_UNENDED, _UNMODELLED = 1, 2
_SHORTEST_RECORD = 8  # bytes, and one more for each sample.
_SMALL = 1 << 16
_UNMODELLED_COST = "unmodelled fields"


@dataclass(frozen=True)
class EncodedBlock:
    """A block's bytes, how many each field took, and the reference contigs that it relies on."""

    data: bytes
    costs: dict[str, int]
    contigs: set[str]


def _filters(size: int) -> list[dict[str, int]]:
    window = min(max(size, 1 << 12), 1 << 24)
    return [{"id": lzma.FILTER_LZMA2, "preset": 6, "dict_size": window, "pb": 0}]


def _pack_lzma(text: U8) -> bytes:
    if not len(text):
        return b""
    return lzma.compress(text.data, lzma.FORMAT_RAW, filters=_filters(len(text)))


def _unpack_lzma(source: Unpacker, size: int) -> U8:
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_filters(size))
    try:
        text = decompressor.decompress(source.sized(), size + 1)
    except lzma.LZMAError:
        raise source.damaged("a block's text does not decode") from None
    if len(text) != size:
        raise source.damaged("a block's text has the wrong length")
    return as_array(text)


def _may_beat(text: U8, size: int) -> bool:
    """Tell whether LZMA might get `text` below `size`, from a trial of the much faster zstd."""
    return len(zstandard.compress(text.data, 1)) * 2 < size * 3


def _checksum(lines: U8, literals: U8, codes: U8) -> bytes:
    value = crc32(codes.reshape(-1).data, crc32(literals.data, crc32(lines.data)))
    return value.to_bytes(4, "little")


def _take_apart(text: U8, samples: int, unended: bool, buffer: U8 | None) -> tuple[U8, U8, U8]:
    size = len(text) + unended
    padded = np.pad(text, (0, PADDING + unended)) if buffer is None else buffer[: size + PADDING]
    padded[len(text) :] = ord("\n")
    codes = np.zeros((size // (samples + _SHORTEST_RECORD) + 1, 2 * samples), np.uint8)
    lines, literals = np.empty(2 * size + PADDING, np.uint8), np.empty(size, np.uint8)
    rows, stripped, kept = split(padded, size, samples, codes.reshape(-1), lines, literals)
    return lines[:stripped], literals[:kept], codes[:rows]


def _encode_parts(
    text: U8, unended: bool, lines: U8, literals: U8, codes: U8, reference: Reference | None
) -> EncodedBlock:
    checksum, used = _checksum(lines, literals, codes), {}
    if reference:
        for chrom, found in contigs_of(lines, len(codes)):
            if (contig := reference.find(chrom)) is not None:
                xor_reference(lines, found, reference, contig)
                used[chrom] = contig
    genotypes = encode_genotypes(codes) if codes.size else b""
    modelled = encode_records(lines, codes)
    fields, costs = modelled or (b"", {})
    if modelled is None or _may_beat(lines, len(fields)):
        packed = _pack_lzma(lines)
        if modelled is None or len(packed) < len(fields):
            modelled, fields, costs = None, packed, {_UNMODELLED_COST: len(packed)}
    kept = _pack_lzma(literals)
    out = Packer()
    flags = _UNENDED * unended + _UNMODELLED * (modelled is None)
    for number in (flags, len(text) + unended, len(codes), len(lines), len(literals), len(used)):
        out.number(number)
    for chrom in used:
        out.text(chrom)
    out.raw(crc32(text.data).to_bytes(4, "little") + checksum)
    for section in (genotypes, fields, kept):
        out.sized(section)
    costs["FORMAT/GT"] = costs.get("FORMAT/GT", 0) + len(genotypes)
    costs["literal lines"] = len(kept)
    costs["block framing"] = len(out.data) - sum(costs.values())
    return EncodedBlock(bytes(out.data), {k: v for k, v in costs.items() if v}, set(used.values()))


def encode_block(
    text: U8, samples: int, reference: Reference | None, buffer: U8 | None = None
) -> EncodedBlock:
    """Code consecutive body lines: any bytes, at most BLOCK_BYTES of them.

    `buffer` is that of the text's `LineChunk`, if it has one. Giving it saves a copy.
    """
    unended = bool(len(text) and text[-1] != ord("\n"))
    block = _encode_parts(text, unended, *_take_apart(text, samples, unended, buffer), reference)
    try_literal = 0 < len(text) <= _SMALL or _UNMODELLED_COST in block.costs
    if try_literal and _may_beat(text, len(block.data)):
        # The models had little to learn from, or did not suit: try every line as a literal one.
        literals = as_array(text.tobytes() + b"\n" * unended)
        prefixes = as_array(b"L\n" * int(np.count_nonzero(literals == ord("\n"))))
        codes = np.zeros((0, 2 * samples), np.uint8)
        plain = _encode_parts(text, unended, prefixes, literals, codes, None)
        return min(block, plain, key=lambda choice: len(choice.data))
    return block


def keep_samples(text: bytes, samples: int, keep: Sequence[int]) -> bytes:
    """Keep only some samples in those lines that have a column for each.

    Columns past the last sample are left out, as bcftools leaves them out.
    """
    lines = text.split(b"\n")
    for i, line in enumerate(lines):
        body = line.rstrip(b"\r\t")
        if samples and body.count(b"\t") >= 8 + samples:
            columns = body.split(b"\t")
            chosen = columns[: 9 if len(keep) else 8] + [columns[9 + sample] for sample in keep]
            lines[i] = b"\t".join(chosen) + line[len(body) :]
    return b"\n".join(lines)


def _restore_bases(
    lines: U8, rows: int, chroms: set[str], reference: Reference | None, name: str
) -> None:
    for chrom, found in contigs_of(lines, rows):
        if chrom in chroms:
            contig = reference.find(chrom) if reference else None
            if reference is None or contig is None:
                raise MismatchError(
                    f"{name} needs a reference with contig {chrom!r}.",
                    path=name,
                    hint=f"Give it with {option('reference')}.",
                )
            xor_reference(lines, found, reference, contig)


def decode_text(
    data: bytes,
    name: str,
    samples: int,
    reference: Reference | None,
    keep: Sequence[int] | None = None,
) -> U8:
    """Return a block's text, with only the sample columns in `keep` if that is given."""
    if keep is not None and not all(0 <= sample < samples for sample in keep):
        raise ValueError("a sample to keep is not among the columns")
    source = Unpacker(data, name)
    flags, size = source.number(_UNENDED | _UNMODELLED), source.number(BLOCK_BYTES + 1)
    rows = source.number(size // (samples + _SHORTEST_RECORD))
    stripped, kept = source.number(2 * size), source.number(size)
    chroms = {source.text(size) for _ in range(source.number(rows))}
    text_checksum, checksum = int.from_bytes(source.raw(4), "little"), source.raw(4)
    genotypes, codes = Unpacker(source.sized(), name), np.zeros((rows, 2 * samples), np.uint8)
    if codes.size:
        codes = np.ascontiguousarray(decode_genotypes(genotypes, rows, samples))
    genotypes.finish()
    if flags & _UNMODELLED:
        lines: U8 | None = _unpack_lzma(source, stripped)
    else:
        lines = decode_records(source.sized(), stripped, codes)
    if lines is None:
        raise source.damaged("a block's fields do not decode")
    literals = _unpack_lzma(source, kept)
    source.finish()
    if chroms:
        _restore_bases(lines, rows, chroms, reference, name)
    if _checksum(lines, literals, codes) != checksum:
        if chroms:
            raise MismatchError(
                f"{name} does not decode with this reference.",
                path=name,
                hint="Give the one it was made with.",
            )
        raise source.damaged("a block fails its checksum")
    chosen = np.arange(samples) if keep is None else np.array(keep, np.int64)
    if keep is not None:
        literals = as_array(keep_samples(literals.tobytes(), samples, keep))
    copies = int(np.bincount(chosen).max()) if len(chosen) else 1
    out = np.empty(size * copies + PADDING, np.uint8)
    columns = np.concatenate([chosen, np.zeros(samples + 1, np.int64)])
    end = join(lines, literals, codes.reshape(-1), samples, columns, keep is None, PLAIN_CELLS, out)
    text = out[: max(end - (flags & _UNENDED), 0)]
    if end < 0 or (keep is None and crc32(text.data) != text_checksum):
        raise source.damaged("a block fails its checksum")
    return text


def decode_block(
    data: bytes,
    name: str,
    samples: int,
    reference: Reference | None,
    keep: Sequence[int] | None = None,
) -> bytes:
    """`decode_text`, copied into bytes."""
    return decode_text(data, name, samples, reference, keep).tobytes()
