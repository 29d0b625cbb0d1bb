"""A genome's callable intervals, as the lines of a BED file."""

from collections.abc import Iterator, Sequence

import numpy as np

from dnazip.codecs.calls.archive import callable_parts, read_header
from dnazip.container.sections import Container
from dnazip.errors import InputError, option
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.intervals import intersection, merged, no_intervals, overlaps
from dnazip.formats.reference import Reference
from dnazip.formats.region_sets import END
from dnazip.formats.vcf.header import encode_name
from dnazip.jit.arrays import I64
from dnazip.reading.genome_source import genome_finder


def callable_bed(
    container: Container, regions: str | Sequence[str] | None, reference: Reference | None
) -> Iterator[bytes]:
    """Yield the lines, in the source's order of contigs, and cut to `regions` if there are any."""
    header = read_header(container)
    if header.callable_rule is None:
        raise InputError(
            f"{container.name} has no callable intervals.",
            path=container.name,
            hint=f"Convert a gVCF, or give convert a BED file with {option('callable')}.",
        )
    listed = [name for name, _ in header.contig_list.contigs() if name in header.coverage]
    if regions is None:
        wanted = dict.fromkeys([*listed, *header.coverage], np.array([[0, END]]))
    else:
        lacks = f"{container.name} has no intervals"
        wanted = genome_finder(header, reference, header.coverage, lacks).sets(regions)
    for name, ranges in wanted.items():
        held = no_intervals()  # The last of a window may go on in the next.
        for block in header.coverage[name].blocks:
            start, end = block.window << WINDOW_BITS, (block.window + 1) << WINDOW_BITS
            if not overlaps(ranges, start, end):
                continue
            for part in callable_parts(container, header, name, start, end):
                joined = merged(np.concatenate([held, intersection(part, ranges)]))
                yield _lines(name, joined[:-1])
                held = joined[-1:]
        yield _lines(name, held)


def _lines(contig: str, intervals: I64) -> bytes:
    line = encode_name(contig).replace(b"%", b"%%") + b"\t%d\t%d\n"
    return line * len(intervals) % tuple(intervals.ravel().tolist())
