"""The small contigs of a draft assembly are coded in groups, and read as any others are."""

import random
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

import dnazip
from dnazip import limits
from dnazip.codecs.calls import archive as archive_module
from dnazip.codecs.calls import groups
from dnazip.codecs.calls.archive import read_header
from dnazip.codecs.calls.contig_list import ContigList
from dnazip.container.sections import Container
from dnazip.entropy.vint import Unpacker
from dnazip.formats import reference as reference_module
from dnazip.pipeline.conversion import encoding, grouping
from dnazip.reading.opening import open_genome
from scripts.fuzz.forge import Forgery, packed_columns, vint
from scripts.make_golden import FOLDER, GOLDEN
from tests.codecs.calls.test_structural import odd_record, restored
from tests.second_decoder.files import read_genome
from tests.second_decoder.test_second_decoder import decode
from tests.support import naive_calls, random_bases, read_text, write_fasta, write_vcf

SCAFFOLDS = {f"scaffold_{n}": random_bases(300, n) for n in range(1, 261)}
DECLARED = [f"##contig=<ID={name},length=300>" for name in SCAFFOLDS]


@pytest.fixture(autouse=True)
def small_groups(monkeypatch):
    monkeypatch.setattr(grouping, "_GROUP_MEMBERS", 100)


@pytest.fixture
def reference(tmp_path):
    return write_fasta(tmp_path / "r.fa", SCAFFOLDS)


def snps(seed=1, genotypes=("0/0", "0/1", "1/1"), samples=2):
    rng, records = random.Random(seed), []
    for name, bases in SCAFFOLDS.items():
        for pos in sorted(rng.sample(range(1, 301), 3)):
            ref, cells = bases[pos - 1], " ".join(rng.choices(genotypes, k=samples))
            records.append(f"{name} {pos} . {ref} {'C' if ref == 'A' else 'A'} . . . GT {cells}")
    return records


def header_of(archive):
    with Container(archive) as container:
        return read_header(container)


def check(archive, source, sample, **needs):
    calls = naive_calls(read_text(source))[sample]
    assert header_of(archive).groups
    assert restored(archive, **needs) == {sample: calls}
    assert dnazip.verify(archive, source, **needs).ok
    if dnazip.info(archive)["model"] != "paper":
        assert decode(archive, **needs) == (sample, calls)


@pytest.mark.parametrize("model", ["frequency", "paper"])
@pytest.mark.parametrize("with_reference", [True, False])
@pytest.mark.parametrize("header", [DECLARED, []], ids=["declared", "undeclared"])
def test_odd_calls_in_any_order(model, with_reference, header, reference, tmp_path):
    rng, records = random.Random(2), snps(samples=1, genotypes=["0/0", "0/1", "0/1/1", "./."])
    for name in rng.sample(list(SCAFFOLDS), 40):
        records.append(name + odd_record(rng, rng.randint(1, 70), SCAFFOLDS[name])[1:])
        records.append(f"{name} 80 {name}_80 {SCAFFOLDS[name][79]} TT . q10 . GT:PS 0|1:80")
    records += [f"scaffold_9 {pos} . N .[scaffold_2:5[ . . . GT 0/1" for pos in (0, 301)]
    records += [f"elsewhere {pos} . A C . . . GT 1" for pos in (5, 1 << 24)]
    records += ["unplaced 7 . A C . . . GT 1"]
    rng.shuffle(records)
    source = write_vcf(tmp_path / "in.vcf", records, header=header)
    needs = {"reference": reference} if with_reference else {}
    dnazip.convert(source, archive := tmp_path / "a.dnz", model=model, **needs)
    check(archive, source, "S", **needs)


def test_text_is_coded_against_the_contigs_own_positions(reference, tmp_path):
    def size(records):
        source = write_vcf(tmp_path / "in.vcf", records, header=DECLARED)
        dnazip.convert(source, archive := tmp_path / "a.dnz", reference=reference, force=True)
        check(archive, source, "S", reference=reference)
        return archive.stat().st_size

    plain = [record for record in snps(genotypes=["0|1"], samples=1) if int(record.split()[1]) > 9]
    phased = [re.sub(r"^\S+ (\d+) .*", r"\g<0>:\1", r).replace(" GT ", " GT:PS ") for r in plain]
    assert size(phased) < size(plain) + len(plain) / 4


def test_bytes_depend_on_no_other_sample_or_thread(reference, tmp_path, monkeypatch):
    source = write_vcf(tmp_path / "in.vcf", snps(), "AB", DECLARED)
    other = write_vcf(tmp_path / "other.vcf", snps(2, samples=1)[90:], "C", DECLARED)
    dnazip.convert(source, alone := tmp_path / "B.dnz", samples=["B"], reference=reference)
    monkeypatch.setattr(encoding, "_UNIT_CALLS", 1)
    dnazip.convert([other, source], tmp_path / "all", reference=reference, threads=2)
    assert (tmp_path / "all" / "B.dnz").read_bytes() == alone.read_bytes()
    check(alone, source, "B", reference=reference)
    assert dnazip.verify(tmp_path / "all", [other, source], reference=reference).ok


def test_the_digest_tells_sources_apart(reference, tmp_path):
    def digests(records, sample, **needs):
        source = write_vcf(tmp_path / "in.vcf", records, "AB", DECLARED)
        dnazip.convert(source, archive := tmp_path / "a.dnz", samples=[sample], force=True, **needs)
        assert dnazip.verify(archive, source, **needs).ok
        coverage = header_of(archive).coverage
        assert coverage.keys() == SCAFFOLDS.keys()
        (found,) = {(each.genotypes.digest, each.genotypes.extents) for each in coverage.values()}
        return found

    def with_end(end):
        return [*snps(), f"scaffold_260 300 . N <DEL> . . END={end} GT 0/0 0/1"]

    first = digests(with_end(300), "A")
    assert all(first) and digests(with_end(300), "B", reference=reference) == first
    assert digests(with_end(301), "A")[1] != first[1]
    assert digests(with_end(300)[1:], "A")[0] != first[0]
    swapped = {"scaffold_1": "scaffold_2", "scaffold_2": "scaffold_1"}
    renamed = [re.sub(r"^\S+", lambda m: swapped.get(m[0], m[0]), r) for r in with_end(300)]
    assert digests(renamed, "A")[0] != first[0]
    assert not dnazip.verify(
        tmp_path / "a.dnz",
        write_vcf(
            tmp_path / "b.vcf",
            [*renamed, "scaffold_260 300 . N <INS> . . . GT 0/0 0/1"],
            "AB",
            DECLARED,
        ),
    ).ok


def test_merge_gives_back_the_cohort(reference, tmp_path):
    records = [record for record in snps() if not record.endswith("0/0 0/0")]
    source = write_vcf(tmp_path / "in.vcf", records, "AB", DECLARED)
    dnazip.convert(source, tmp_path / "all", reference=reference)
    dnazip.merge(tmp_path / "all", merged := tmp_path / "merged.vcf", reference=reference)
    lines = [line.split() for line in read_text(merged).splitlines() if line[0] != "#"]
    assert lines == [record.split() for record in records]


@pytest.mark.parametrize("from_bed", [True, False])
def test_callable_intervals(from_bed, reference, tmp_path):
    rng, records, expected = random.Random(3), [], {}
    for name, bases in SCAFFOLDS.items():
        edges = [rng.choice([0, 9]), 50, 60, rng.choice([200, 300])][: rng.choice([2, 4])]
        expected[name] = list(zip(edges[::2], edges[1::2], strict=True))
        for start, end in expected[name]:
            records.append(f"{name} {start + 1} . {bases[start]} <*> . . END={end} GT:DP 0/0:30")
        if rng.random() < 0.5:
            records.append(f"{name} 50 . {bases[49]} {bases[49]}T . . . GT:DP 0/1:30")
    text = "".join(f"{name}\t{a}\t{b}\n" for name, own in expected.items() for a, b in own)
    (bed := tmp_path / "in.bed").write_text(text)
    if from_bed:  # Some contigs are in the BED file alone.
        records = [record for record in records if "0/1" in record]
    source = write_vcf(tmp_path / "in.vcf", records, header=DECLARED)
    options = {"reference": reference, "callable": bed if from_bed else None}
    dnazip.convert(source, archive := tmp_path / "a.dnz", **options)
    check(archive, source, "S", reference=reference)
    assert dnazip.verify(archive, source, **options).ok
    assert len(Forgery.of(archive).sections) <= 6
    dnazip.decompress(archive, tmp_path / "out.bed", callable=True)
    assert sorted(read_text(tmp_path / "out.bed").splitlines()) == sorted(text.splitlines())
    contigs, second = {name.encode(): bases.encode() for name, bases in SCAFFOLDS.items()}, {}
    read_genome(archive.read_bytes(), contigs, None, second)
    assert {name: intervals for name, (intervals, _) in second.items()} == expected


def test_consensus_and_regions_equal_those_without_groups(reference, tmp_path, monkeypatch):
    def outputs(name):
        archive, fasta, vcf = (tmp_path / f"{name}.{ending}" for ending in ("dnz", "fa", "vcf"))
        dnazip.convert(source, archive, reference=reference)
        dnazip.consensus(archive, fasta, reference=reference)
        dnazip.decompress(
            archive, vcf, reference=reference, regions="scaffold_150:9-200,scaffold_3"
        )
        return read_text(fasta), read_text(vcf), dnazip.info(archive)["contigs"]

    source = write_vcf(tmp_path / "in.vcf", snps(genotypes=["1|1"], samples=1), header=DECLARED)
    grouped = outputs("grouped")
    monkeypatch.setattr(grouping, "_FEWEST_SMALL", 1000)
    assert outputs("apart") == grouped


def test_a_few_dozen_contigs_stay_in_format_2(tmp_path):
    source = write_vcf(tmp_path / "in.vcf", snps(samples=1)[: 3 * 199], header=DECLARED)
    dnazip.convert(source, archive := tmp_path / "a.dnz")
    assert dnazip.info(archive)["format"] == 2


def test_a_contig_of_the_map_has_a_block_of_its_own(tmp_path):
    records = snps(genotypes=["0/1"], samples=1)
    dnazip.build_map(
        write_vcf(tmp_path / "sites.vcf", records[30:36]), known := tmp_path / "m.dnzmap"
    )
    source = write_vcf(tmp_path / "in.vcf", records)
    (written,) = dnazip.convert(source, archive := tmp_path / "a.dnz", map=known).archives
    assert written.known_calls == 6
    check(archive, source, "S", map=known)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("scaffold_250 5 . ACGTACGTAC A", "REF at scaffold_250:5 is ACGTACGTAC"),
        ("scaffold_250 302 . N <DEL>", "POS 302 lies outside scaffold_250"),
        (f"scaffold_250 300 . {SCAFFOLDS['scaffold_250'][-1]}N <DEL>", "outside scaffold_250"),
    ],
)
def test_a_wrong_ref_is_named_by_its_own_contig(record, message, reference, tmp_path):
    source = write_vcf(tmp_path / "in.vcf", [*snps(samples=1), f"{record} . . . GT 0/1"])
    with pytest.raises(dnazip.MismatchError, match=f"line 783: .*{message}"):
        dnazip.convert(source, tmp_path / "a.dnz", reference=reference)


def test_two_files_that_disagree_are_refused_at_the_contigs_own_position(tmp_path):
    first = write_vcf(tmp_path / "a.vcf", [*snps(samples=1), "scaffold_99 7 . A TT . . . GT 0/1"])
    second = write_vcf(tmp_path / "b.vcf", ["scaffold_99 7 . A TT . . . GT 1/1"])
    with pytest.raises(dnazip.InputError, match="two genotypes at scaffold_99:7"):
        dnazip.convert([first, second], tmp_path / "a.dnz")


def test_a_wrong_reference_is_told(reference, tmp_path, caplog):
    records = [f"{name} 9 . {bases[8]} {bases[8]}T . . . GT 1" for name, bases in SCAFFOLDS.items()]
    source, archive = write_vcf(tmp_path / "in.vcf", records), tmp_path / "a.dnz"
    dnazip.convert(source, archive, reference=reference)
    other = write_fasta(tmp_path / "other.fa", {n: b[::-1] for n, b in SCAFFOLDS.items()})
    with pytest.raises(dnazip.MismatchError, match=r"other\.fa is the wrong reference"):
        restored(archive, reference=other)
    with pytest.raises(dnazip.MismatchError, match="has no such contig"):
        restored(archive, reference=write_fasta(other, dict(list(SCAFFOLDS.items())[1:])))
    write_fasta(other, SCAFFOLDS | {"scaffold_5": SCAFFOLDS["scaffold_5"][:-1] + "N"})
    assert "consensus would differ" in dnazip.verify(archive, reference=other).difference
    dnazip.consensus(archive, tmp_path / "out.fa", reference=other)
    assert caplog.text.count("has another MD5") == 1


@pytest.fixture
def decoded(monkeypatch):
    """A list that gets an entry for each group that is decoded."""
    entries, real = [], archive_module.GroupCalls
    monkeypatch.setattr(archive_module, "GroupCalls", lambda *a: entries.append(1) or real(*a))
    return entries


def test_a_group_is_decoded_about_once_in_any_order(decoded, tmp_path, monkeypatch):
    dnazip.convert(write_vcf(tmp_path / "in.vcf", snps(samples=1)), archive := tmp_path / "a.dnz")
    with open_genome(archive) as genome, ThreadPoolExecutor(4) as pool:
        blocks = [(contig, contig.blocks[0]) for contig in genome.header.contigs]
        for pair in blocks:
            genome.decode(*pair)
        assert len(decoded) == 3 and len(genome._recent_calls._kept) == 1
        random.Random(1).shuffle(blocks)
        found = pool.map(lambda pair: len(genome.decode(*pair).row), blocks)
        assert list(found) == [block.calls for _, block in blocks]
        assert len(decoded) == 5
    monkeypatch.setattr(groups, "_MOST_KEPT", 10)
    with open_genome(archive) as genome:
        for contig in random.Random(1).sample(genome.header.contigs, 30):
            genome.decode(contig, contig.blocks[0])
        assert len(genome._recent_calls._kept) == 1


def test_convert_opens_the_reference_once(reference, tmp_path, monkeypatch):
    opened, real = [], reference_module.FastaStore
    monkeypatch.setattr(reference_module, "FastaStore", lambda *a: opened.append(1) or real(*a))
    monkeypatch.setattr(encoding, "_UNIT_CALLS", 1)
    source = write_vcf(tmp_path / "in.vcf", snps(samples=1))
    dnazip.convert(source, tmp_path / "a.dnz", reference=reference)
    assert len(opened) == 1 and not reference_module._shared


def test_names_come_back_and_serial_ones_take_next_to_nothing():
    odd = ["1", "007", "0", "00", "x", "a1b22c", "9" * 40, "0" * 19 + "5", "é1", "\udcff", "chrM"]
    for names in (odd, [f"JAAB{n:07}.1" for n in range(5000)]):
        listed = ContigList.spelled([(name, 16571 * (name != "x")) for name in names])
        assert ContigList.unpack(Unpacker(listed.pack(3), ""), 3) == listed
    assert len(listed.pack(3)) < 150


@pytest.mark.parametrize(
    "columns",
    [
        (b"a\0b\0", b"", vint(0)),
        (b"a", b"", vint(0)),
        (b"\0", b"", vint(0)),
        (b"a\x1b\0", b"", vint(0)),
        (b"a\1\0", b"", vint(0)),
        (b"a\0", b"", vint(1)),
        (b"\x12" * 300 + b"\0", bytes(300), vint(0)),
    ],
)
def test_forged_names_are_refused(columns):
    with pytest.raises(dnazip.ArchiveError):
        ContigList.unpack(Unpacker(vint(1) + packed_columns(b"\0", *columns), "a.dnz"), 3)


def test_the_count_of_members_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SECTIONS", 199)
    with pytest.raises(dnazip.InputError, match="over 199 contigs"):
        dnazip.convert(write_vcf(tmp_path / "in.vcf", snps(samples=1)), tmp_path / "a.dnz")
    with pytest.raises(dnazip.ArchiveError, match=r"199|399"):
        header_of(FOLDER.with_name("v3") / "genome-groups.dnz")


@pytest.mark.parametrize("golden", [g for g in GOLDEN if "groups" in g.name], ids=lambda g: g.name)
def test_a_forged_summary_is_refused_or_read(golden, tmp_path):
    forgery, archive = Forgery.of(golden.path), tmp_path / "a.dnz"
    summary, refused = forgery.summary, 0
    for at, byte in enumerate(summary):
        forgery.summary = summary[:at] + bytes([byte ^ (1 << at % 8)]) + summary[at + 1 :]
        archive.write_bytes(forgery.sealed())
        try:
            with open_genome(archive, **golden.needs) as genome:
                for contig in genome.header.contigs[::25]:
                    genome.callable(contig.name)
                    for block in contig.blocks:
                        assert len(genome.decode(contig, block).row) == block.calls
        except dnazip.DnazipError:
            refused += 1
    assert refused > len(summary) / 2
