"""Ways to get calls as `naive_calls` gives them, and VCFs made up by Hypothesis."""

import threading

from hypothesis import strategies as st

from dnazip.formats.calls import WINDOW_BITS
from dnazip.verification.expected_calls import open_expected_calls
from dnazip.verification.parse import parse_chunk
from dnazip.verification.workers import Workers


def parse_in_process(monkeypatch):
    """Spare each read the start of a child."""

    def parse(self, chunk, columns):
        scratch = self._folder / f"chunk-{threading.get_ident()}"
        return parse_chunk(chunk, columns, WINDOW_BITS, scratch)

    monkeypatch.setattr(Workers, "parse", parse)


def as_call(line):
    chrom, pos, name, ref, alt, _, filters, info, _, cell = line.split("\t")
    gt, _, ps = cell.partition(":")
    return (chrom, int(pos), name, ref, alt, filters, info.strip("."), gt, ps or ".")


def calls_read(sources, samples, threads=1):
    calls = {sample: [] for sample in samples}
    with open_expected_calls(list(samples)) as expected_calls:
        for _ in expected_calls.read(sources, threads):
            pass
        by_window = {}
        for key in sorted(expected_calls.counts):
            with expected_calls.window(key) as window:
                by_window[key] = [window.text(index) for index in range(len(samples))]
        for index, sample in enumerate(samples):
            for contig in expected_calls.contigs(index):
                text = b"".join(by_window[key][index] for key in by_window if key[0] == contig)
                lines = text.decode("utf-8", "surrogateescape").split("\n")[:-1]
                calls[sample] += map(as_call, lines)
    return calls


_BASES = st.text("ACGTNacgt", min_size=1, max_size=4)
_ALLELES = _BASES | st.sampled_from(["*", "<CN0>", "<INS:ME:Alu>", "<*>", "g]chr2:5]", ".a"])
_TOKENS = ["END=0120", "END=7", "SVLEN=-5,+6", "SVLEN=1.50", "SVTYPE=DEL", "CIEND=1", "AF=0.10"]


@st.composite
def records(draw, samples):
    alts = draw(st.lists(_ALLELES, max_size=3) | st.just(["A" * n for n in range(1, 13)]))
    allele = st.sampled_from(["0", "0", ".", *map(str, range(len(alts) + 1))])
    keys = draw(st.sampled_from(["GT", "GT", "GT:PS", "GT:DP:PS", "DP:GT", "DP"])).split(":")
    cells = []
    for _ in range(samples):
        gt = draw(allele)
        for _ in range(draw(st.sampled_from([1, 1, 1, 1, 0, 2, 3]))):
            gt += draw(st.sampled_from("/|")) + draw(allele)
        values = {"GT": gt, "DP": "9", "PS": draw(st.sampled_from([".", "", "5", "007", "PATMAT"]))}
        cells.append(":".join([values[key] for key in keys][: draw(st.integers(1, 4))]))
    columns = [
        draw(st.sampled_from(["1", "chrX", "HLA-A*01:01"])),
        str(draw(st.sampled_from([0, 1, 5, 5, 6, 2**23 - 1, 2**23, 2**33]))),
        draw(st.sampled_from([".", "rs1", "rs01;x"])),
        draw(_BASES),
        ",".join(alts) or ".",
        "50",
        draw(st.sampled_from([".", "PASS", "q10;low"])),
        ";".join(draw(st.lists(st.sampled_from(_TOKENS), max_size=3))) or ".",
    ]
    return " ".join([*columns, ":".join(keys), *cells])
