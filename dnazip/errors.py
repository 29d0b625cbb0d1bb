"""The errors that dnazip raises on purpose. The message is for the user: cause, then remedy."""


class DnazipError(Exception):
    """Base of every expected failure. The command line exits 1 unless it is a UsageError."""


class UsageError(DnazipError):
    """The arguments do not make sense together. The command line exits 2."""


class InputError(DnazipError):
    """An input file is malformed, cut short, or past one of the stated limits."""


class ArchiveError(DnazipError):
    """An archive or map is damaged, or is of a format version that this release cannot read."""


class MismatchError(DnazipError):
    """The reference or map is missing, or is not the one that the data needs."""


class ClusterError(DnazipError):
    """A Dask cluster cannot be reached, or cannot finish the work."""


class OutputError(DnazipError):
    """An output exists already or cannot be written."""
