"""Finding the calls and the coverage in a chunk of records.

cyvcf2 decodes BCF and reads the genotypes. What htslib would respell or lose is taken from the
text as it stands: the site's columns, PS, and genotypes of more than two alleles (it keeps one
phase flag a call) or with allele numbers past 16 bits. It is given only well-formed genotypes
under a header written here, so undeclared contigs and keys do not concern it. The lines that make
up most of a release are read by `plain_lines`, without it.
"""

import collections
import operator
import re
from collections.abc import Iterator
from pathlib import Path

import cyvcf2
import numpy as np
from numpy.typing import NDArray

from dnazip.errors import InputError
from dnazip.verification import fields
from dnazip.verification.bcf import bcf_lines
from dnazip.verification.callable_rules import marked_spans, read_record
from dnazip.verification.messages import PLOIDY_LIMIT, Parsed, ParsedWindow, RecordChunk
from dnazip.verification.plain_lines import PlainLines
from dnazip.verification.record_coverage import chunk_coverage

_HEADER = (
    b'##fileformat=VCFv4.2\n##contig=<ID=c>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t%b\n"
)
_RECORD = b"c\t1\t.\tN\t.\t.\t.\t.\tGT\t%b\n"
_SHORT = rb"(?:\d{1,4}|\.)(?:[/|](?:\d{1,4}|\.))?"
_SHORT_GENOTYPES = re.compile(rb"%b(?:\t%b)*+" % (_SHORT, _SHORT))
_GENOTYPE = re.compile(rb"[/|]?(?:\d+|\.)(?:[/|](?:\d+|\.))*+")
_DIPLOID = re.compile(rb"[\d.]+(?:[/|][\d.]+)?")
_LEADING_ZEROS = re.compile(rb"(?<!\d)0+(?=\d)")
_AFTER_GT = re.compile(rb":[^\t]*")
_PADDING = -2


def parse_chunk(chunk: RecordChunk, columns: list[int], window_bits: int, scratch: Path) -> Parsed:
    """Return the calls of the samples at `columns`, which ascend. `scratch` is a file to use."""
    text = bcf_lines(chunk, scratch) if chunk.bcf_header else chunk.data
    if not columns:
        return _without_samples(text)
    table = _Table(chunk, columns, window_bits)
    table.take_lines(text)
    table.read_genotypes(scratch)
    heads = [table.heads[row] for row in table.record_rows]
    coverage = chunk_coverage(heads, *table.reference_genotypes(), table.one_sample)
    if table.has_block_without_gt:
        coverage = coverage._replace(has_block=True)
    if chunk.wanted_intervals:
        coverage.intervals.update(
            marked_spans(table.lines, chunk.wanted_intervals, table.one_sample)
        )
    pieces = list(table.pieces())
    return Parsed(pieces, len(heads), table.without_gt, table.dropped_keys, table.sites, coverage)


def _without_samples(text: bytes) -> Parsed:
    """Read a file that has none of the chosen samples. Its sites still count in the site digest."""
    records = (line.split(b"\t", 9) for line in text.split(b"\n"))
    heads = [
        b"\t".join([*columns[:9], b""])
        for columns in records
        if len(columns) == 10 and b"GT" in columns[8].split(b":")
    ]
    nobody = np.zeros((len(heads), 0), np.uint8)
    return Parsed(
        [], 0, 0, collections.Counter(), {}, chunk_coverage(heads, nobody, nobody > 0, False)
    )


class _Table:
    """The records of a chunk that have GT, as rows, by the chosen samples.

    `record_rows` has the row of each record. One with FORMAT/LEN also gets a row for each length,
    and its calls are taken from those.
    """

    def __init__(self, chunk: RecordChunk, columns: list[int], window_bits: int) -> None:
        self.without_gt = 0  # Reference blocks are not counted.
        self.has_block_without_gt = False
        self.one_sample = len(chunk.samples) == 1
        self.dropped_keys: collections.Counter[str] = collections.Counter()
        self.sites: dict[tuple[bytes, int], bytearray] = collections.defaultdict(bytearray)
        self._window_bits = window_bits
        self._chunk = chunk
        self._columns = columns
        self._pick = operator.itemgetter(*columns, 0)  # With 0 added, it returns a tuple.
        # The genotypes that htslib is to read, each distinct row of them once.
        self._distinct: dict[bytes, int] = {}
        # For each row: its place in `_distinct`, or ~ its place among the plain lines.
        self._places_of_rows: list[int] = []
        self._numbers: list[int] = []
        self.heads: list[bytes] = []
        self.record_rows: list[int] = []
        self._split_rows: list[int] = []
        # If intervals are wanted: the head and chosen cells of each record, also without GT.
        self.lines: list[tuple[bytes, bytes]] = []
        # Rows point at texts by their place in `_texts`.
        self._texts = {b".": 0}
        self._phase_sets: dict[int, list[int]] = {}
        self._verbatim: dict[int, list[int]] = {}

    def _error(self, number: int, cause: str, hint: str | None = None) -> InputError:
        unit = "record" if self._chunk.bcf_header else "line"
        return InputError(
            f"{self._chunk.file}, {unit} {number}: {cause}",
            path=self._chunk.file,
            line=int(number),
            hint=hint,
        )

    def _places(self, texts: list[bytes]) -> list[int]:
        return [self._texts.setdefault(text, len(self._texts)) for text in texts]

    def take_lines(self, text: bytes) -> None:
        """Add a row for each record with GT."""
        lines = text.split(b"\n")
        self._plain = PlainLines(lines, len(self._chunk.samples), self._columns)
        for index, line in enumerate(lines):
            if (plain := self._plain.heads.get(index)) is None:
                self._take_line(line, self._chunk.first + index)
            else:
                head, place = plain
                self._add_record(head, b"GT", self._plain.cells(place))
                self._add_row(head, ~place, self._chunk.first + index)

    def _take_line(self, line: bytes, number: int) -> None:
        count = len(self._chunk.samples)
        line = line.rstrip(b" \r")
        if not line or line.isspace():
            return
        if line.startswith(b"#CHROM\t"):
            raise self._error(number, "a second #CHROM line.", "Join VCFs with bcftools concat.")
        extra = line.count(b"\t") - 8 - count
        if extra > 0 and line.endswith(b"\t" * extra):
            line = line[:-extra]
        elif extra:
            raise self._error(
                number,
                f"{9 + count + extra} columns where the header has {9 + count}. "
                "The file is cut short, or its columns are not separated by tabs.",
            )
        keys, cells = line.split(b"\t", 9)[8:]
        names = keys.split(b":")
        head = line[: len(line) - len(cells)]
        if len(self._columns) < count:
            cells = b"\t".join(self._pick(cells.split(b"\t", self._columns[-1] + 1))[:-1])
        if b"GT" not in names:
            self._add_without_gt(head, cells)
            return
        self._add_record(head, keys, cells)
        self._add_row(head, self._place_of(names, cells, number), number)
        if b"LEN" in names:
            self._split_rows.append(self.record_rows[-1])
            for its_head, its_cells in fields.by_block_length(head, cells):
                self._add_row(its_head, self._place_of(names, its_cells, number), number)

    def _add_record(self, head: bytes, keys: bytes, cells: bytes) -> None:
        """Note what is counted once for a record, whose first row comes next."""
        if self._chunk.with_sites:
            self._add_site(head)
        for key in fields.dropped_keys(head, keys, cells):
            self.dropped_keys[key] += 1
        if self._chunk.wanted_intervals:
            self.lines.append((head, cells))
        self.record_rows.append(len(self.heads))

    def _add_without_gt(self, head: bytes, cells: bytes) -> None:
        if read_record(head, self.one_sample).is_block:
            self.has_block_without_gt = True
        else:
            self.without_gt += 1
        if self._chunk.wanted_intervals:
            self.lines.append((head, cells))

    def _add_site(self, head: bytes) -> None:
        contig, digits, _, ref, alt, _ = head.split(b"\t", 5)
        if (pos := fields.position(digits)) is not None:
            self.sites[contig, pos >> self._window_bits] += fields.site_digest(pos, ref, alt)

    def _add_row(self, head: bytes, place: int, number: int) -> None:
        self.heads.append(head)
        self._places_of_rows.append(place)
        self._numbers.append(number)

    def _place_of(self, keys: list[bytes], cells: bytes, number: int) -> int:
        """Hand the next row's genotypes to htslib, and return their place in `_distinct`."""
        if keys[0] != b"GT" or b"PS" in keys:
            genotypes = self._genotypes(keys, cells, number)
        else:
            genotypes = _AFTER_GT.sub(b"", cells)
            if genotypes not in self._distinct and not _SHORT_GENOTYPES.fullmatch(genotypes):
                genotypes = self._genotypes(keys, cells, number)
        return self._distinct.setdefault(genotypes, len(self._distinct))

    def _genotypes(self, keys: list[bytes], cells: bytes, number: int) -> bytes:
        """Return the GT of each cell. Note PS, and whatever htslib would not give back."""
        values = [cell.split(b":") for cell in cells.split(b"\t")]

        def field(key: bytes) -> list[bytes]:
            at = keys.index(key)
            return [(cell[at] if at < len(cell) else b"") or b"." for cell in values]

        if b"PS" in keys:
            self._phase_sets[len(self.heads)] = self._places(field(b"PS"))
        genotypes = field(b"GT")
        if _SHORT_GENOTYPES.fullmatch(joined := b"\t".join(genotypes)):
            return joined
        for genotype in genotypes:
            if not _GENOTYPE.fullmatch(genotype):
                shown = genotype[:40].decode(errors="replace")
                raise self._error(number, f"{shown!r} is not a genotype. Is the file cut short?")
        # Up to two alleles come back as numbers; any other genotype comes back as it was written.
        genotypes = [_LEADING_ZEROS.sub(b"", g) if _DIPLOID.fullmatch(g) else g for g in genotypes]
        self._verbatim[len(self.heads)] = self._places(genotypes)
        return b"\t".join(b"." if genotype.strip(b"0/|") else b"0" for genotype in genotypes)

    def read_genotypes(self, scratch: Path) -> None:
        with open(scratch, "wb") as file:
            file.write(_HEADER % b"\t".join(b"s%d" % column for column in self._columns))
            file.writelines(_RECORD % genotypes for genotypes in self._distinct)
        shape = (len(self._distinct), len(self._columns), 4)
        self._cells = cells = np.full(shape, _PADDING, np.int16)  # Two alleles, phase, unused.
        if self._distinct:
            reader = cyvcf2.VCF(str(scratch))
            for row, record in zip(cells, reader, strict=True):
                found = record.genotype.array()
                if found.shape[1] == 3:
                    row[:, :3] = found
                else:
                    row[:, 0] = found[:, 0]
            reader.close()
        first, second = cells[:, :, 0], cells[:, :, 1]
        has_second = second != _PADDING
        self._place = np.array(self._places_of_rows, np.intp)
        self._called = self._by_row((first != 0) | ((second != 0) & has_second), self._plain.called)
        self._has_second = self._by_row(has_second, np.ones_like(self._plain.called))
        self._slash = self._by_row(cells[:, :, 2] == 0, self._plain.slash)

    def _by_row(self, distinct: NDArray[np.bool_], plain: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return a matrix by row, from one of `_distinct` and one of the plain lines."""
        if not self._distinct:
            return plain[~self._place]
        return np.concatenate([distinct, plain[::-1]])[self._place]

    def _cells_at(self, rows: NDArray[np.intp], samples: NDArray[np.intp]) -> NDArray[np.int16]:
        """Return the two alleles, the phase and the padding of each of some cells."""
        places = self._place[rows]
        if not self._distinct:
            return self._plain.genotypes(~places, samples, _PADDING)
        plain = places < 0
        cells = self._cells[np.maximum(places, 0), samples]
        cells[plain] = self._plain.genotypes(~places[plain], samples[plain], _PADDING)
        return cells

    def reference_genotypes(self) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Return, by record and sample, the ploidy (0 at a call) and whether GT has a slash."""
        ploidy, slash = self._has_second + np.uint8(1), self._slash
        texts = list(self._texts)
        for row, places in self._verbatim.items():
            rests = [texts[place][1:] for place in places]  # Without a leading phase mark.
            ploidy[row] = [min(1 + g.count(b"/") + g.count(b"|"), PLOIDY_LIMIT) for g in rests]
            slash[row] = [b"/" in rest for rest in rests]
        ploidy *= ~self._called
        rows = self.record_rows if self._split_rows else slice(None)
        return ploidy[rows], slash[rows]

    def _site(self, row: int) -> tuple[bytes, int, bytes, int]:
        """Return a row's contig, POS, first eight columns as restored, and number of ALTs."""
        contig, pos, name, ref, alt, _, filters, info, _ = self.heads[row].split(b"\t", 8)
        if (position := fields.position(pos)) is None:
            shown = pos[:40].decode(errors="replace")
            raise self._error(self._numbers[row], f"POS {shown!r} is not a position.")
        alt, info = fields.alt_as_restored(alt), fields.info_as_restored(info)
        digits = b"%d" % position
        site = (contig, digits, name or b".", ref.upper(), alt, b".", filters or b".", info, b"")
        return contig, position, b"\t".join(site), 0 if alt == b"." else alt.count(b",") + 1

    def pieces(self) -> Iterator[ParsedWindow]:
        called = self._called
        has_call = np.asarray(called.any(axis=1))
        has_call[self._split_rows] = False
        rows = np.flatnonzero(has_call)
        if not len(rows):
            return
        contigs, positions, sites, alts = zip(*map(self._site, rows.tolist()), strict=True)
        pos, number = np.array(positions, np.int64), np.array(self._numbers, np.int64)[rows]
        windows: dict[tuple[bytes, int], list[int]] = {}
        window_of = (pos >> self._window_bits).tolist()
        for index, key in enumerate(zip(contigs, window_of, strict=True)):
            windows.setdefault(key, []).append(index)
        as_text = self._matrix(self._verbatim), self._matrix(self._phase_sets)
        texts, allowed = list(self._texts), np.array(alts)
        for (contig, window), members in windows.items():
            site, sample = np.divmod(np.flatnonzero(called[rows[members]]), len(self._columns))
            order = np.argsort(sample.astype(np.min_scalar_type(len(self._columns))), kind="stable")
            site, sample = site[order], sample[order]
            at = (rows[members][site], sample)
            places = [matrix[at] if len(matrix) else np.zeros_like(site) for matrix in as_text]
            genotype, genotypes, highest = _distinct_genotypes(self._cells_at(*at), places, texts)
            past = highest[genotype] > allowed[members][site]
            if past.any():
                cause = "GT has an allele number past the end of ALT."
                raise self._error(number[members][site[past].min()], cause)
            yield ParsedWindow(
                contig,
                window,
                pos[members],
                number[members],
                [sites[index] for index in members],
                genotypes,
                np.searchsorted(sample, np.arange(len(self._columns) + 1)),
                np.column_stack([site, genotype]).astype(np.uint32),
            )

    def _matrix(self, rows: dict[int, list[int]]) -> NDArray[np.int32]:
        """Return the places of texts by row and sample, or no rows if there are none."""
        matrix = np.zeros((len(self.heads) if rows else 0, len(self._columns)), np.int32)
        if rows:
            matrix[list(rows)] = list(rows.values())
        return matrix


def _distinct_genotypes(
    cells: NDArray[np.int16], in_texts: list[NDArray[np.integer]], texts: list[bytes]
) -> tuple[NDArray[np.intp], list[bytes], NDArray[np.int64]]:
    """Return an index for each call, the FORMAT and sample columns for each index, and the highest
    allele number in those. `in_texts` has the places of each call's verbatim GT, and of its PS.
    """
    verbatim, phase_sets = in_texts
    whole = cells.view(np.int64).ravel()
    key = np.searchsorted(np.unique(whole), whole)  # Faster than `return_inverse`.
    for places in in_texts:
        if places.any():
            _, key = np.unique(key * len(texts) + places, return_inverse=True)
    examples = np.zeros(key.max() + 1, np.intp)
    examples[key] = np.arange(len(key))
    genotypes, highest = [], []
    for call in examples.tolist():
        first, second, phased, _ = cells[call].tolist()
        alleles = [b"." if n < 0 else b"%d" % n for n in (first, second) if n != _PADDING]
        gt = texts[verbatim[call]] if verbatim[call] else (b"|" if phased else b"/").join(alleles)
        ps = texts[phase_sets[call]]
        genotypes.append(b"GT\t%b\n" % gt if ps == b"." else b"GT:PS\t%b:%b\n" % (gt, ps))
        highest.append(max((int(n[:18]) for n in re.findall(rb"\d+", gt)), default=0))
    return key, genotypes, np.array(highest, np.int64)
