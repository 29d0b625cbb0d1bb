"""The same calls as a genome archive, a compressed VCF and a folder give one answer."""

import random

import pytest

import dnazip
from tests.support import naive_calls, write_vcf

WINDOW = 1 << 23
HEADER = ["##contig=<ID=1>", "##contig=<ID=2>"]
SELECTIONS = [
    None,
    "2",
    "2,1",
    "chr1:100-200",
    "1:150",
    f"1:{WINDOW - 3}-{WINDOW + 3}",
    f"1:{WINDOW + 100}-",
    "2:90-120,1:1-50,2:110-400",
    "1:5000-6000",
]


def draw_records():
    rng, records = random.Random(1), []
    for contig in "12":
        for pos in sorted(rng.sample([*range(1, 400), *range(WINDOW - 50, WINDOW + 300)], 150)):
            ref, alt, info = rng.choice(
                [("A", "C", "."), ("ACGTA", "A,AC", "."), ("A", "<DEL>", f"END={pos + 120}")]
            )
            keys, cell = rng.choice(
                [*(("GT", gt) for gt in ("0/1", "1|1", "1", "./.", "0/0/1")), ("GT:PS", "1|0:7")]
            )
            name, filters = rng.choice([".", f"rs{pos}"]), rng.choice([".", "PASS", "q10;s50"])
            records.append(f"{contig} {pos} {name} {ref} {alt} . {filters} {info} {keys} {cell}")
    return records


def selected(calls, regions):
    """Take the calls that touch the regions, by reading them naively."""
    if regions is None:
        return calls
    ranges = {}
    for region in regions.split(","):
        contig, _, span = region.removeprefix("chr").partition(":")
        first, dash, last = (span or "1-").partition("-")
        ranges.setdefault(contig, []).append((int(first), int(last or (2**40 if dash else first))))

    def touches(call, first, last):
        end = int(call[6].removeprefix("END=") or call[1] + len(call[3]) - 1)
        return call[1] <= last and end >= first

    return [
        call
        for contig, own in ranges.items()
        for call in calls
        if call[0] == contig and any(touches(call, *each) for each in own)
    ]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    source = write_vcf(folder / "in.vcf", draw_records(), header=HEADER)
    dnazip.convert(source, f"{folder}/folder/")
    dnazip.compress(source, folder / "vcf.dnz")
    kinds = {"genome": "folder/S.dnz", "vcf": "vcf.dnz", "folder": "folder"}
    return naive_calls(source.read_text())["S"], {k: folder / name for k, name in kinds.items()}


@pytest.mark.parametrize("regions", SELECTIONS)
@pytest.mark.parametrize("kind", ["genome", "vcf", "folder"])
def test_every_way_of_reading_gives_the_selected_calls(made, kind, regions, tmp_path):
    expected, path = selected(made[0], regions), made[1][kind]
    commands = {"genome": ["decompress", "merge"], "vcf": ["decompress"], "folder": ["merge"]}
    for command in commands[kind]:
        out = tmp_path / f"{command}.vcf"
        getattr(dnazip, command)(path, out, regions=regions, samples=["S"])
        assert naive_calls(out.read_text())["S"] == expected, command

    with dnazip.open(path) as archive:
        calls, table = list(archive.calls(regions, sample="S")), archive.genotypes(regions, ["S"])
    sites, genotypes = [], []
    for chrom, pos, name, ref, alt, _, _, gt, _ in expected:
        sites.append((chrom, pos, None if name == "." else name, ref, tuple(alt.split(","))))
        alleles = gt.replace("|", "/").split("/")
        genotypes.append((tuple(None if a == "." else int(a) for a in alleles), "|" in gt))
    assert [call[:7] for call in calls] == [s + g for s, g in zip(sites, genotypes, strict=True)]
    assert [(";".join(c.filters) or ".", c.phase_set or ".") for c in calls] == [
        (call[5], call[8]) for call in expected
    ]
    assert list(zip(table.chrom, table.pos, table.id, table.ref, table.alts, strict=True)) == sites
    assert [
        (tuple(None if a == -1 else a for a in row[0] if a != -2), phased[0])
        for row, phased in zip(table.gt.tolist(), table.phased.tolist(), strict=True)
    ] == genotypes
