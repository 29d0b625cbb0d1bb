"""The genotypes of a VCF archive as arrays, taken from its blocks without printing them as text.

    reader = GenotypeReader(VcfArchive(container), reference)
    reader.samples(["^NA06989"])  # The names along the second axis of `gt`.
    for batch in reader.batches("20:1000000-1010000", ["^NA06989"], threads=2):
        batch.chrom, batch.pos, batch.id, batch.ref, batch.alts, batch.gt, batch.phased

Regions and samples are as for `decompress`, None is all of them, and the records come in the same
order. No batch is empty. Each has its own ploidy and type of integer. Threads may share a reader.

A sample without GT has one missing allele. Blank lines, comments and columns past the last sample
are passed over. Any other line that is not a record raises InputError, as does a bad GT.
"""

import contextlib
import itertools
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnazip.codecs.vcf.archive import VcfArchive
from dnazip.codecs.vcf.arrays_cells import MISSING, PAD, any_absent, expand_codes, parse_cells
from dnazip.codecs.vcf.block_decoder import BlockParts
from dnazip.codecs.vcf.chunking import line_ends
from dnazip.codecs.vcf.index import LineIndex
from dnazip.codecs.vcf.lines import ABSENT, LITERAL
from dnazip.codecs.vcf.query import chosen_columns
from dnazip.codecs.vcf.sites import SITE_COLUMNS
from dnazip.codecs.vcf.visits import Planner, Wanted, parts_in_order
from dnazip.errors import InputError
from dnazip.formats.reference import Reference
from dnazip.formats.vcf.header import decode_name, encode_name
from dnazip.jit.arrays import I64, U8, U16, as_array
from dnazip.parallel.executor import ordered_map

MOST_PLOIDY = 256
_BATCH_ALLELES = 1 << 25  # In a batch that has to be widened.
_POSITION = re.compile(rb"\+?\d{1,18}")
_POSITIONS = re.compile(r"(?:[0-9]{1,18}+ )*+")
_HINT = "`dnazip decompress` restores the text as it is."


class GenotypeBatch(NamedTuple):
    """Consecutive records. The first axis of every array is the record."""

    chrom: NDArray[np.object_]  # Of str.
    pos: I64  # POS, counting from 1.
    id: NDArray[np.object_]  # Of str, and "." if there is none.
    ref: NDArray[np.object_]  # Of str.
    alts: NDArray[np.object_]  # Of tuples of str, and () if ALT is ".".
    gt: NDArray[np.signedinteger[Any]]  # (records, samples, 2 or more): -1 missing, -2 padding.
    phased: NDArray[np.bool_]  # (records, samples): whether alleles are joined, and only by `|`.


class _Lines(NamedTuple):
    """The lines of a block that may be records."""

    text: list[bytes]  # Without the genotypes that `codes` holds.
    rows: I64  # Each line's row of `codes`, or -1 if it is a literal line.
    codes: U8


def _objects(values: Sequence[object]) -> NDArray[np.object_]:
    return np.fromiter(values, object, len(values))


def _strings(values: Sequence[bytes]) -> list[str]:
    return decode_name(b"\n".join(values)).split("\n")


def _alleles(alts: Sequence[str]) -> NDArray[np.object_]:
    split = {each: () if each in ("", ".") else (*each.split(","),) for each in set(alts)}
    return np.fromiter(map(split.__getitem__, alts), object, len(alts))


def _expanded(cells: U16) -> tuple[NDArray[np.int8], NDArray[np.bool_], I64]:
    """Turn `cells` into alleles in place. Return them, their phases, and the rows with gaps."""
    phased, odd = np.empty(cells.shape, np.bool_), np.zeros(len(cells), np.uint8)
    expand_codes(cells.reshape(-1), cells.shape[1], phased.reshape(-1).view(np.uint8), odd)
    return cells.reshape(-1).view(np.int8).reshape(*cells.shape, 2), phased, np.flatnonzero(odd)


def _without_annotations(parts: BlockParts, columns: I64 | None) -> GenotypeBatch | None:
    """Read a block from its site lines and codes. Return None if it takes more than those."""
    if not parts.sites_apart or len(parts.literals) or not parts.codes.size:
        return None
    cells = parts.codes.view(np.uint16)
    if columns is not None:
        cells = cells.take(columns, axis=1)
    if not parts.plain and any_absent(cells.reshape(-1)):
        return None
    fields = decode_name(parts.sites().tobytes()).replace("\n", "\t").split("\t")[:-1]
    chrom, pos, ids, ref, alt = (fields[i::SITE_COLUMNS] for i in range(SITE_COLUMNS))
    contigs, positions = {prefixed: prefixed[1:] for prefixed in set(chrom)}, " ".join([*pos, ""])
    if (
        len(fields) != SITE_COLUMNS * len(cells)
        or any(name.startswith("#") for name in contigs.values())
        or positions.count(" ") != len(cells)
        or not _POSITIONS.fullmatch(positions)
    ):
        return None
    if parts.plain:  # The slots that the PBWT's runs filled are the alleles already.
        gt, phased = cells.view(np.int8).reshape(*cells.shape, 2), np.ones(cells.shape, np.bool_)
    else:
        gt, phased, _ = _expanded(cells)
    return GenotypeBatch(
        np.fromiter(map(contigs.__getitem__, chrom), object, len(chrom)),
        np.fromstring(positions, np.int64, sep=" "),
        _objects(ids),
        _objects(ref),
        _alleles(alt),
        gt,
        phased,
    )


def _merged_lines(stripped: bytes, literals: bytes, codes: U8) -> _Lines:
    """Put the literal lines in their places among the stripped ones."""
    text, rows, row, kept = [], [], 0, iter(literals.split(b"\n"))
    for line in stripped.split(b"\n")[:-1]:
        if line and line[0] != LITERAL and row < len(codes):
            line, place, row = line[1:], row, row + 1
        else:
            line, place = next(kept, b"").rstrip(b"\r"), -1
        if line.strip() and line[:1] != b"#":
            text.append(line)
            rows.append(place)
    return _Lines(text, np.array(rows, np.int64), codes)


def _lines_of(parts: BlockParts) -> _Lines:
    return _merged_lines(parts.lines().tobytes(), parts.literals.tobytes(), parts.codes)


def _within(lines: _Lines, wanted: Wanted) -> _Lines:
    """Keep the lines that `decompress` keeps, contig by contig."""
    text = as_array(b"\n".join([*lines.text, b""]))
    kept = np.concatenate([own for _, own in LineIndex(text, line_ends(text)).within(wanted)])
    return _Lines([lines.text[i] for i in kept.tolist()], lines.rows[kept], lines.codes)


def _by_contig(batch: GenotypeBatch) -> Iterator[GenotypeBatch]:
    """Cut a batch where its contig changes."""
    changes = np.flatnonzero(batch.chrom[1:] != batch.chrom[:-1]) + 1
    for start, end in itertools.pairwise([0, *changes.tolist(), len(batch.pos)]):
        yield GenotypeBatch._make(column[start:end] for column in batch)


def _chosen_cells(lines: _Lines, columns: I64 | None, samples: int) -> U16:
    """Return each line's pairs of codes, ABSENT for a literal one. They may be `lines.codes`."""
    held = lines.codes.reshape(-1).view(np.uint16).reshape(len(lines.codes), samples)
    coded = lines.rows >= 0
    if columns is not None:
        held = held.take(columns, axis=1)
    if np.array_equal(lines.rows, np.arange(len(held))):
        return held
    cells = np.full((len(coded), held.shape[1]), ABSENT * 0x0101, np.uint16)
    cells[coded] = held[lines.rows[coded]]
    return cells


class GenotypeReader:
    """Reads an open archive, with the reference that it needs, if any."""

    def __init__(self, archive: VcfArchive, reference: Reference | None = None) -> None:
        if archive.summary.opaque:
            raise InputError(
                f"{archive.name} can only be read as text: its lines are too long, "
                "or are not UTF-8 with newlines.",
                path=archive.name,
                hint=_HINT,
            )
        archive.use(reference)
        self._archive, self._reference, self._names = archive, reference, archive.samples()
        self._planner = Planner(archive, reference)

    def samples(self, samples: Sequence[str] | None = None) -> list[str]:
        """Return the names that `batches` gives genotypes of, in order."""
        return [self._names[column] for column in self._columns(samples)]

    def batches(
        self,
        regions: str | Sequence[str] | None = None,
        samples: Sequence[str] | None = None,
        threads: int = 1,
    ) -> Generator[GenotypeBatch, None, None]:
        """Yield the records that touch `regions`, decoding only the blocks that do."""
        columns = self._columns(samples)
        chosen = None if samples is None else columns

        def arrays_of(lines: _Lines) -> Iterator[GenotypeBatch]:
            if not lines.text:
                return iter(())
            gt, phased, odd = _expanded(_chosen_cells(lines, chosen, len(self._names)))
            batch = GenotypeBatch(*self._sites(lines.text), gt, phased)
            return self._completed(batch, lines, columns, odd)

        def whole(block: int | None) -> Iterable[GenotypeBatch]:
            if block is None:
                return arrays_of(self._loose_lines())
            parts = self._parts(block)
            batch = _without_annotations(parts, chosen)
            return [batch] if batch else arrays_of(_lines_of(parts))

        def within(block: int | None, wanted: Wanted) -> dict[bytes, list[GenotypeBatch]]:
            # A region needs INFO, which can say where a record ends.
            lines = self._loose_lines() if block is None else _lines_of(self._parts(block))
            found: dict[bytes, list[GenotypeBatch]] = {contig: [] for contig in wanted}
            for batch in arrays_of(_within(lines, wanted)):
                for part in _by_contig(batch):
                    found[encode_name(part.chrom[0])].append(part)
            return found

        groups: Generator[Iterable[GenotypeBatch], None, None]
        if regions is None:
            groups = ordered_map(whole, (None, *self._archive.blocks), threads)
        else:
            groups = parts_in_order(self._planner.visits(regions), within, threads)
        with contextlib.closing(groups):
            for batches in groups:
                yield from batches

    def _columns(self, samples: Sequence[str] | None) -> I64:
        if samples is None:
            return np.arange(len(self._names))
        listed = [samples] if isinstance(samples, str) else samples
        return np.array(chosen_columns(self._archive, listed), np.int64)

    def _loose_lines(self) -> _Lines:
        loose = self._archive.loose_lines
        prefixes = b"L\n" * (loose.count(b"\n") + 1)
        return _merged_lines(prefixes, loose, np.zeros((0, 0), np.uint8))

    def _parts(self, number: int) -> BlockParts:
        container, samples = self._archive.container, self._archive.summary.samples
        if samples != len(self._names):
            raise container.damaged("its header has other samples than its blocks")
        data = container.read(number)
        return BlockParts(
            data, container.name, samples, self._reference, container.version, self._archive.refmap
        )

    def _refusal(self, line: bytes, cause: str) -> InputError:
        start = decode_name(b" ".join(line[:200].split(b"\t")[:2])[:60])
        name = self._archive.name
        return InputError(f"{name}: the line that starts {start!r} {cause}.", path=name, hint=_HINT)

    def _sites(self, text: list[bytes]) -> tuple[Any, I64, Any, Any, Any]:
        fields = [line.split(b"\t", 7) for line in text]
        for line, found in zip(text, fields, strict=True):
            if len(found) < 8:
                raise self._refusal(line, "has fewer than 8 columns")
            if not _POSITION.fullmatch(found[1]):
                raise self._refusal(line, "has a POS that is not a position")
        chrom, pos, ids, ref, alt, *_ = zip(*fields, strict=True)
        contigs = {name: decode_name(name) for name in set(chrom)}
        return (
            _objects([contigs[name] for name in chrom]),
            np.fromiter(map(int, pos), np.int64, len(pos)),
            _objects(_strings(ids)),
            _objects(_strings(ref)),
            _alleles(_strings(alt)),
        )

    def _cells(self, lines: _Lines, at: int, columns: I64) -> tuple[I64, NDArray[np.bool_]]:
        """Read the genotypes in the text of a line: (samples, ploidy), and whether phased."""
        line, count = lines.text[at], len(self._names)
        fields = line.split(b"\t", 9)
        if lines.rows[at] < 0 and 8 <= line.count(b"\t") < 8 + count:
            raise self._refusal(line, f"has fewer than {count:,} samples")
        keys = fields[8].split(b":") if len(fields) > 9 else []
        key, ploidy = keys.index(b"GT") if b"GT" in keys else -1, 2
        cells = as_array(fields[9].rstrip(b" ") + b"\n" if key >= 0 else b"\n")
        wanted, phased = np.zeros((2, count), np.uint8)
        wanted[columns] = 1
        while True:
            gt = np.full((count, ploidy), PAD, np.int64)
            gt[:, 0] = MISSING
            needed = parse_cells(cells, key, wanted, ploidy, gt.reshape(-1), phased)
            if needed < 0:
                raise self._refusal(line, f"has a bad GT for sample {self._names[~needed]!r}")
            if needed > MOST_PLOIDY:
                raise self._refusal(line, f"has a GT of more than {MOST_PLOIDY} alleles")
            if needed <= ploidy:
                return gt[columns], phased[columns].view(np.bool_)
            ploidy = needed

    def _completed(
        self, batch: GenotypeBatch, lines: _Lines, columns: I64, odd: I64
    ) -> Iterator[GenotypeBatch]:
        """Fill in the genotypes that the `odd` records keep as text, widening `gt` to hold them."""
        if not len(odd):
            yield batch
            return
        step = max(_BATCH_ALLELES // (len(columns) * MOST_PLOIDY), 1)
        for start in range(0, len(batch.pos), step):
            part = GenotypeBatch._make(column[start : start + step].copy() for column in batch)
            gt = part.gt
            for at in odd[slice(*odd.searchsorted([start, start + step]))].tolist():
                as_text = gt[at - start, :, 0] == PAD
                alleles, phased = self._cells(lines, at, columns[as_text])
                if (more := alleles.shape[1] - gt.shape[2]) > 0:
                    gt = np.pad(gt, ((0, 0), (0, 0), (0, more)), constant_values=PAD)
                if alleles.max() > np.iinfo(gt.dtype).max:
                    gt = gt.astype(np.min_scalar_type(~int(alleles.max())))
                gt[at - start, as_text, : alleles.shape[1]] = alleles
                part.phased[at - start, as_text] = phased
            yield part._replace(gt=gt)
