import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnazip.coding.vint import Packer, Unpacker
from dnazip.sequence.block import codec, store
from dnazip.sequence.block.entries import Matches, get_entries, put_entries
from tests.sequence.helpers import fasta, round_trip
from tests.support import random_bases

GENOME = random_bases(400_000)


@pytest.fixture
def small_blocks(monkeypatch):
    """Make the test genome as large as a human one is: many more blocks than memory holds."""
    monkeypatch.setattr(codec, "BLOCK_BYTES", 10_000)
    monkeypatch.setattr(store, "_HELD_BYTES", 0)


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
        letters = "acgt" if piece[cut].islower() else "ACGT"
        pieces += [piece[:cut], *rng.choices(letters, k=new), piece[cut + gone :]]
    return "".join(pieces)


def mask(bases, seed=3):
    cuts = sorted(random.Random(seed).sample(range(len(bases)), len(bases) // 200))
    spans = zip([0, *cuts], [*cuts, None], strict=True)
    return "".join(bases[a:b].lower() if i % 2 else bases[a:b] for i, (a, b) in enumerate(spans))


def sections(folder, contigs, reference, **options):
    return round_trip(folder, fasta(contigs), reference, **options)["sections"]


def test_entries_are_stored_as_the_format_page_says():
    # Block 3 from 100 for 300; one substituted base; 20 more; 2 deleted; 10 more.
    matches = Matches(*np.array([[0, 301, 321], [3, 3, 3], [100, 401, 423], [300, 20, 10]]))
    out = Packer()
    put_entries(out, matches, 331)
    assert (
        out.data.hex(" ", -1) == "03 01 02 00 02 03 06 f0 01 40 00 04 b9 01 06 2c 14 0a 06 01 00 00"
    )
    assert np.array_equal(get_entries(Unpacker(bytes(out.data), "x"), 331, 1000), matches)


def test_small_edits_need_no_index(tmp_path, built):
    reference = {"1": GENOME[:100_000], "2": GENOME[100_000:]}
    assert sections(tmp_path, {"chr2": mutate(reference["2"], 300)}, reference)["bases"] < 3 * 300
    assert not built


@pytest.mark.parametrize("gone, new", [(3000, 0), (0, 3000), (9000, 100)])
def test_a_long_indel_needs_only_nearby_indexes(tmp_path, small_blocks, built, gone, new):
    bases = GENOME[:55_000] + random_bases(new, 9) + GENOME[55_000 + gone :]
    assert sections(tmp_path, {"1": bases}, {"1": GENOME})["bases"] < new // 4 + 250
    assert built == {"fill_index"}


@pytest.mark.parametrize("large", [False, True])
def test_renamed_and_shuffled_pieces_are_found(tmp_path, monkeypatch, large):
    monkeypatch.setattr(codec, "BLOCK_BYTES", 10_000)
    monkeypatch.setattr(store, "_HELD_BYTES", 0 if large else 1 << 20)
    starts = random.Random(4).sample(range(0, 400_000, 8000), 50)
    pieces = {f"piece{start}": GENOME[start : start + 8000] for start in starts}
    assert sections(tmp_path, pieces, {"1": GENOME})["bases"] < 1000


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
    text = fasta({"a": "".join(bases[at : at + size] + extra for at, size, extra in spans)})
    reference = {"a": bases[:1000], "empty": "", "b": bases[1000:1007], "c": bases[1007:]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(codec, "BLOCK_BYTES", block)
        assert round_trip(tmp_path, text, reference, chunk_bytes=chunk)["method"] == "block"
