"""Decode and check a block of VCF body lines, as its parts or as text."""

from collections.abc import Sequence

import numpy as np

from dnazip.codecs.vcf.block import (
    BLOCK_BYTES,
    FORMAT_1_FLAGS,
    FORMAT_2_FLAGS,
    SHORTEST_RECORD,
    Flags,
    checksum_of,
    map_context,
    restore_bases,
    unpack_lzma,
)
from dnazip.codecs.vcf.genotypes import decode_genotypes, is_plain
from dnazip.codecs.vcf.lines import PADDING, PLAIN_CELLS, join
from dnazip.codecs.vcf.long_fields import LongFieldReader
from dnazip.codecs.vcf.records import decode_records
from dnazip.codecs.vcf.relations import decode_related
from dnazip.codecs.vcf.sites_mapped import decode_mapped
from dnazip.codecs.vcf.sites_model import decode_sites
from dnazip.container.sections import VERSION
from dnazip.entropy.vint import Unpacker
from dnazip.errors import MismatchError
from dnazip.formats.reference import Reference
from dnazip.jit.arrays import U8, as_array
from dnazip.refmap.store import RefMap


class BlockParts:
    """What `lines.split` made of a block. `version` is that of its archive.

    `codes` and `literals` are decoded at once. They are checked by `lines` or `sites`, so call one
    of those before using or changing them.
    """

    def __init__(
        self,
        data: bytes,
        name: str,
        samples: int,
        reference: Reference | None,
        version: int,
        refmap: RefMap | None = None,
    ) -> None:
        self._name, self._reference = name, reference
        self._source = source = Unpacker(data, name)
        self._flags = Flags(source.number(FORMAT_1_FLAGS if version == 1 else FORMAT_2_FLAGS))
        self.unended = Flags.UNENDED in self._flags
        self.sites_apart = Flags.SITES_APART in self._flags
        self.size = size = source.number(BLOCK_BYTES + 1)
        rows = source.number(size // (samples + SHORTEST_RECORD))
        self._stripped, kept = source.number(2 * size), source.number(size)
        self._chroms = {source.text(size) for _ in range(source.number(rows))}
        self.text_checksum, self._lines_checksum = source.raw(4), source.raw(4)
        coded = source.sized()
        genotypes = Unpacker(coded, name)
        self._mapped_sites: U8 | None = None
        if Flags.MAPPED not in self._flags:
            self.codes = decode_genotypes(genotypes, rows, samples)
        elif refmap and self.sites_apart:
            context = map_context(refmap, reference, self._chroms, name)
            self._mapped_sites, self.codes = decode_mapped(
                genotypes, self._stripped, rows, samples, context
            )
        else:
            raise source.damaged("a block needs a map that the archive does not name")
        genotypes.finish()
        self.plain = self._mapped_sites is None and is_plain(coded, samples)
        self._fields = source.sized()
        self._long: LongFieldReader | None = None
        if Flags.LONG_FIELDS in self._flags:
            both = source.inner(self._fields)
            self._long = LongFieldReader(both.inner(both.sized()), size)
            self._fields = both.raw(both.left)
        self.literals = unpack_lzma(source, source.sized(), kept)
        source.finish()

    def lines(self) -> U8:
        """Return the stripped lines."""
        if self.sites_apart:
            sites, checksum, annotations = self._coded_sites()
            lines = self._records(annotations, self._stripped, sites)
            self._restore(self._with_alleles(sites), checksum, self.literals, self.codes)
            return self._restore(self._with_long_fields(lines), self._lines_checksum)
        if Flags.UNMODELLED in self._flags:
            lines = unpack_lzma(self._source, self._fields, self._stripped)
        else:
            lines = self._records(self._fields, self._stripped)
        lines = self._with_long_fields(lines)
        return self._restore(lines, self._lines_checksum, self.literals, self.codes)

    def sites(self) -> U8:
        """Return the site lines of a block that has its `sites_apart`."""
        sites, checksum, _ = self._coded_sites()
        return self._restore(self._with_alleles(sites), checksum, self.literals, self.codes)

    def _with_alleles(self, sites: U8) -> U8:
        return self._long.with_alleles(sites) if self._long else sites

    def _with_long_fields(self, lines: U8) -> U8:
        return self._long.with_all(lines) if self._long else lines

    def _coded_sites(self) -> tuple[U8, bytes, bytes]:
        """Return the site lines as they were coded, their checksum, and the coded annotations."""
        source = Unpacker(self._fields, self._name)
        size, checksum = source.number(self._stripped), source.raw(4)
        coded, mapped = source.sized(), self._mapped_sites
        sites = decode_sites(coded, size, self.codes) if mapped is None else mapped.copy()
        if sites is None or not size or len(sites) != size:
            raise source.damaged("a block's site columns do not decode")
        return sites, checksum, source.raw(source.left)

    def _records(self, data: bytes, size: int, sites: U8 | None = None) -> U8:
        if Flags.RELATIONS in self._flags:
            lines = decode_related(self._source.inner(data), size, self.codes, sites)
        else:
            lines = decode_records(data, size, self.codes, sites)
        if lines is None:
            raise self._source.damaged("a block's fields do not decode")
        return lines

    def _restore(self, lines: U8, checksum: bytes, *others: U8) -> U8:
        """Undo the XOR with the reference in place, and check the lines with the `others`."""
        if self._chroms:
            restore_bases(lines, len(self.codes), self._chroms, self._reference, self._name)
        if checksum_of(lines, *others) == checksum:
            return lines
        if self._chroms:
            raise MismatchError(
                f"{self._name} does not decode with this reference.",
                path=self._name,
                hint="Give the one it was made with.",
            )
        raise self._source.damaged("a block fails its checksum")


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


def decode_text(
    data: bytes,
    name: str,
    samples: int,
    reference: Reference | None,
    keep: Sequence[int] | None = None,
    version: int = VERSION,
    refmap: RefMap | None = None,
) -> U8:
    """Return a block's text, with only the sample columns in `keep` if that is given."""
    if keep is not None and not all(0 <= sample < samples for sample in keep):
        raise ValueError("a sample to keep is not among the columns")
    parts = BlockParts(data, name, samples, reference, version, refmap)
    lines, literals, codes = parts.lines(), parts.literals, parts.codes
    chosen = np.arange(samples) if keep is None else np.array(keep, np.int64)
    if keep is not None:
        literals = as_array(keep_samples(literals.tobytes(), samples, keep))
    copies = int(np.bincount(chosen).max()) if len(chosen) else 1
    out = np.empty(parts.size * copies + PADDING, np.uint8)
    columns = np.concatenate([chosen, np.zeros(samples + 1, np.int64)])
    end = join(lines, literals, codes.reshape(-1), samples, columns, keep is None, PLAIN_CELLS, out)
    text = out[: max(end - parts.unended, 0)]
    if end < 0 or (keep is None and checksum_of(text) != parts.text_checksum):
        raise Unpacker(data, name).damaged("a block fails its checksum")
    return text


def decode_block(
    data: bytes,
    name: str,
    samples: int,
    reference: Reference | None,
    keep: Sequence[int] | None = None,
    version: int = VERSION,
    refmap: RefMap | None = None,
) -> bytes:
    """`decode_text`, copied into bytes."""
    return decode_text(data, name, samples, reference, keep, version, refmap).tobytes()
