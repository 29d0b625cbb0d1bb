"""Site lines: a block's stripped lines, each cut off after ALT.

Format 2 codes them in a stream of their own, so that genotypes can be read without annotations.
"""

import numpy as np

from dnazip.codecs.vcf.state import ALT
from dnazip.formats.text import find_byte
from dnazip.jit.arrays import U8
from dnazip.jit.decorators import kernel
from dnazip.jit.intrinsics import move

SITE_COLUMNS = ALT + 1
# With fewer samples the annotations are most of a file, and they help to predict the next site.
SITES_APART_SAMPLES = 16
_TAB, _NEWLINE = b"\t\n"


@kernel
def _cut_after_alt(lines: U8, out: U8) -> int:
    """Write the site lines to `out`, and return their size."""
    at, to = 0, 0
    while at < len(lines):
        end, stop = find_byte(lines, at, len(lines), _NEWLINE), at - 1
        for _ in range(SITE_COLUMNS):
            stop = find_byte(lines, min(stop + 1, end), end, _TAB)
        move(out, to, lines, at, stop - at)
        to += stop - at + 1
        out[to - 1] = _NEWLINE
        at = end + 1
    return to


def site_lines(lines: U8) -> U8:
    out = np.empty(len(lines) + 1, np.uint8)
    return out[: _cut_after_alt(lines, out)]


def has_many_ends(lines: U8, rows: int) -> bool:
    """Tell a gVCF's block, where END predicts POS, so that sites cost more apart."""
    text = lines.tobytes()
    return 8 * (text.count(b"\tEND=") + text.count(b";END=")) > rows


def suits_sites_apart(lines: U8, codes: U8) -> bool:
    """Tell a cohort's block from one with few samples, or of a gVCF."""
    if codes.shape[1] < 2 * SITES_APART_SAMPLES or not len(codes):
        return False
    return not has_many_ends(lines, len(codes))
