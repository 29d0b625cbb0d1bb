"""The pages of the VCF archive are exact: a decoder that follows them gets back every byte."""

import gzip
import random

import pytest

import dnazip
from scripts.make_golden import FOLDER, GOLDEN, HAPLOTYPES, NAMED, REFERENCE
from tests.second_decoder.files import open_tagged
from tests.second_decoder.vcf import BLOCK, HEADER, read_vcf
from tests.second_decoder.vcf_block import LONG_FIELDS, LZMA, MAPPED, RELATIONS, SITES_APART
from tests.support import random_bases, read_text, vcf_text, write_fasta, write_vcf

# A file this long gets blocks, even where it would be smaller without them.
PADDING = ["##padding=" + "x" * 1000] * 525


def decode(archive, reference=None, map=None):
    records = read_text(reference).split(">")[1:] if reference else ()
    sequences = ["".join(record.split("\n")[1:]).upper().encode() for record in records]
    return read_vcf(archive.read_bytes(), sequences, map and map.read_bytes())


def check_fresh(folder, text, tag, **needs):
    """Return the first byte of each section with that tag: a header's method or a block's flags."""
    source, archive = folder / "fresh.vcf", folder / "fresh.dnz"
    source.write_bytes(text)
    dnazip.compress(source, archive, threads=1, verify=False, **needs)
    assert decode(archive, **needs) == (b"fresh.vcf", text)
    _, tags, sections = open_tagged(archive.read_bytes(), 4)
    return [section[0] for own, section in zip(tags, sections, strict=True) if own == tag]


def check_block(folder, records, samples=0, **needs):
    """Return the flags of the one block that the records make."""
    text = vcf_text(records, [f"S{n}" for n in range(samples)], PADDING)
    (flags,) = check_fresh(folder, text.encode(), BLOCK, **needs)
    return flags


def filler(count, rest=""):
    """Records that the model of values codes better than LZMA does."""
    return [f"1 {1000 + 7 * n} . A C . . . {rest}".strip() for n in range(count)]


@pytest.mark.parametrize(
    "golden",
    [g for g in GOLDEN if g.command == "compress" and ".vcf" in g.source],
    ids=lambda g: g.name,
)
def test_golden_archives(golden):
    source = FOLDER / golden.source
    expected = source.stem.encode(), gzip.decompress(source.read_bytes())
    assert decode(golden.path, **golden.needs) == expected


def test_text_that_is_stored_as_it_is(tmp_path):
    text = b"##fileformat=VCFv4.2\n" + random.Random(1).randbytes(3000)
    assert check_fresh(tmp_path, text, HEADER) == [6]


def test_stripped_lines_as_lzma(tmp_path):
    rng = random.Random(1)
    lists = [",".join(str(rng.randrange(999)) for _ in range(80)) for _ in range(7)]
    records = [f"1 5 . A C . . X={rng.choice(lists)}" for _ in range(90)]
    assert check_block(tmp_path, records) == LZMA


def test_how_far_the_index_says_that_odd_records_reach(tmp_path):
    ends = ["1200;END=900", "+900", "900x", "900,950", "-900", "9" * 23, "900\r"]
    lengths = ["900", "5,900", "-900x", "+900", "900;SVLEN=5", "."]
    rests = ["ACGT", "ACGT\r", *(f"A C . . END={end}" for end in ends)]
    rests += [f"A <DEL>,<CN0> . . SVLEN={length}" for length in lengths]
    rests += [f"A {alt} . . SVLEN=900" for alt in ("<DELX>", "<del>", "<DUP:TANDEM>", "C,<INV>")]
    check_block(tmp_path, [f"contig{n} 10 . {rest}" for n, rest in enumerate(rests)])


ODD_VALUES = [
    "007,0.50,00.5,1.,1.x,1e-05,12ab,3.5e7,-4,.5",
    "12345678901,123456789012345678,12345678901x,1234567890.1234567,0.123456789012345678",
    "9999999999.99999,0.00000000000001,01234,1234567890123.5",
    "a|b|1|c|d|2|e|f|3|g|h|4",
    "123456|7|8|9|1|2|3|4",
    "1234567|8|9",
    "12345678|9|1",
    "1234567890123456789012|3",
    "abcdefg|1|2",
    "abcdefgh|1|2",
    "abcdefghijk|",
    ",".join("1" * 64),
    ",".join("1" * 64) + "x",
    ",".join("12" * 35),
    "é1é",
    "",
]


def test_odd_values_when_new_and_when_repeated(tmp_path):
    records = filler(100)
    # A value is offered as a repeat only after some 35 equal ones.
    for n, value in enumerate(ODD_VALUES * 2 + ["5,abcdefghi|1|2.5"] * 50):
        records.append(f"1 {5 * n + 1} . A C . . K={value};DP={n}")
    assert check_block(tmp_path, records) & LZMA == 0


def test_odd_values_when_learnt_from_site_lines(tmp_path):
    cells = "GT" + " 0|1" * 16
    records = [f"1 {n + 1} {v} A C {n} . . {cells}" for n, v in enumerate(ODD_VALUES)]
    assert check_block(tmp_path, filler(100, cells) + records, 16) == SITES_APART


def test_more_keys_than_columns(tmp_path):
    names = [f"K{n}" for n in range(505)]
    keys = ":".join(["GT", *names[:260]])
    records = [f"1 5 . A C . . . {keys} 0/1{':1' * 260}"]
    records += [f"1 6 . A C . . {';'.join(f'{name}=2' for name in names[245:])} GT 0/1"]
    assert check_block(tmp_path, records + filler(500, "GT 0/1"), 1) & LZMA == 0


@pytest.mark.parametrize("samples", [1, 2, 16])
def test_odd_lines_and_cells(samples, tmp_path):
    cells = ["DP:GQ 3:4", "GT:DP .:5", "GT:DP ./.", "GT 1:2:3", "GT:DP 0/1/1:7", "GT:DP 61|62:1"]
    cells += ["GT:DP 1|.:", "GT:DP :4", "GT 3/17", "GT:DP 01/1:2", "DP:GT 5:0/1"]
    records = filler(100, "GT" + " 0|0" * samples)
    for n, (keys, cell) in enumerate(map(str.split, cells)):
        rest = f". . AC={n},1;;=;DB;=4 {keys}" + f" {cell}" * samples
        records += [f"1 {2000 + n} rs{n + 1} A C,G {rest}", f"1 {2000 + n} . T G {rest}\r"]
    rest = "GT" + " 0|1" * samples
    for pos in ("0", "+7", "x", "", "007", "12x", "99999999999999", "1.5"):
        records += [f"2 {pos} rs4294967296 A C . .  {rest}", f"2 30 rs4294967295 A A . . . {rest}"]
    records += [
        "#comment 4",
        "",
        "3 9 . ACGT",
        f"3 9 . A \x01 . . . {rest}",
        f" 1 . A C . . . {rest}",
    ]
    flags = check_block(tmp_path, records, samples)
    assert flags & (LZMA | SITES_APART) == SITES_APART * (samples == 16)


@pytest.mark.parametrize("samples", [0, 16])
def test_alleles_against_a_reference_with_another_name_for_the_contig(samples, tmp_path):
    bases = random_bases(100) + "NRacgt" + random_bases(2000, 2)
    reference = write_fasta(tmp_path / "r.fa", {"chr1": bases})
    rest, upper = (" GT" + " 0|1" * samples) * (samples > 0), bases.upper()
    records = [f"1 {at + 1} . {upper[at]} T . . ." for at in range(0, 2000, 9)]
    records += [f"1 99 . {upper[98:400]} C,,gT,<DEL>,TT . . AA=C;XAA=C;B=AA=C;AA=GT;AA="]
    for pos in ("0", "101", "103", "2105", "2106", "2107", "+5", "007", "12x", "0" * 20 + "9"):
        records += [f"1 {pos} . GCaNTG C,T . . DP=1;AA=T"]
    records += ["2 5 . G C . . AA=C"]
    assert (
        not check_block(tmp_path, [r + rest for r in records], samples, reference=reference) & LZMA
    )


def test_chrm_against_mt(tmp_path):
    bases = random_bases(16_569)
    records = [f"MT {at + 1} . {bases[at : at + 4]} {bases[at]} . . ." for at in range(0, 900, 9)]
    reference = write_fasta(tmp_path / "r.fa", {"chrM": bases})
    assert check_block(tmp_path, records, reference=reference) == 0
    with pytest.raises(KeyError):  # The reference is needed.
        decode(tmp_path / "fresh.dnz")


def test_noise_is_left_as_raw_bits(tmp_path):
    rng = random.Random(1)
    records = [f"1 {n + 1} . A C {rng.randrange(2**29, 2**30)} . ." for n in range(350)]
    assert check_block(tmp_path, records) == 0


@pytest.mark.parametrize("samples", [0, 16])
def test_relations(samples, tmp_path):
    rng, records = random.Random(1), []
    for n in range(150):
        a, b = rng.randrange(1, 900), rng.randrange(1, 900)
        info = f"A={a};B={b};S={a + b + 7 * (n % 50 == 0)};R={round(a / b, 2):g}"
        info += ";" + "F" * 220  # Lines of under 32 KiB in all get no relations.
        cells = f" GT:AD 0/1:{a},{b}" + f" {rng.choice(['0/0', '1/1', './.'])}" * (samples - 1)
        records.append(f"1 {n + 1} . A C . . {info}{cells * (samples > 0)}")
    assert check_block(tmp_path, records, samples) == RELATIONS | SITES_APART * (samples == 16)


def test_long_alleles_in_site_lines(tmp_path):
    bases, cells = random_bases(3000), "GT" + " 0|1" * 16
    reference = write_fasta(tmp_path / "r.fa", {"1": bases})
    records = [f"1 {at + 1} . {bases[at]} T . . . {cells}" for at in range(0, 900, 9)]
    for n in range(14):
        allele = bases[n : n + 300 + n]
        records.append(f"1 {n + 1} . {allele[0]} {allele},T . . . {cells}")
    records.append(f"1 51 . {bases[50:350]} {bases[50]} . . . {cells}")
    flags = check_block(tmp_path, records, 16, reference=reference)
    assert flags == LONG_FIELDS | SITES_APART


def test_tables_with_empty_cells_and_no_long_alleles(tmp_path):
    rng, records = random.Random(1), []
    for n in range(90):
        word = f"gene{n // 9}" * rng.choice([1, 15])
        rows = [f"{word}|{rng.choice(['', 'x'])}|||{word}|||a" for _ in range(n % 3 + 1)]
        records.append(f"1 {n + 1} . A C . . CSQ={','.join(rows)}")
    assert check_block(tmp_path, records) & LONG_FIELDS


def test_a_map_with_a_lone_call_at_the_start_of_a_window(tmp_path):
    rng, known = random.Random(1), tmp_path / "m.dnzmap"
    places = [*range(5, 900, 30), 2**23]
    records = [f"1 {pos} rs{rng.randrange(10**9)} A C . . . GT 0|1" for pos in places]
    panel = write_vcf(tmp_path / "panel.vcf", [f"{record} 1|0" for record in records], "PQ")
    dnazip.build_map(panel, known)
    assert check_block(tmp_path, records, 1, map=known) == MAPPED | SITES_APART


def test_sites_without_samples_against_a_map(tmp_path):
    lines = read_text(FOLDER / NAMED.format(0)).splitlines()
    records = [" ".join(line.split("\t")[:8]) for line in lines if not line.startswith("#")]
    assert check_block(tmp_path, records, map=FOLDER / HAPLOTYPES) == MAPPED | SITES_APART


@pytest.mark.parametrize("genotypes", ["kept", "reference"])
def test_odd_records_against_a_map(genotypes, tmp_path):
    lines = read_text(FOLDER / NAMED.format(0)).splitlines()
    records = [line for line in lines if not line.startswith("#")]
    if genotypes == "reference":
        records = [record.rpartition("\t")[0] + "\t0|0" for record in records]
    for n, gt in enumerate(["0|0", "1", "./1", "1|.", "0/1:7", "0/1\r", "0/1:7\r", "2/1", "0/1/1"]):
        records[3 * n] = records[3 * n].rpartition("\t")[0] + f"\t{gt}"
    records[40:40] = ["not a record", "1 3 . a <DEL> . . . GT 0/1", "1 9 rs5 A C . . . GT 0/1"]
    records += ["1 20 . A C . . . GT 0/1", "9 5 . A C . . . GT 1/1"]
    needs = {"reference": FOLDER / REFERENCE, "map": FOLDER / HAPLOTYPES}
    assert check_block(tmp_path, records, 1, **needs) == MAPPED | SITES_APART
