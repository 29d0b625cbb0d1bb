"""Draws a cohort, converts and merges it, and checks every genotype that comes out.

For a long run: python -m tests.reading.merging.meaning.cohorts FIRST_SEED COUNT
"""

import logging
import random
import sys
import tempfile
from pathlib import Path

import dnazip
from tests.reading.merging.meaning import oracle, truth
from tests.reading.merging.meaning.styles import (
    ARRAY,
    GVCF,
    JOINT,
    VARIANTS,
    draw_style,
    vcf_of,
    write_source,
)

VERIFY_EVERY = 10  # `verify` starts a process, which takes longer than all the rest.


def draw_sources(rng):
    may_shift = rng.random() < 0.2
    stretch, pool, people = truth.draw(rng, everything_read=may_shift)
    chip, sources = [edit for edit in pool if rng.random() < 0.7], []
    while people:
        kind = rng.choice([GVCF, GVCF, JOINT, JOINT, ARRAY, ARRAY, VARIANTS])
        style = draw_style(rng, kind, may_shift)
        if kind == ARRAY and rng.random() < 0.7:  # Batches that differ only in what is no site.
            style.joining, style.pad_left, style.pad_right, style.stars = "none", 0, 0, False
        count = rng.randint(1, 3) if kind in (JOINT, ARRAY) else 1
        source = write_source(rng, stretch, style, people[:count], chip)
        sources += [source] if source.records else []
        people = people[count:]
    return stretch, sources


def convert(rng, sources, paths, archives):
    """Convert the files in one run, each by itself, or a sample at a time."""
    how = rng.random()
    if how < 0.4:
        dnazip.convert(paths, f"{archives}/", threads=1)
        return
    for path, source in zip(paths, sources, strict=True):
        names = [person.name for person in source.people]
        for chosen in [names] if how < 0.7 else [[name] for name in names]:
            drop_ids = rng.random() < 0.3
            dnazip.convert(path, f"{archives}/", samples=chosen, drop_ids=drop_ids, threads=1)


def check_cohort(seed, folder):
    rng = random.Random(seed)
    stretch, sources = draw_sources(rng)
    if not sources:
        return
    archives, merged = folder / "archives", folder / "merged.vcf"
    paths = [folder / f"{number}.vcf" for number in range(len(sources))]
    for path, source in zip(paths, sources, strict=True):
        path.write_text(vcf_of(source))
    convert(rng, sources, paths, archives)
    if seed % VERIFY_EVERY == 0:
        result = dnazip.verify(archives, paths, threads=1)
        assert result.ok, result.difference
    everyone = [person.name for source in sources for person in source.people]
    any_shifted = any(source.style.shifts for source in sources)
    for assumes in (True, False):
        names = rng.sample(everyone, rng.choice([len(everyone), rng.randint(1, len(everyone))]))
        dnazip.merge(archives, merged, samples=names, missing_to_ref=assumes, threads=1, force=True)
        records = oracle.parse(merged.read_text())
        oracle.check_one_record_for_a_variant(records)
        for source in sources:
            for person in (person for person in source.people if person.name in names):
                check = oracle.SampleCheck(stretch, source, person, names, assumes, any_shifted)
                check.check(records)
    with dnazip.open(archives, threads=1) as cohort:
        table = cohort.genotypes(samples=names)
    assert table.pos.tolist() == [record.pos for record in records]
    assert [
        [[None if allele == -1 else allele for allele in cell if allele != -2] for cell in row]
        for row in table.gt.tolist()
    ] == [list(record.genotypes.values()) for record in records]


def main(first, count):
    logging.getLogger("dnazip").setLevel(logging.ERROR)
    failed = 0
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as folder:
            try:
                check_cohort(seed, Path(folder))
            except Exception as error:
                failed += 1
                print(f"seed {seed}: {error!r}"[:300], flush=True)
    print(f"{count - failed} passed, {failed} failed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
