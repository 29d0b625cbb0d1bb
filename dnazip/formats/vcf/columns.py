"""Finding the columns of a VCF line inside kernels, without checking what they hold.

The scanner refuses a bad line, while the byte-exact codec must keep it. So each has a loop of its
own over the lines, and these are the steps that do not depend on that.
"""

from dnazip.formats.text import find_byte
from dnazip.jit.arrays import U8
from dnazip.jit.decorators import inlined

_TAB = ord("\t")


@inlined
def column_end(text: U8, at: int, end: int) -> int:
    """Return where the column at `at` ends, in a line that ends at `end`. `at` may be past it."""
    return min(find_byte(text, at, end, _TAB), end)


@inlined
def skip_columns(text: U8, at: int, end: int, count: int) -> int:
    """Return where the column `count` after the one at `at` starts, or `end + 1` if none does."""
    for _ in range(count):
        at = column_end(text, at, end) + 1
    return at
