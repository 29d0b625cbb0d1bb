"""Runs the haplotype model on odd panels and damaged streams. It is meant for bounds checks."""

import sys
from pathlib import Path

import numpy as np

import dnazip
from dnazip.codecs.calls.model.block import SiteModel
from dnazip.codecs.calls.model.haplotype import tracks
from dnazip.entropy import rangecoder
from dnazip.refmap.finding import open_map
from tests.support import write_vcf

# Haplotypes, sites, and bases between sites. The sizes straddle the neighbourhood and the slots.
PANELS = [(1, 90, 9), (2, 64, 30_000), (3, 1, 5), (31, 200, 10_000), (64, 200, 1), (65, 300, 300)]
PANELS += [(600, 400, 5_000)]
# Each style, with its site genotypes. Those from 16 up have a missing allele.
STYLES = {1: [5], 2: [9, 10, 11], 3: [13, 14, 15], 8: [5, 9, 10, 11, 13, 14, 15, 26, 45, 56]}


def window_of(folder, matrix, step=100):
    """Return the window of a map whose haplotypes are the columns of `matrix`."""
    lines = [
        f"1 {step * i + 1} . A C . PASS . GT "
        + " ".join("|".join(map(str, row[k : k + 2])) for k in range(0, len(row), 2))
        for i, row in enumerate(matrix.astype(int).tolist())
    ]
    names = [f"p{i}" for i in range(0, matrix.shape[1], 2)]
    dnazip.build_map(write_vcf(folder / "p.vcf", lines, names), folder / "p.dnzmap", force=True)
    with open_map(folder / "p.dnzmap") as refmap:
        window = refmap.window("1", 0)
        assert window.panel.haplotypes >= matrix.shape[1]
    return window


def random_panel(rng, sites, haplotypes):
    return rng.random((sites, haplotypes)) < rng.beta(0.2, 0.5, (sites, 1))


def check(model, rng, site_gts, style, intervals):
    rows = np.flatnonzero(site_gts)
    (stream,) = rangecoder.encode_streams(
        1, 99, model.table(), lambda coder: model.code(coder, site_gts, rows, style, intervals)
    )
    damaged = [rng.bytes(400), b"\xff" * 99, stream[: len(stream) // 2], stream[:3] + rng.bytes(99)]
    for data in (*damaged, stream):
        decoded = np.zeros_like(site_gts)
        model.code(rangecoder.decoder([data], model.table()), decoded, rows[:0], 0, intervals)
    assert (decoded == site_gts).all()


def main(folder):
    rng, made, new_tracks = np.random.default_rng(1), [], tracks.new_tracks
    dnazip.codecs.calls.model.haplotype.model.new_tracks = lambda size: (
        made.append(new_tracks(size)) or made[-1]
    )
    for haplotypes, sites, step in PANELS:
        window = window_of(folder, random_panel(rng, sites, haplotypes), step)
        model, some = SiteModel(window, True, 2), np.array([[0, 2], [9 * step, 40 * step]])
        for style, choices in STYLES.items():
            for share, intervals in ((0.02, None), (0.5, some), (1, None), (1, some)):
                site_gts = rng.choice(choices, sites) * (rng.random(sites) < share)
                check(model, rng, site_gts.astype(np.uint8), style, intervals)
    for each in made:  # A sum that overflowed would no longer match its total.
        totals = each.weights.reshape(2, -1).sum(axis=1) + each.state[tracks.REST :][:2]
        assert (totals == each.state[tracks.TOTAL :][:2]).all()
    print("all sums match" if made else "nothing ran")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
