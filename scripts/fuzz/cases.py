"""The cases: a mutated file, the commands that are given it, and what they must do."""

import contextlib
import gzip
import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import Any, NamedTuple, Self
from unittest import mock

import dnazip
from dnazip.codecs.calls.block_statistics import BlockStatistics
from dnazip.container.sections import Container, Kind
from dnazip.errors import DnazipError
from dnazip.formats.bed import read_bed, read_regions
from dnazip.verification.parse import parse_chunk
from dnazip.verification.workers import Workers
from scripts.fuzz import mutate, other_inputs
from scripts.fuzz.forge import Forgery
from scripts.make_golden import FOLDER, GOLDEN, Golden

_ROWS = {golden.name: golden for golden in GOLDEN}
_FIELD = rb"[^\x00-\x1f\x7f]+"
_SAMPLE = rb"[^\x00-\x0d]+"  # docs/reference/limits.md allows a name the other control characters.
_NINE = rb"(?:%b\t){9}" % _FIELD
_VCF = re.compile(rb"(?:##%b\n)+%b%b\n(?:%b%b\n)*" % (_FIELD, _NINE, _SAMPLE, _NINE, _FIELD))
_BED = b"track name=x\n# note\n2\t500\t900\tgene\nchr1 5 70\r\n2\t100\t600\n"
_WEIGHTS = {"archive": 3, "bcf": 12, "ucsc": 4}
_ONE: dict[str, Any] = {"threads": 1, "force": True}


class Case(NamedTuple):
    """`data` stands in for one file of a golden row: its "archive", its "map" or its "source".

    In the roles "bed", "bcf" and "ucsc" it is a file of that format, and has no row.
    """

    row: str
    role: str
    data: bytes

    def save(self, folder: Path) -> None:
        (folder / "case.json").write_text(json.dumps({"row": self.row, "role": self.role}))
        (folder / "input").write_bytes(self.data)

    @classmethod
    def load(cls, folder: Path) -> Self:
        found = json.loads((folder / "case.json").read_text())
        return cls(found["row"], found["role"], (folder / "input").read_bytes())


def _path(golden: Golden, role: str) -> Path:
    if role == "archive":
        return golden.path
    return FOLDER / {"map": golden.map or "", "source": golden.source}[role]


def seeds() -> Iterator[Case]:
    """Yield a BED file, a BCF, a UCSC table, and every file of every row, unchanged."""
    yield Case("", "bed", _BED)
    yield Case("", "bcf", other_inputs.bcf_seed())
    yield Case("", "ucsc", other_inputs.UCSC)
    for golden in GOLDEN:
        yield Case(golden.name, "source", _content(_path(golden, "source").read_bytes()))
        if golden.command != "build_map":  # A map is tried with the archives that need it.
            for role in ["archive", "map"] if golden.map else ["archive"]:
                yield Case(golden.name, role, _path(golden, role).read_bytes())


def draw(seed: int, number: int, pool: list[Case]) -> Case:
    rng = Random(f"{seed} {number}")
    (case,) = rng.choices(pool, [_WEIGHTS.get(case.role, 1) for case in pool])
    if case.role == "bcf":
        return case._replace(data=mutate.bcf(rng, case.data))
    if case.role in ("source", "bed", "ucsc"):
        return case._replace(data=mutate.text(rng, case.data))
    return case._replace(data=mutate.container(rng, Forgery.of(_path(_ROWS[case.row], case.role))))


def _content(data: bytes) -> bytes:
    return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data


def any_checksum() -> contextlib.AbstractContextManager[Any]:
    """Accept whatever a block decodes to, as if a forger had stored the checksum to match."""
    true = BlockStatistics.checksum
    return mock.patch.object(BlockStatistics, "checksum", lambda *given: true(*given) and mock.ANY)


def _read(golden: Golden, archive: Path, needs: dict[str, Any], work: Path) -> bool:
    out = work / "out"
    with any_checksum():
        with contextlib.suppress(DnazipError):
            json.dumps(dnazip.info(archive))
        with contextlib.suppress(DnazipError):
            dnazip.count(archive, ["ACGT", "N"])
        try:
            dnazip.decompress(archive, out, **needs, **_ONE)
        except DnazipError:
            assert not list(work.iterdir()), "a refusal left a file behind"
            return False
        with Container(archive) as container:
            kind = container.kind
        if kind is Kind.GENOME:
            assert _VCF.fullmatch(out.read_bytes()), "a field is empty or has a control character"
            with contextlib.suppress(DnazipError):
                dnazip.decompress(archive, out, regions="2:500-3000", **needs, **_ONE)
            for haplotype in (1, 2) if golden.reference else ():
                with contextlib.suppress(DnazipError):
                    chain = work / "chain"
                    dnazip.consensus(
                        archive, out, haplotype=haplotype, chain=chain, **needs, **_ONE
                    )
        if kind is Kind.VCF:
            with contextlib.suppress(DnazipError):
                part: dict[str, Any] = {"regions": "2:500-3000,1", "samples": ["C3", "C1"]}
                dnazip.decompress(archive, out, **part, **needs, **_ONE)
        if kind is Kind.FASTA:
            with contextlib.suppress(DnazipError):
                dnazip.decompress(archive, out, regions="flipped,1:90-2100", **needs, **_ONE)
        with contextlib.suppress(DnazipError):
            dnazip.verify(archive, threads=1, **needs)
    return True


def _parse_here(self: Workers, chunk: Any, columns: list[int]) -> Any:
    """Spares `verify` a new process for each case."""
    return parse_chunk(chunk, columns, self._window_bits, self._folder / "chunk")


def _write(golden: Golden, source: Path, needs: dict[str, Any], work: Path) -> bool:
    """Run the row's command. What it accepts must come back; any error after that is a finding."""
    made = work / golden.name
    # A command's own check would turn a fault of its encoder into a tidy error.
    options = golden.options | ({} if golden.command == "build_map" else {"verify": False})
    try:
        getattr(dnazip, golden.command)(source, made, **needs, **options, **_ONE)
    except DnazipError:
        assert not made.exists(), "a refusal left an output"
        return False
    with mock.patch.object(Workers, "parse", _parse_here):
        sources = [] if golden.command == "build_map" else [source]
        result = dnazip.verify(made, sources, threads=1, **needs)
    assert result.ok, result.difference
    return True


def _read_intervals(path: Path) -> bool:
    with contextlib.suppress(DnazipError):
        read_regions(path).by_contig()
    try:
        contigs = read_bed(path)
    except DnazipError:
        return False
    for intervals in contigs.values():
        edges = intervals.ravel()
        assert edges[0] >= 0 and (edges[1:] > edges[:-1]).all(), "the intervals are not merged"
    return True


def _convert_bcf(source: Path, work: Path) -> bool:
    """What is accepted must decode. `verify` is left out, since htslib may crash on such input."""
    made, out = work / "made.dnz", work / "out"
    try:
        dnazip.convert(source, made, samples=["A"], verify=False, **_ONE)
    except DnazipError:
        assert not made.exists(), "a refusal left an output"
        return False
    dnazip.decompress(made, out, **_ONE)
    assert _VCF.fullmatch(out.read_bytes()), "a field is empty or has a control character"
    return True


def run(case: Case, folder: Path) -> bool:
    """Run a case that is saved in `folder`. Tell whether it was accepted; raise at a finding."""
    if case.role == "bed":
        return _read_intervals(folder / "input")
    given, work = folder / "input", folder / "work"
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    if case.role == "ucsc":
        return other_inputs.build_map(given, work)
    if case.role == "bcf":
        return other_inputs.build_map(given, work) | _convert_bcf(given, work)
    golden = _ROWS[case.row]
    if case.role == "source":
        return _write(golden, given, golden.needs, work)
    if case.role == "archive":
        return _read(golden, given, golden.needs, work)
    # The digest in the map's summary is the one that the archive asks for, and only `verify`
    # holds the content against it, after decoding all of it.
    with contextlib.suppress(DnazipError):
        json.dumps(dnazip.info(given))
        dnazip.verify(given, threads=1)
    needs = golden.needs | {"map": given}
    accepted = _read(golden, golden.path, needs, work)
    return _write(golden, FOLDER / golden.source, needs, work) or accepted
