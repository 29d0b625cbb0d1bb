import gzip

import pytest

from tests.support import random_bases


@pytest.fixture(scope="session")
def chromosome(tmp_path_factory):
    """A short sequence with repeats, and with N at its start and in its middle."""
    repeats = ["A" * 14, "CA" * 9, "GATA" * 6, "T" * 9]
    pieces = [random_bases(400, seed) + repeats[seed % 4] for seed in range(150)]
    bases = "N" * 3_000 + "".join(pieces[:40]) + "N" * 2_000 + "".join(pieces[40:])
    path = tmp_path_factory.mktemp("chromosome") / "chr20.fa.gz"
    path.write_bytes(gzip.compress(f">20\n{bases}\n".encode()))
    return path


@pytest.fixture(scope="session")
def simulation(chromosome):
    pytest.importorskip("msprime")
    from scripts.simulate.files import Scale, simulate

    scale = Scale(panel=300, held_out=8, tiles=10, window=1 << 14, windows=3, segment=1 << 13)
    return simulate(chromosome, chromosome.with_name("simulated"), scale)
