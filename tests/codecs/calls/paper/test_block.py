import random
import re

import numpy as np
import pytest

from dnazip.codecs.calls.paper import PaperEncoder, decode, sizes
from dnazip.codecs.calls.paper.bases import get_kmers, pack_kmers
from dnazip.codecs.calls.window_context import WindowContext
from dnazip.entropy.vint import Unpacker
from dnazip.errors import ArchiveError
from dnazip.formats.batch import Batch
from dnazip.formats.calls import HAPLOID, NO_PS, PHASED, UNPHASED, Calls, Records, Strings, pack_gt
from dnazip.formats.vcf.writer import format_batch
from dnazip.jit.arrays import as_array, offsets_of
from dnazip.refmap.window import MapWindow
from tests.support import random_bases

BASES = random_bases(400)


def records_of(rows):
    fields = Strings.of(field.encode() for row in rows for field in row[1:6])
    return Records(np.array([row[0] for row in rows], np.int64), fields)


class Sites(MapWindow):
    """A window of a map, held in memory."""

    def __init__(self, rows):
        super().__init__()
        alts = np.array([row[2].count(",") + 1 for row in rows], np.int64)
        self._all = records_of(rows)
        self.site_pos, self.pos = self._all.pos, np.repeat(self._all.pos, alts)
        self.first_row = offsets_of(alts).astype(np.int32)

    def records(self, sites):
        return self._all.take(sites)


def context_of(sites=(), bases=""):
    return WindowContext(0, Sites(sites), as_array(bases.encode()), 1, False)


def calls_of(rows, seed=0):
    """Rows are POS, REF, ALT, ID, FILTER, INFO, GT, PS. Their table of records is shuffled."""
    words, gts, phase_sets = [], [], []
    for *_, gt, ps in rows:
        alleles = [-1 if a == "." else int(a) for a in re.split("[/|]", gt)]
        form = PHASED if "|" in gt else UNPHASED if "/" in gt else HAPLOID
        gts.append(pack_gt(form, *[*alleles, -1][:2]) if len(alleles) < 3 else ~len(words))
        phase_sets.append(len(words) + 1 if ps else NO_PS)
        words += [gt.encode(), ps.encode()]
    order = np.random.default_rng(seed).permutation(len(rows))
    columns = (np.array(values, np.int32) for values in (np.argsort(order), gts, phase_sets))
    return Calls(records_of(rows).take(order), Strings.of(words), *columns)


def lines_of(rows):
    return [
        f"1 {pos} {name} {ref} {alt} . {filters} {info} "
        + (f"GT:PS {gt}:{ps}" if ps else f"GT {gt}")
        for pos, ref, alt, name, filters, info, gt, ps in rows
    ]


def restored(block, count, context):
    calls = decode(Unpacker(block, "x.dnz"), count, context)
    return (
        bytes(format_batch(Batch.of_calls("1", calls)))
        .decode("latin-1")
        .replace("\t", " ")
        .split("\n")[:-1]
    )


def round_trip(rows, context):
    calls = calls_of(rows)
    block = PaperEncoder(calls.records, context).encode(calls)
    assert restored(block, len(rows), context) == lines_of(rows)
    parts = sizes(Unpacker(block, "x.dnz"))
    assert sum(parts.values()) == len(block)
    return block, parts


def made_up(seed):
    rng = random.Random(seed)

    def site():
        pos = rng.choice([0, 7, 400, *rng.sample(range(1, 420), 9)])
        size = rng.choice([1, 1, 1, 2, 9])
        ref = (BASES + "ACGT" * 9)[pos - 1 : pos - 1 + size] or "N"
        ref = rng.choice([ref] * 9 + ["N", "R" + ref, "T" * size])
        odd = ["*", "<DEL>", "N", "A]2:5]", "G" + ref[1:], ref + "CACACACAT"]
        alts = rng.sample([*"ACGT", ref[0], ref[0] + "TTTTT", *odd], rng.choice([1, 1, 1, 2, 4]))
        info = rng.choice([".", ".", "END=500;SVTYPE=DEL"])
        return pos, ref, ",".join(alts), f"rs{rng.randrange(10**8)}", ".", info

    sites = sorted((site() for _ in range(80)), key=lambda row: row[0])
    rows = []
    for _ in range(rng.choice([1, 3, 100])):
        pos, ref, alt, name, _, info = rng.choice(sites) if rng.random() < 0.8 else site()
        alt = rng.choice([alt, alt, alt, rng.choice(alt.split(","))])
        alleles = [".", *[str(a) for a in range(alt.count(",") + 2)] * 3]
        gt = rng.choice("/|").join(rng.choices(alleles, k=rng.choice([1, 2, 2, 2, 2, 3])))
        name, info = rng.choice([name, name, ".", "a;b"]), rng.choice([info, info, "."])
        filters, ps = rng.choice([".", "PASS"]), rng.choice(["", "", "17", "PATMAT"])
        rows.append((pos, ref, alt, name, filters, info, gt, ps))
    return sites, sorted(rows, key=lambda row: row[0])


@pytest.mark.parametrize("with_map", [False, True])
@pytest.mark.parametrize("bases", ["", BASES[:200].lower() + "NR" + BASES[202:]], ids=["", "ref"])
def test_every_kind_of_call_is_kept(with_map, bases):
    bitmaps = 0
    for seed in range(40):
        sites, rows = made_up(seed)
        bitmaps += round_trip(rows, context_of(sites * with_map, bases))[1]["bitmap"] > 1
    assert (bitmaps > 10) == with_map


def test_layout_worked_out_by_hand():
    rows = [(3, "G", "T", *"...", "0|1", ""), (5, "AC", "A", *"...", "0|1", "")]
    block, _ = round_trip(rows, context_of(bases="ACGTAC"))
    bitmap, snps, deletions, insertions_and_others = (
        "00",
        "04 01 0103 c0",
        "05 01 0105 0101",
        "0000",
    )
    refs, genotypes = "04 040000 00", "0a 00 01 06878008 040000 00"
    ids, others = "03 040a0a", "0c 040a0a 040a0a 040a0a 040000"
    expected = [bitmap, snps, deletions, insertions_and_others, refs, genotypes, ids, others]
    assert block == bytes.fromhex("".join(expected))


def snps(count):
    return [
        (p, BASES[p - 1], "ACGTA"["ACGT".index(BASES[p - 1]) + 1], f"rs{p**3}", ".", ".")
        for p in range(1, count + 1)
    ]


@pytest.mark.parametrize(("gt", "step", "size"), [("1|1", 2, 100), ("1", 2, 50), ("1|1", 200, 0)])
def test_the_bitmap_is_used_only_where_it_pays(gt, step, size):
    rows = [(*site, gt, "") for site in snps(400)[::step]]
    assert round_trip(rows, context_of(snps(400), BASES))[1]["bitmap"] == 1 + size


def test_one_allele_of_a_site_or_an_indel_without_its_anchor_is_in_the_bitmap():
    sites = [(1, "ACC", "A,AC,ACCC", "rs1111", ".", "."), (4, "N", "NGG", "rs2222", ".", ".")]
    rows = [(1, "AC", "A", *sites[0][3:], "0/1", ""), (4, "T", "TGG", *sites[1][3:], "1|1", "")]
    _, parts = round_trip(rows, context_of(sites, "ACCt"))
    assert (parts["bitmap"], parts["deletions"], parts["insertions"]) == (3, 1, 1)


def test_only_the_bases_under_a_ref_matter():
    rows = [(3, "GT", "G", *"...", "0|1", ""), (5, "N", "A", *"...", "1", "")]
    block, _ = round_trip(rows, context_of(bases="ACGTNC"))
    assert restored(block, 2, context_of(bases="NNgtRN")) == lines_of(rows)


@pytest.mark.parametrize(("unit", "k"), [("ACGTT", 5), ("CAG", 6), (random_bases(301), 0)])
def test_the_best_k_is_chosen(unit, k):
    sequences = [(unit * 60)[: 300 + extra].encode() for extra in range(4)]
    sequences = sequences if k else sequences[:1]
    data = pack_kmers(Strings.of(sequences))
    assert data[0] == k
    found = get_kmers(Unpacker(data, "x.dnz"), np.array([len(s) for s in sequences]))
    assert [found.get(i) for i in range(found.size)] == sequences


def test_damage_gives_an_archive_error_or_well_formed_calls():
    sites, rows = next(made for made in map(made_up, range(99)) if len(made[1]) == 100)
    rows += [(500, "A", "A" + "CAG" * 90, *"...", "1", "")]
    context, rng, refused = context_of(sites, BASES), random.Random(1), 0
    block, _ = round_trip(rows, context)
    for at in range(len(block)):
        changed = block[:at] + bytes([block[at] ^ rng.choice([1, 4, 128, 255])]) + block[at + 1 :]
        try:
            assert len(restored(changed, len(rows), context)) == len(rows)
        except ArchiveError as error:
            refused += str(error).startswith("x.dnz is damaged")
    assert refused > len(block) / 4
    for data, count in [(block[:-1], 101), (block + b"\0", 101), (block, 100), (block, 1 << 40)]:
        with pytest.raises(ArchiveError):
            restored(data, count, context)
