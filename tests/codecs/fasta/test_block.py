import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dnazip
from dnazip.cli import main
from dnazip.codecs.fasta.block import codec, store
from dnazip.codecs.fasta.block.entries import get_entries, put_entries
from dnazip.codecs.fasta.block.strands import BlockMatches
from dnazip.codecs.fasta.block.substitutions import Substitutions
from dnazip.codecs.fasta.contigs import Contigs
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import ArchiveError, UsageError
from dnazip.formats.reference import Reference
from tests.codecs.fasta.helpers import fasta, round_trip
from tests.support import random_bases

GENOME = random_bases(400_000)


@pytest.fixture
def small_blocks(monkeypatch):
    """Make the test genome as large as a human one is: many more blocks than memory holds."""
    monkeypatch.setattr(codec, "BLOCK_BYTES", 10_000)
    monkeypatch.setattr(store, "_SMALL_REFERENCE", 0)


@pytest.fixture
def built(monkeypatch):
    """The kinds of index that were built or consulted."""
    seen = set()
    for name in ("fill_index", "visit_anchors"):
        real = getattr(store, name)
        monkeypatch.setattr(store, name, lambda *a, n=name, f=real: (seen.add(n), f(*a))[1])
    return seen


def mutate(bases, edits, seed=2):
    """Apply substitutions and indels of up to 20 bases, evenly spread."""
    rng = random.Random(seed)
    step = len(bases) // edits
    pieces = []
    for start in range(0, len(bases), step):
        piece = bases[start : start + step]
        cut = len(piece) // 4 + rng.randrange(len(piece) // 2 + 1)
        gone, new = rng.choice([(1, 1)] * 6 + [(rng.randint(1, 20), 0), (0, rng.randint(1, 20))])
        alphabet = "acgt" if piece[cut].islower() else "ACGT"
        pieces += [piece[:cut], *rng.choices(alphabet, k=new), piece[cut + gone :]]
    return "".join(pieces)


def mask(bases, seed=3):
    cuts = sorted(random.Random(seed).sample(range(len(bases)), len(bases) // 200))
    spans = zip([0, *cuts], [*cuts, None], strict=True)
    return "".join(bases[a:b].lower() if i % 2 else bases[a:b] for i, (a, b) in enumerate(spans))


def sections(folder, contigs, reference, **options):
    return round_trip(folder, fasta(contigs), reference, **options)["sections"]


def flipped(bases):
    return bases[::-1].translate(str.maketrans("ACGTRYacgt", "TGCAYRtgca"))


def entries(rows, places=(), changes=()):
    out = Packer()
    substitutions = Substitutions(np.array(places, np.int64), np.array(changes, np.int64))
    put_entries(out, BlockMatches(*np.array(rows).T), substitutions)
    return Unpacker(bytes(out.data), "x")


def test_entries_come_back():
    rows = [[5, 3 << 38, 300], [305, -900, 20], [400, 0, 10]]
    matches, substitutions = get_entries(entries(rows, [9, 10, 324], [2, 1, 3]), 420)
    assert np.array(matches).T.tolist() == rows
    assert np.array(substitutions).tolist() == [[9, 10, 324], [2, 1, 3]]


@pytest.mark.parametrize("row", [[0, 0, 101], [0, 950, 100], [0, -1050, 100], [0, 1 << 41, 100]])
def test_a_match_outside_its_chunk_or_reference_is_damage(tmp_path, row):
    (tmp_path / "ref.fa").write_bytes(fasta({"1": GENOME[:1000]}))
    with Reference(tmp_path / "ref.fa") as reference, pytest.raises(ArchiveError, match="match"):
        codec.BlockMethod.for_encoding(Contigs.of(reference)).decode(entries([row]), 100)


def test_small_edits_need_no_index(tmp_path, built):
    reference = {"1": GENOME[:100_000], "2": GENOME[100_000:]}
    assert sections(tmp_path, {"chr2": mutate(reference["2"], 300)}, reference)["bases"] < 3 * 300
    assert not built


@pytest.mark.parametrize("gone, new", [(6000, 0), (0, 3000), (9000, 100)])
def test_a_long_indel_needs_only_nearby_indexes(tmp_path, small_blocks, built, gone, new):
    bases = GENOME[:55_000] + random_bases(new, 9) + GENOME[55_000 + gone :]
    assert sections(tmp_path, {"1": bases}, {"1": GENOME})["bases"] < new // 4 + 250
    assert built == {"fill_index"}


@pytest.mark.parametrize("large", [False, True])
def test_renamed_and_shuffled_pieces_are_found(tmp_path, monkeypatch, large):
    monkeypatch.setattr(codec, "BLOCK_BYTES", 10_000)
    monkeypatch.setattr(store, "_SMALL_REFERENCE", 0 if large else 1 << 20)
    starts = random.Random(4).sample(range(0, 400_000, 8000), 50)
    pieces = {f"piece{start}": GENOME[start : start + 8000] for start in starts}
    assert sections(tmp_path, pieces, {"1": GENOME})["bases"] < 1000


def test_the_chromosome_is_searched_before_the_rest(tmp_path, small_blocks, monkeypatch):
    scopes, real = set(), store.BlockStore.blocks_sharing_anchors
    monkeypatch.setattr(
        store.BlockStore,
        "blocks_sharing_anchors",
        lambda s, b, among: (scopes.add(among), real(s, b, among))[1],
    )
    reference = {"1": GENOME[:195_000], "2": GENOME[195_000:]}
    moved = GENOME[:20_000] + GENOME[120_000:170_000]
    assert sections(tmp_path, {"1": moved}, reference)["bases"] < 100
    assert scopes == {range(20)}
    assert sections(tmp_path, {"1": moved + GENOME[300_000:350_000]}, reference)["bases"] < 100
    assert scopes == {range(20), range(40)}


def test_the_other_strand_costs_no_more(tmp_path, small_blocks):
    masked = mask(GENOME[:395_123])
    bases = mutate(masked, 400)
    ahead = sections(tmp_path, {"1": bases}, {"1": masked})
    for other in (
        flipped(bases),
        bases[:90_000] + flipped(bases[90_000:200_000]) + bases[200_000:],
    ):
        back = sections(tmp_path, {"1": other}, {"1": masked})
        assert back["bases"] < ahead["bases"] + 100 and back["case"] < 150


def test_indexes_are_cached_and_a_damaged_one_is_rebuilt(tmp_path, small_blocks, built):
    source, reference = tmp_path / "x.fa", tmp_path / "ref.fa"
    source.write_bytes(fasta({"x": GENOME[300_000:] + flipped(GENOME[:100_000])}))
    reference.write_bytes(fasta({"1": GENOME}))

    def compress():
        built.clear()
        return dnazip.compress(source, reference=reference, force=True).output.read_bytes()

    first = compress()
    assert "fill_index" in built
    assert compress() == first and "fill_index" not in built
    with Reference(reference) as opened:
        for entry in opened.cache.folder.glob("*.1.index"):
            entry.write_bytes(entry.read_bytes()[::-1])
    assert compress() == first and "fill_index" in built


def test_block_size_is_an_option_and_threads_change_nothing(tmp_path):
    source, reference = tmp_path / "x.fa", tmp_path / "ref.fa"
    source.write_bytes(fasta({str(n): mutate(GENOME[n * 999 :], 200, n) for n in range(4)}))
    reference.write_bytes(fasta({"1": GENOME}))
    command = ["compress", str(source), "-f", str(reference), "--block-size"]
    for threads in "13":
        assert not main([*command, "64K", "--threads", threads, "-o", str(tmp_path / threads)])
    assert (tmp_path / "1").read_bytes() == (tmp_path / "3").read_bytes()
    assert [main([*command, size]) for size in ("0", "63K", "65M", "big")] == [2] * 4
    with pytest.raises(UsageError, match="not pack"):
        dnazip.compress(source, method="pack", block_size=1 << 20)


@pytest.mark.parametrize(
    "species, strain, reference, most",
    [
        ("E.Coli", "DH1", "MG1655-K12", 2000),
        ("S.Aureus", "USA300_FPR3757", "COL", 36_000),
        ("H.Pylori", "G27", "SJM180", 125_000),
    ],
)
def test_size_of_a_strain(tmp_path, debian, species, strain, reference, most):
    source, against = (debian / "bacteria" / species / f"{n}.fa.gz" for n in (strain, reference))
    assert dnazip.compress(source, tmp_path / "x.dnz", reference=against).archive_bytes <= most


def test_size_of_a_human_haplotype(tmp_path, debian):
    calls, source, chr20 = tmp_path / "calls.dnz", tmp_path / "hap1.fa", debian / "chr20.fa.gz"
    dnazip.convert(debian / "cohort.vcf.gz", calls, samples=["NA06989"], reference=chr20)
    dnazip.consensus(calls, source, reference=chr20)
    assert dnazip.compress(source, reference=chr20).archive_bytes <= 4600


def test_reordered_contigs_are_found_by_name(tmp_path, small_blocks, built):
    reference = {str(n): GENOME[n * 40_000 :][:40_000] for n in range(10)}
    assert sections(tmp_path, dict(reversed(reference.items())), reference)["bases"] < 300
    assert "visit_anchors" not in built


def test_chunks_find_their_place_after_indels(tmp_path, small_blocks):
    contigs = {"1": mutate(GENOME[700:], 400)}
    assert sections(tmp_path, contigs, {"1": GENOME}, chunk_bytes=50_000)["bases"] < 1800


def test_an_unrelated_input_costs_two_bits_a_base_and_needs_no_reference(tmp_path, small_blocks):
    info = round_trip(tmp_path, fasta({"1": random_bases(200_000, 7)}), {"1": GENOME})
    assert 50_000 <= info["sections"]["bases"] < 50_020
    assert info["reference"] is None


def test_case_is_taken_from_a_soft_masked_reference(tmp_path, small_blocks):
    masked = mask(GENOME)
    contigs = {"1": mutate(masked, 400)}
    alone = sections(tmp_path, contigs, {"1": GENOME})
    helped = sections(tmp_path, contigs, {"1": masked})
    assert helped["bases"] == alone["bases"]
    assert helped["case"] < 100 and alone["case"] > 2000
    assert sections(tmp_path, {"1": GENOME}, {"1": masked})["case"] == 0


SPANS = st.tuples(st.integers(0, 3000), st.integers(0, 900), st.sampled_from(["", "N", "a", "RY"]))


@given(st.lists(SPANS, max_size=12), st.integers(50, 5000), st.integers(20, 4000))
def test_any_patchwork_of_a_repetitive_reference_comes_back(tmp_path, spans, chunk, block):
    bases = mask(GENOME[:900] + "N" * 300 + "CA" * 200 + GENOME[400:1500] + "T" * 300)
    both = bases + flipped(bases)
    text = fasta({"a": "".join(both[2 * at :][:size] + extra for at, size, extra in spans)})
    reference = {"a": bases[:1000], "empty": "", "b": bases[1000:1007], "c": bases[1007:]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(codec, "BLOCK_BYTES", block)
        assert round_trip(tmp_path, text, reference, chunk_bytes=chunk)["method"] == "block"
