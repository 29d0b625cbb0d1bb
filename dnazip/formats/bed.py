"""BED files, and the files of regions that bcftools takes after `-R`."""

import os
import re

from dnazip.files.source import StrPath
from dnazip.formats.interval_table import IntervalTable, Layout, read_table
from dnazip.jit.arrays import I64

_BED_NAME = re.compile(r"\.bed(\.(gz|bgz|bz2|xz|zst))?$", re.IGNORECASE)


def read_bed(path: StrPath) -> dict[str, I64]:
    """Return each contig's merged intervals, in order of first appearance. None is empty."""
    return read_table(path, Layout.BED).by_contig()


def read_regions(path: StrPath) -> IntervalTable:
    """Read a file of regions: BED if its name says so, else a VCF or rows of CHROM, POS and END.

    Contigs are named as in the file. `by_contig` merges the rows.
    """
    return read_table(path, Layout.BED if _BED_NAME.search(os.fspath(path)) else Layout.ONE_BASED)
