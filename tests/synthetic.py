"""Seeded random VCFs that use every feature a call can have, and the round trip that tests them."""

import random

import dnazip
from tests.support import naive_calls, read_text

SYMBOLIC = ["*", "<DEL>", "<CN0>", "<INS:ME:ALU>", "<NON_REF>", "<*>", "N]2:321]", ".A", "ANNA"]
GENOTYPES = ["0|0"] * 9 + ["0/0", "0|a", "a|0", "a|b", "0/a", "a/0", "a/b", "a", "0"] * 2
ODD_GENOTYPES = [".", "./.", ".|.", "0/.", "./a", "a|.", "0|a/b", "a/b/./.", "0/0/0", "0|0|a"]
IDS = ["rs{n}", "rs{n};rs7", "{pos}", "1:{pos}:{ref}:{alt}", "x_00{n}", "é{n}", "9" * 40, "rs0"]
INFOS = ["END={pos}", "SVTYPE=DEL;DP=3;SVLEN=-7;END={end}", "SVLEN=7,.,-1", "END=007", "XEND=4"]
PHASE_SETS = [".", "{pos}", "17", "PATMAT", "{pos}_{ref}_{alt}", "0", "-5"]


def random_site(rng, bases):
    pos = rng.randrange(1, len(bases) - 40)
    ref = bases[pos - 1 : pos - 1 + rng.choice([1, 1, 1, 2, 3, 30])].upper()

    def allele():
        fresh = "".join(rng.choices("ACGT", k=rng.choice([1, 1, 2, 9])))
        forms = [fresh[0] + ref[1:], ref[0], ref + ref[1:] + fresh, ref[0] + fresh + ref[1:], fresh]
        return rng.choice(SYMBOLIC) if rng.random() < 0.1 else rng.choice(forms)

    alts = [allele() for _ in range(rng.choice([1, 1, 1, 1, 2, 3, 12]))]
    return pos, ref, alts, rng.choice([".", f"rs{rng.randrange(1, 1 << 33)}"])


def record(rng, contig, site, samples, oddity):
    pos, ref, alts, name = site
    fill = {"pos": pos, "end": pos + 7, "ref": ref, "alt": alts[0], "n": rng.randrange(10**6)}

    def odd(choices, usual):
        return rng.choice(choices).format(**fill) if rng.random() < oddity else usual

    def cell():
        gt = odd(ODD_GENOTYPES, rng.choice(GENOTYPES))
        gt = gt.replace("a", str(rng.randint(1, len(alts)))).replace("b", str(len(alts)))
        return gt + ":" + rng.choice(PHASE_SETS).format(**fill).replace(":", "") if phased else gt

    phased = rng.random() < oddity
    filters = odd([".", "q10", "q10;LowQual"], "PASS")
    head = [contig, pos, odd(IDS, name), ref, ",".join(alts), ".", filters, odd(INFOS, ".")]
    return " ".join(map(str, [*head, "GT:PS" if phased else "GT", *(cell() for _ in samples)]))


def random_cohorts(seed, bases, sites=150):
    """Return a panel's records and a cohort's, which has some of its sites, or parts of them."""
    rng = random.Random(seed)
    oddity = rng.choice([0, 0.05, 0.5])
    panel, cohort = [], []
    for _ in range(sites):
        contig, site = rng.choice("12"), random_site(rng, bases)
        if rng.random() < 0.8:
            panel.append(record(rng, contig, site, "PQRSTUVW", oddity))
        pos, ref, alts, name = site
        if rng.random() < 0.3:
            alts = [*rng.sample(alts, rng.randint(1, len(alts))), *rng.choice([[], ["<*>"], ["T"]])]
        for _ in range(rng.choice([0, 1, 1, 1, 1, 2])):
            cohort.append(record(rng, contig, (pos, ref, alts, name), "ABC", oddity))
    if seed % 2:
        cohort.sort(key=lambda line: (line[0], int(line.split()[1])))
    return panel, cohort


def restored(archive, **needs):
    """Return the calls that `decompress` gives, by sample."""
    output = archive.with_suffix(".restored.vcf")
    dnazip.decompress(archive, output, force=True, **needs)
    return naive_calls(read_text(output))


def round_trip(sources, folder, *, reference=None, map=None, **options):
    """Return the calls of every sample after `convert` and `decompress`."""
    result = dnazip.convert(sources, folder, reference=reference, map=map, force=True, **options)
    calls = {}
    for archive in result.archives:
        calls |= restored(folder / archive.path, reference=reference, map=map)
    return calls
