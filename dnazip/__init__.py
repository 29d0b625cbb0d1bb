"""Genomes small enough to email, with proof that nothing was lost.

The names below are the public API; every other module is private. They are imported on first
use, so that importing this package loads neither Numba nor htslib. Notes and warnings go to the
logger "dnazip".
"""

import importlib
from typing import TYPE_CHECKING, Any

from dnazip.errors import (
    ArchiveError,
    ClusterError,
    DnazipError,
    InputError,
    MismatchError,
    OutputError,
    UsageError,
)

if TYPE_CHECKING:
    from dnazip.api.build_map import build_map
    from dnazip.api.compress import compress
    from dnazip.api.consensus import consensus
    from dnazip.api.convert import convert
    from dnazip.api.count import count
    from dnazip.api.decompress import decompress
    from dnazip.api.info import info
    from dnazip.api.mail import mail
    from dnazip.api.prepare import prepare
    from dnazip.api.verify import verify

__version__ = "0.1.0"

__all__ = [
    "ArchiveError",
    "ClusterError",
    "DnazipError",
    "InputError",
    "MismatchError",
    "OutputError",
    "UsageError",
    "build_map",
    "compress",
    "consensus",
    "convert",
    "count",
    "decompress",
    "info",
    "mail",
    "prepare",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'dnazip' has no attribute {name!r}")
    return getattr(importlib.import_module(f"dnazip.api.{name}"), name)


def __dir__() -> list[str]:
    return __all__
