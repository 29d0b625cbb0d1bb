"""Records with a matrix of genotypes: what reading yields, and what the writers take."""

from typing import NamedTuple

from dnazip.formats.calls import NO_PS, Calls, Records, Strings
from dnazip.jit.arrays import I32


class Batch(NamedTuple):
    """Records of one contig. `gt` and `ps` are (records, samples), with values as in Calls."""

    contig: str
    records: Records
    gt: I32
    ps: I32 | None  # May be None if no call has a phase set.
    words: Strings

    @classmethod
    def of_calls(cls, contig: str, calls: Calls) -> "Batch":
        """Return one sample's calls, each with a record of its own."""
        ps = calls.ps[:, None] if (calls.ps != NO_PS).any() else None
        return cls(contig, calls.records.take(calls.row), calls.gt[:, None], ps, calls.words)
