"""Write tests/golden: small synthetic sources, and archives that every later release must open.

A new kind of archive is one more row of GOLDEN. The archives of a released format are never
written again. Sources that exist are kept, so that a new row leaves the other archives as they
were. All sources are in the folder of the first version.
"""

import functools
import gzip
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import dnazip

FOLDER = Path(__file__).parent.parent / "tests" / "golden" / "v1"
RELEASED_VERSION = 2

REFERENCE, PANEL, CALLS, FASTA = "reference.fa.gz", "panel.vcf.gz", "calls.vcf.gz", "genome.fa.gz"
COHORT, BARE = "cohort.vcf.gz", "bare.vcf.gz"
REPEATS, STRAINS = "repeats.fa.gz", "strains.fa.gz"
READS, ODD_READS, FASTA_READS = "reads.fq.gz", "odd-reads.fq.gz", "reads.fa.gz"
HAPLOTYPES, SITES = "haplotypes.dnzmap", "sites.dnzmap"
DECLARED = "declared.vcf.gz"
ALIGNED = "aligned.fa.gz"
GVCF, PLOIDY = "blocks.g.vcf.gz", "ploidy.vcf.gz"
STRUCTURAL = "structural.vcf.gz"
RELEASE = "release.vcf.gz"
PANGENOME, EXTENTS = "pangenome.vcf.gz", "extents.vcf.gz"
ASSEMBLY, DRAFT, DRAFT_GVCF = "assembly.fa.gz", "draft.vcf.gz", "draft.g.vcf.gz"
ANNOTATED = "annotated.vcf.gz"
DBSNP, NAMED, LISTED = "dbsnp.vcf.gz", "ids-{}.vcf.gz", "../v2/listed.dnzmap"
DERIVED = "derived.vcf.gz"
LONG_READS = "long-reads.fq.gz"
TAGGED_READS, CYCLE_READS = "tagged-reads.fq.gz", "cycle-reads.fq.gz"
_FREQUENCY = {"model": "frequency", "samples": ["S"]}


@dataclass(frozen=True)
class Golden:
    """A file, and the call of `dnazip.<command>` that makes it."""

    name: str
    command: str
    source: str
    reference: str | None = None
    map: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    version: int = 1

    @property
    def path(self) -> Path:
        return FOLDER.with_name(f"v{self.version}") / self.name

    @property
    def needs(self) -> dict[str, Any]:
        named = {"reference": self.reference, "map": self.map}
        return {key: FOLDER / name for key, name in named.items() if name}

    def write(self, folder: Path, threads: int = 1) -> Path:
        make, path = getattr(dnazip, self.command), folder / self.name
        make(FOLDER / self.source, path, threads=threads, force=True, **self.needs, **self.options)
        return path


def _genome(
    name: str,
    model: str,
    reference: str | None,
    map: str | None,
    sample: str = "MIXED",
    **more: Any,
) -> Golden:
    options = {"model": model, "samples": [sample], **more}
    return Golden(f"{name}.dnz", "convert", CALLS, reference, map, options)


_OVERLAP, _OVERLAP_SORTED = {"method": "overlap"}, {"method": "overlap-sorted"}
GOLDEN = [
    Golden(HAPLOTYPES, "build_map", PANEL),
    Golden(SITES, "build_map", PANEL, options={"sites_only": True}),
    _genome("paper", "paper", REFERENCE, SITES),
    _genome("paper-no-reference", "paper", None, SITES),
    _genome("paper-alone", "paper", None, None),
    _genome("frequency", "frequency", REFERENCE, SITES),
    _genome("frequency-no-reference", "frequency", None, SITES),
    _genome("frequency-no-map", "frequency", REFERENCE, None),
    _genome("frequency-alone", "frequency", None, None),
    _genome("haplotype", "haplotype", REFERENCE, HAPLOTYPES),
    _genome("haplotype-no-reference", "haplotype", None, HAPLOTYPES),
    _genome("haplotype-no-ids", "haplotype", REFERENCE, HAPLOTYPES, drop_ids=True),
    _genome("haplotype-one-contig", "haplotype", REFERENCE, HAPLOTYPES, "PLAIN"),
    Golden("fasta-block.dnz", "compress", FASTA, REFERENCE, options={"method": "block"}),
    Golden("fasta-comrad.dnz", "compress", STRAINS, options={"method": "comrad"}),
    Golden("fasta-heath.dnz", "compress", STRAINS, REFERENCE, options={"method": "heath"}),
    Golden("fasta-heath-alone.dnz", "compress", STRAINS, options={"method": "heath"}),
    Golden("fasta-pack.dnz", "compress", FASTA, options={"method": "pack"}),
    Golden("fasta-tk.dnz", "compress", REPEATS, options={"method": "tk"}),
    Golden("fasta-xm.dnz", "compress", REPEATS, options={"method": "xm"}),
    Golden("reads-bwt.dnz", "compress", ODD_READS, options={"method": "bwt"}),
    Golden("reads-bwt-fasta.dnz", "compress", FASTA_READS, options={"method": "bwt"}),
    Golden("reads-bwt-rlo.dnz", "compress", READS, options={"method": "bwt-rlo"}),
    Golden("reads-bwt-sap.dnz", "compress", READS, options={"method": "bwt-sap"}),
    Golden("vcf.dnz", "compress", COHORT, REFERENCE),
    Golden("vcf-prose.dnz", "compress", BARE),
]
GOLDEN += [
    replace(golden, name=f"genome-{golden.name}", version=2)
    for golden in GOLDEN
    if golden.command == "convert"
]
GOLDEN += [Golden("genome-declared.dnz", "convert", DECLARED, None, None, _FREQUENCY, 2)]
GOLDEN += [
    Golden("genome-gvcf.dnz", "convert", GVCF, None, None, _FREQUENCY, 2),
    Golden("genome-ploidy.dnz", "convert", PLOIDY, None, None, _FREQUENCY, 2),
    Golden("genome-structural.dnz", "convert", STRUCTURAL, REFERENCE, None, _FREQUENCY, 2),
    Golden("genome-structural-alone.dnz", "convert", STRUCTURAL, None, None, _FREQUENCY, 2),
]
GOLDEN += [
    Golden("vcf-sites.dnz", "compress", RELEASE, REFERENCE, version=2),
    Golden("vcf-long-fields.dnz", "compress", ANNOTATED, version=2),
    Golden("vcf-sites-alone.dnz", "compress", RELEASE, version=2),
]
GOLDEN += [Golden("vcf-relations.dnz", "compress", DERIVED, version=2)]
GOLDEN += [
    Golden("reads-tags.dnz", "compress", TAGGED_READS, options={"method": "bwt"}, version=2),
    Golden("reads-scores.dnz", "compress", CYCLE_READS, version=2),
    Golden("reads-overlap-long.dnz", "compress", LONG_READS, version=2),
    Golden("reads-overlap.dnz", "compress", ODD_READS, version=2),
    Golden("reads-overlap-fasta.dnz", "compress", FASTA_READS, None, None, _OVERLAP, 2),
    Golden("reads-overlap-sorted.dnz", "compress", READS, REFERENCE, None, _OVERLAP_SORTED, 2),
]
GOLDEN += [Golden("fasta-mix.dnz", "compress", ALIGNED, options={"method": "mix"}, version=2)]
GOLDEN += [
    Golden("vcf-map.dnz", "compress", NAMED.format(0), REFERENCE, HAPLOTYPES, version=2),
    Golden("vcf-map-cohort.dnz", "compress", PANEL, None, SITES, version=2),
]
_FROM_DBSNP = {"ids": FOLDER / DBSNP, "extra_sites": FOLDER / DBSNP}
GOLDEN += [
    Golden("listed.dnzmap", "build_map", PANEL, options=_FROM_DBSNP, version=2),
    *(
        Golden(f"genome-ids-{kind}.dnz", "convert", NAMED.format(kind), None, LISTED, _FREQUENCY, 2)
        for kind in range(4)
    ),
]
GOLDEN += [
    Golden("genome-copies.dnz", "convert", PANGENOME, REFERENCE, None, _FREQUENCY, 3),
    Golden("genome-extents.dnz", "convert", EXTENTS, REFERENCE, None, _FREQUENCY, 3),
    Golden("genome-groups.dnz", "convert", DRAFT, ASSEMBLY, None, _FREQUENCY, 3),
    Golden("genome-groups-gvcf.dnz", "convert", DRAFT_GVCF, None, None, _FREQUENCY, 3),
]

# A contig is a row of cells, each with a tandem repeat at its start and a map site further on.
_CELLS = {"1": 80, "2": 80, "X": 30}
_CELL, _REPEAT, _SITE = 50, 12, 30
_UNITS = ["A", "T", "CA", "GAT", "TTTC"]
_PANEL_SAMPLES, _FOUNDERS = 20, 6
_ODD_GENOTYPES = ["./.", ".", "0/.", "./1", "1|.", "0|1/1", "0/1/./.", "1", "1/0"]
_SYMBOLIC = ["<DEL>", "<CN0>", "<INS:ME:ALU>", "*", "<NON_REF>", "N]1:321]"]


def _bases(rng: random.Random, size: int) -> str:
    return "".join(rng.choices("ACGT", k=size))


def _other(rng: random.Random, base: str) -> list[str]:
    return rng.sample([other for other in "ACGT" if other != base], 3)


def _unit(cell: int) -> str:
    return _UNITS[cell % len(_UNITS)]


def _contig(name: str) -> str:
    rng = random.Random(f"bases of {name}")
    repeats = ((_unit(cell) * _REPEAT)[:_REPEAT] for cell in range(_CELLS[name]))
    return "".join(f"G{repeat}{_bases(rng, _CELL - _REPEAT - 1)}" for repeat in repeats)


def _sites(contig: str) -> Iterator[tuple[int, str, str, list[str], list[int]]]:
    """Yield POS, ID, REF, ALTs and the alleles of haplotypes that are mosaics of a few founders.

    The last four haplotypes are not the panel's: they are those of the two samples.
    """
    rng, bases = random.Random(f"sites of {contig}"), _contig(contig)
    copied = rng.choices(range(_FOUNDERS), k=2 * _PANEL_SAMPLES + 4)
    for cell in range(_CELLS[contig]):
        at = cell * _CELL + _SITE
        base, others = bases[at], _other(rng, bases[at])
        forms = [(base, others[:2]), (bases[at : at + 3], [base]), (base, [base + "TG"])]
        ref, alts = rng.choice([(base, others[:1])] * 6 + forms)
        copied = [rng.randrange(_FOUNDERS) if rng.random() < 0.03 else old for old in copied]
        founders = rng.choices(range(len(alts) + 1), k=_FOUNDERS)
        alleles = [founders[founder] for founder in copied]
        if cell % 7 == 3:  # Rare: nobody in the panel has it.
            alleles = [0] * 2 * _PANEL_SAMPLES + rng.choices([0, 1], k=4)
        yield at + 1, f"rs{rng.randrange(1, 10**8)}", ref, alts, alleles


def _vcf(samples: list[str], records: list[str]) -> str:
    columns = " ".join(["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT", *samples])
    return "\n".join(["##fileformat=VCFv4.2", columns, *records, ""]).replace(" ", "\t")


def _panel() -> str:
    rng, records = random.Random("panel"), []
    for contig in _CELLS:
        for pos, name, ref, alts, alleles in _sites(contig):
            own = alleles[: 2 * _PANEL_SAMPLES]
            shares = [own.count(number + 1) / len(own) or 0.002 for number in range(len(alts))]
            cells = [f"{a}|{b}" for a, b in zip(own[::2], own[1::2], strict=True)]
            cells[0] = rng.choice([cells[0], cells[0].replace("|", "/"), ".|.", f"{own[0]}|."])
            if contig == "X":
                cells[10:] = [cell[0] for cell in cells[10:]]
            site = f"{contig} {pos} {name} {ref} {','.join(alts)} . PASS"
            records.append(f"{site} AF={','.join(map(str, shares))} GT {' '.join(cells)}")
    return _vcf([f"P{number}" for number in range(_PANEL_SAMPLES)], records)


def _as_a_caller(rng: random.Random) -> Iterator[str]:
    """Yield contig 2 of MIXED: mostly unphased, unlike the map in details, with new variants."""
    bases = _contig("2")

    def call(pos: int, name: str, ref: str, alt: str, gt: str = "", info: str = ".") -> str:
        gt = gt or rng.choice(["0/1", "0/1", "1/1", "0|1", "1|0"])
        name = name or rng.choice([".", ".", f"rs{rng.randrange(10**9)}", f"2:{pos}", "rs7;x_007"])
        filters = rng.choice(["PASS"] * 8 + [".", "q10", "q10;LowQual"])
        phase_set = rng.choice([pos, pos // 500 * 500, "PATMAT", f"{pos}_{ref}_{alt}"])
        cells = f"GT:PS {gt}:{phase_set}" if "|" in gt else f"GT {gt}"
        return f"2 {pos} {name} {ref} {alt} . {filters} {info} {cells} 0|0"

    for cell, (pos, name, ref, alts, alleles) in enumerate(_sites("2")):
        start = cell * _CELL
        if 60 <= cell < 72:  # Left uncalled.
            continue
        if cell % 2:
            before, after = rng.sample(["G", "G" + _unit(cell) * rng.randint(1, 3)], 2)
            yield call(start + 1, "", before, after)
        base = bases[start + 20]
        if cell % 3 == 0:
            yield call(start + 21, "", base, _other(rng, base)[0])
        elif cell % 10 == 1:
            yield call(
                start + 21, "", base, f"{_other(rng, base)[0]},{base}{_bases(rng, 9)}", "1/2"
            )
        elif cell % 10 == 2:
            info = f"END={start + 45};SVLEN=-24;SVTYPE=DEL" if cell % 20 == 2 else "."
            yield call(start + 21, "", base, _SYMBOLIC[cell // 10 % len(_SYMBOLIC)], info=info)
        low, high = sorted(alleles[-4:-2])
        gt = _ODD_GENOTYPES[cell // 6 % len(_ODD_GENOTYPES)] if cell % 6 == 5 else f"{low}/{high}"
        if gt in ("0/2", "2/2"):  # A caller lists only the alleles that it saw.
            alts, gt = alts[1:], gt.replace("2", "1")
        yield call(pos, name if cell % 8 else "", ref, ",".join(alts), gt)
        if cell == 40:
            yield call(pos, name, ref, ",".join(alts))


def _calls() -> str:
    """PLAIN is as in a release, on contig 1. MIXED is that too, and goes on to all the rest."""
    rng, records = random.Random("calls"), []
    for contig, genotypes in (("1", "{}|{} {}|{}"), ("X", "{} 0|0")):
        for pos, name, ref, alts, alleles in _sites(contig):
            cells = genotypes.format(*alleles[-4:])
            records.append(f"{contig} {pos} {name} {ref} {','.join(alts)} . PASS . GT {cells}")
    records += _as_a_caller(rng)
    # Neither reference nor map has this contig. Its calls lie on the edges of windows.
    for pos in (1, 2**23 - 1, 2**23, 2**23 + 1, 5 * 2**23 + 17):
        records.append(f"unplaced {pos} . ACG A . PASS . GT 0/1 0|0")
    return _vcf(["MIXED", "PLAIN"], records)


def _cohort() -> str:
    """As from a joint caller, with fields that follow from others; then all the odd calls."""
    rng, records = random.Random("cohort"), []
    for pos, name, ref, alts, alleles in _sites("1"):
        own, cells = alleles[:24], []
        for a, b in zip(own[::2], own[1::2], strict=True):
            depths = [rng.randint(5, 20) * (a, b).count(n) for n in range(len(alts) + 1)]
            pairs = [(i, j) for j in range(len(alts) + 1) for i in range(j + 1)]
            odds = [rng.randint(20, 300) * (sorted((a, b)) != [*pair]) for pair in pairs]
            values = ",".join(map(str, depths)), sum(depths), min(sorted(odds)[1], 99)
            cells.append(":".join(map(str, (f"{a}/{b}", *values, ",".join(map(str, odds))))))
        counts = [own.count(number + 1) for number in range(len(alts))]
        shares = ",".join(f"{count / len(own):.3f}" for count in counts)
        info = f"AC={','.join(map(str, counts))};AF={shares};AN={len(own)}{';DB' * (pos % 3 == 0)}"
        site = f"1 {pos} {name} {ref} {','.join(alts)} {rng.uniform(30, 900):.2f} PASS {info}"
        records.append(f"{site} GT:AD:DP:GQ:PL {' '.join(cells)}")
    records += [call + " 0|0" * 10 for call in _as_a_caller(rng)]
    return _vcf([f"C{number}" for number in range(12)], [*records, "not a record\r", ""]) + "2\t7"


def _release() -> str:
    """Enough samples for the site columns to be coded apart, and every form of those columns."""
    rng, records = random.Random("release"), []
    for contig in _CELLS:
        for pos, name, ref, alts, alleles in _sites(contig):
            own = alleles[: 2 * _PANEL_SAMPLES]
            name = rng.choice([name] * 5 + [".", f"rs{6000 + pos // 9}", f"{contig}:{pos}"])
            cells = [f"{a}|{b}" for a, b in zip(own[::2], own[1::2], strict=True)]
            keys = rng.choice(["GT"] * 9 + ["GT:DP"])
            cells[0] += f":{rng.randrange(40)}" * (keys != "GT")
            site = f"{contig} {pos} {name} {ref} {','.join(alts)} 100 PASS"
            records.append(f"{site} AC={own.count(1)};AA={ref} {keys} {' '.join(cells)}")
    records += [records[-3], "not a record"]
    return _vcf([f"P{number}" for number in range(_PANEL_SAMPLES)], records)


def _bare() -> str:
    """Too short to be worth columns."""
    return _vcf(["S"], ["1 31 . A C . PASS . GT 0|1"])


def _annotated() -> str:
    """Long alleles, a table of transcripts, and lists of read names."""
    rng, records = random.Random("annotated"), []
    for row in range(120):
        gene, at = row // 4, rng.randrange(3000)
        protein = "".join(random.Random(gene).choices("ACDEFGHIKLMNPQRSTVWY", k=70))
        names = [f"ENST{gene * 7919 + number * 31:011}" for number in range(1 + gene % 3)]
        table = [
            f"C|missense|G{gene}|{name}||{name}:c.{at}A>C|||{protein[:30]}{protein[30 + 9 * i :]}"
            for i, name in enumerate(names)
        ]
        reads = [f"m64011_190830/{(row + rng.randrange(9)) ** 3}/ccs" for _ in range(4)]
        allele = "".join(rng.choices("ACGT", k=rng.randrange(10, 150)))
        info = f"SVLEN={len(allele)};CSQ={','.join(table)};RNAMES={','.join(reads)}"
        records.append(f"1 {10 * row + 1} . A A{allele} . PASS {info} GT 0/1")
    return _vcf(["S"], records)


def _derived() -> str:
    """Calls whose QUAL, INFO and VAF follow from AD, PL and the alleles, but for a few."""
    rng, records = random.Random("derived"), []
    for pos in range(50, 40_000, 50):
        ref, alt, length = rng.randint(1, 40), rng.randint(1, 40), rng.randint(1, 9)
        score, (call, less) = 35 * alt + rng.randrange(60), rng.choice([("0/1", 7), ("1/1", 14)])
        quality = score - less + 0.64
        ratio = round(quality / (ref + alt), 2 if pos % 5000 else 9)
        info = f"END={pos + length - 1};QD={ratio};LEAST={min(ref, alt)};BIAS={ref * alt % 97}"
        cell = f"{call}:{ref},{alt}:{alt / (ref + alt):.3f}:{score},0,{33 * ref}"
        records.append(f"1 {pos} . {'C' * length} G {quality:.2f} . {info} GT:AD:VAF:PL {cell}")
    return _vcf(["S"], records)


def _gvcf() -> str:
    """Blocks of any depth, some haploid and one across windows, and a contig without calls."""
    rng, records = random.Random("gvcf"), []
    for contig, gt, pos in (("1", "0/0", 2**23 - 3000), ("Y", "0", 1)):
        for _ in range(40):
            end, depth = pos + rng.choice([0, 3, 40, 900]), rng.choice([0, 9, 10, 30])
            records.append(f"{contig} {pos} . A <NON_REF> . . END={end} GT:DP {gt}:{depth}")
            pos = end + 1
            if contig == "1" and rng.random() < 0.2:
                records.append(
                    f"1 {pos} . AT A,<NON_REF> . . . GT:DP {rng.choice(['0/1', './.'])}:4"
                )
    return _vcf(["S"], records)


def _ploidy() -> str:
    """A man in a release: diploid at the ends of X, and haploid between."""
    cells = ["0|0", "0|1", "0|0", "0", "1", "0", "0|0", "1|1"]
    records = [f"X {100 * n + 5} . A C . . . GT {gt} 0|1" for n, gt in enumerate(cells)]
    return _vcf(["S", "F"], ["1 5 . A C . . . GT 0/0 0/1", *records])


def _structural() -> str:
    """Every form of a structural variant. Contigs 1 and 2 share bases, and X has too few to."""
    rng, records = random.Random("structural"), []
    mobile = _bases(rng, 120)
    flipped = mobile[::-1].translate(str.maketrans("ACGT", "TGCA"))
    for contig, inserted in (
        ("1", mobile + "CAG" * 20),
        ("2", flipped + "NNR" + mobile),
        ("X", "TG" * 6),
    ):
        bases = _contig(contig)
        end = 110 if contig == "X" else 180
        calls = [
            f"call.DEL.1 {bases[100:end]} {bases[100]} END={end};SVLEN={101 - end};SVTYPE=DEL",
            f"call.INS.2 {bases[200]} {bases[200]}{inserted} SVLEN={len(inserted)};SVTYPE=INS",
            "call.INS.1 N GATTACA SVLEN=7;SVTYPE=INS",
            f". {bases[400]} {_other(rng, bases[400])[0]} .",
            "dup_501 N <DUP> END=900;SVLEN=399;SVTYPE=DUP",
            "call.DEL.70000 N <DEL:ME> END=700;SVLEN=-99;SVTYPE=DEL",
            "to_40 N N[2:40[ SVLEN=661;SVTYPE=BND",
            "to_9000000 N ]X:9000000]ACN SVTYPE=BND",
            ". N <INV> SVLEN=5;SVTYPE=INV",
            ". N <CNV> SVLEN=-5;SVTYPE=CNV",
            ". N <DEL>,<DUP> SVLEN=3,4;SVTYPE=CPX",
        ]
        for number, call in enumerate(calls, 1):
            fields, _, info = call.rpartition(" ")
            records.append(f"{contig} {100 * number + 1} {fields} . PASS {info} GT 0/1")
    return _vcf(["S"], records)


def _pangenome() -> str:
    """Two records that list many haplotypes of a stretch, and a deletion between them."""
    rng, bases, records = random.Random("pangenome"), _contig("1"), []
    for start, end, haplotypes in ((0, 1500, 12), (1600, 1900, 0), (2000, 3200, 5)):
        alleles = [bases[start:end]]
        for _ in range(haplotypes):
            parent, at = rng.choice(alleles), rng.randrange(900)
            alleles.append(parent[:at] + _bases(rng, rng.choice([0, 1, 9])) + parent[at + 2 :])
        alts = ",".join([*alleles[1:3], bases[start], *alleles[3:]])
        records.append(f"1 {start + 1} . {alleles[0]} {alts} . PASS . GT 0|1")
    return _vcf(["S"], records)


def _extents() -> str:
    """A site with an END where the sample is reference, and PLINK's name for X."""
    records = ["1 1 . G <DEL> . PASS END=800 GT 0/0", "1 51 . G A . PASS . GT 0/1"]
    return _vcf(["S"], [*records, "23 1 . GAA G . PASS . GT 1"])


def _scaffolds() -> dict[str, str]:
    rng = random.Random("scaffolds")
    return {f"scaffold{n:03}.1": _bases(rng, rng.choice([40, 60])) for n in range(210)}


def _draft(gvcf: bool) -> str:
    """Calls on many small contigs. Among those is a large one, which the assembly lacks."""
    rng, records = random.Random("draft"), []
    for number, (name, bases) in enumerate(_scaffolds().items()):
        pos = rng.randrange(10, 30)
        site = f"{name} {pos} . {bases[pos - 1]}"
        if gvcf:
            records.append(f"{name} 1 . {bases[0]} <*> . . END={pos - 1} GT:DP 0/0:30")
        if number % 50 == 7:
            records.append(f"{site} <DEL> . PASS END={pos + 9};SVTYPE=DEL GT 0/1")
        else:
            cells = rng.choice(["GT 0/0", "GT 0/1", "GT 1/1", f"GT:PS 0|1:{pos}"])
            records.append(f"{site} {_other(rng, bases[pos - 1])[0]} . PASS . {cells}")
        if number == 100:
            records.append("large 9000000 . A C . PASS . GT 0/1")
    lines = [f"##contig=<ID={name},length={len(bases)}>" for name, bases in _scaffolds().items()]
    return _vcf(["S"], records).replace("#CHROM", "\n".join([*lines, "#CHROM"]))


def _declared() -> str:
    """Every kind of line that a restored header takes from its source."""
    lines = [
        "##fileformat=VCFv4.4",
        "##reference=file:///genomes/example.fa",
        '##ALT=<ID=DEL,Description="Deletion">',
        '##ALT=<ID=DUP,Description="Gain">',
        '##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="">',
        '##FORMAT=<ID=PS,Number=1,Type=String,Description="">',
        *(
            f"##contig=<ID={c}>"
            for c in ("own", "GL000207.1,length=4262", "GL000226.1,length=15008", "2")
        ),
    ]
    records = ["2 5 . A <DEL>,<DUP:TANDEM> . q10 SVLEN=3,4;SVTYPE=SV GT /1|2"]
    return "\n".join([*lines, _vcf(["S"], records).partition("\n")[2]])


def _listed_id(pos: int) -> str:
    return [".", f"rs{pos}", f"rs{pos};rs1"][pos % 3]


def _dbsnp() -> str:
    """Other IDs for most sites of contig 1, in records with more alleles, and a common site."""
    records = [
        f"NC_000001.11 {pos} {_listed_id(pos)} {ref}T {ref}TT,{alts[0]}T . . . GT 0|0"
        for pos, _, ref, alts, _ in _sites("1")
    ]
    return _vcf(["S"], [*records, "NC_000001.11 5000 rs9 A C . . COMMON GT 0|1"])


def _named(kind: int) -> str:
    """A sample with IDs of this kind, for the map with IDs from `_dbsnp`."""
    records = []
    for pos, own, ref, alts, alleles in _sites("1"):
        listed = _listed_id(pos)
        name = [own if listed == "." else listed, ".", own, listed][kind]
        gt = "{}|{}".format(*alleles[-2:])
        records.append(f"1 {pos} {name} {ref} {','.join(alts)} . PASS . GT {gt}")
    return _vcf(["S"], records)


def _fasta(records: dict[str, str], width: int) -> str:
    lines = []
    for name, bases in records.items():
        lines += [f">{name}", *(bases[at : at + width] for at in range(0, len(bases), width))]
    return "\n".join(lines) + "\n"


def _reference() -> str:
    masked = {name: _contig(name) for name in _CELLS}
    return _fasta({name: bases[:300].lower() + bases[300:] for name, bases in masked.items()}, 60)


def _genome_fasta() -> str:
    rng, one = random.Random("fasta"), _contig("1")
    pieces = [one[at : at + rng.choice([199, 200, 200, 190])] for at in range(0, len(one), 200)]
    edited = "".join(piece + _bases(rng, rng.choice([0, 1, 1, 7])) for piece in pieces)
    records = {
        "1 edited": edited[:500].lower() + edited[500:2000] + "N" * 90 + "RYK" + edited[2000:],
        "flipped": _contig("2")[1500::-1].translate(str.maketrans("ACGT", "TGCA")),
        "empty": "",
        "new": _bases(rng, 300),
    }
    return _fasta(records, 70) + ">ragged\r\nACGT\r\nAC\r\n\r\nACGTTGCA"


def _strains() -> str:
    """Each strain is an earlier one with more edits, so that edits and runs of them recur."""
    rng, strains = random.Random("strains"), [_contig("1")]
    for _ in range(9):
        bases = rng.choice(strains[-2:])
        for _ in range(6):
            at, new = rng.randrange(len(bases)), _bases(rng, rng.choice([0, 1, 1, 4]))
            bases = bases[:at] + new + bases[at + rng.choice([0, 1, 1, 3]) :]
        strains.append(bases)
    return _fasta({f"s{n}": bases for n, bases in enumerate(strains)}, 60) + _genome_fasta()


def _aligned() -> str:
    """A family of proteins, with gaps."""
    rng, alphabet = random.Random("aligned"), "ACDEFGHIKLMNPQRSTVWY----."
    rows = [rng.choices(alphabet, k=150)]
    for _ in range(20):
        rows.append([rng.choice(alphabet) if rng.random() < 0.1 else r for r in rng.choice(rows)])
    return _fasta({f"p{n} kinase, putative": "".join(row) for n, row in enumerate(rows)}, 60)


def _sampled() -> Iterator[tuple[str, str, str]]:
    """Yield names, bases and qualities, as from a sequencer that covers 300 bases deeply."""
    rng, genome = random.Random("reads"), _contig("1")[:300]
    for number in range(80):
        at, size = rng.randrange(250), rng.choice([50, 50, 50, 37])
        bases = "".join(
            b if rng.random() > 0.01 else rng.choice("ACGTN") for b in genome[at:][:size]
        )
        qualities = "".join(rng.choice("IIIIHF" if n < 30 else "IF:5#") for n in range(size))
        yield f"run7:{number // 30}:{number * 13}:{rng.randrange(2000)} 1:N", bases, qualities


def _reads() -> str:
    return "".join(f"@{name}\n{bases}\n+\n{qualities}\n" for name, bases, qualities in _sampled())


def _odd_reads() -> str:
    return _reads() + (
        "@repeated\nACGTRYacgt..\n+repeated\n@IIIII+III##\n\n@empty\n\n+\n\n"
        "@crlf\r\nACGT\r\n+\r\nIIII\r\n@short\nACGT\n+\nII\nno record\n"
        "@wrapped\nACGT\nAC\n+\n@III\n+I"
    )


def _long_reads() -> str:
    """Two long reads of one stretch. The second lacks a base in every 90."""
    first = "".join(random.Random("long").choices("ACGT", k=1100))
    second = "".join(base for at, base in enumerate(first) if at % 90)
    return "".join(f"@r\n{read}\n+\n{'I' * len(read)}\n" for read in (first, second))


def _cycle_reads() -> str:
    """Reads whose bad cycles change along the run, which the scored model of qualities follows."""
    rng, records = random.Random("cycles"), []
    for _ in range(6):
        choices = [rng.choice(["I", "I", "I", "IF:5#"]) for _ in range(40)]
        qualities = ("".join(map(rng.choice, choices)) for _ in range(150))
        records += [f"@r\n{'A' * len(line)}\n+\n{line}\n" for line in qualities]
    return "".join(records)


def _tagged_reads() -> str:
    """Long reads with modified bases: at every CpG, and at some As."""
    rng, records = random.Random("tags"), []
    for number in range(12):
        bases = _bases(rng, rng.choice([3, 90, 700]))
        cpg = "".join(f",{between.count('C')}" for between in bases.split("CG")[:-1])
        some = "".join(f",{rng.randrange(9)}" for _ in range(len(bases) // 40))
        skips = f"C+h?{cpg};C+m?{cpg};A+a.{some};"
        odds = "".join(f",{rng.choice([0, 3, 40, 230, 255])}" for _ in range(skips.count(",")))
        tags = [f"qs:f:{rng.uniform(8, 30):.4f}", f"MN:i:{len(bases)}", f"MM:Z:{skips}"]
        tags += [f"ML:B:C{odds}", *rng.sample(["no tag", f"xs:B:i,-1,{7**number},999999999"], 1)]
        title = "\t".join([f"read{number}", *tags])
        records.append(f"@{title}\n{bases}\n+\n{'5' * len(bases)}\n")
    return "".join(records)


_SOURCES: dict[str, Callable[[], str]] = {
    REFERENCE: _reference,
    PANEL: _panel,
    CALLS: _calls,
    FASTA: _genome_fasta,
    REPEATS: lambda: _reference() + _genome_fasta(),
    STRAINS: _strains,
    ALIGNED: _aligned,
    COHORT: _cohort,
    BARE: _bare,
    RELEASE: _release,
    ANNOTATED: _annotated,
    DERIVED: _derived,
    DBSNP: _dbsnp,
    **{NAMED.format(kind): functools.partial(_named, kind) for kind in range(4)},
    DECLARED: _declared,
    GVCF: _gvcf,
    STRUCTURAL: _structural,
    PLOIDY: _ploidy,
    PANGENOME: _pangenome,
    EXTENTS: _extents,
    ASSEMBLY: lambda: _fasta(_scaffolds(), 60),
    DRAFT: functools.partial(_draft, gvcf=False),
    DRAFT_GVCF: functools.partial(_draft, gvcf=True),
    READS: _reads,
    ODD_READS: _odd_reads,
    TAGGED_READS: _tagged_reads,
    CYCLE_READS: _cycle_reads,
    LONG_READS: _long_reads,
    FASTA_READS: lambda: _fasta({name: bases for name, bases, _ in _sampled()} | {"none": ""}, 40),
}


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name, text in _SOURCES.items():
        if not (FOLDER / name).exists():
            (FOLDER / name).write_bytes(gzip.compress(text().encode(), mtime=0))
    for golden in GOLDEN:
        if golden.version > RELEASED_VERSION:
            golden.path.parent.mkdir(exist_ok=True)
            print(f"{golden.write(golden.path.parent).stat().st_size:7,}  {golden.name}")


if __name__ == "__main__":
    main()
