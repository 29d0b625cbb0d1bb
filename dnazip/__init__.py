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
    from dnazip.api.get_map import get_map
    from dnazip.api.info import info
    from dnazip.api.mail import MailResult, mail
    from dnazip.api.merge import merge
    from dnazip.api.open import open
    from dnazip.api.prepare import prepare
    from dnazip.api.verify import verify
    from dnazip.pipeline.compilation.run import PrepareResult
    from dnazip.pipeline.compression.run import CompressResult
    from dnazip.pipeline.conversion.assembly import WrittenArchive
    from dnazip.pipeline.conversion.run import ConvertResult
    from dnazip.pipeline.maps.building import MapResult
    from dnazip.pipeline.maps.getting import GetMapResult
    from dnazip.reading.archive import Archive
    from dnazip.reading.call_lines import Call
    from dnazip.reading.consensus.fasta import ConsensusResult
    from dnazip.reading.table import GenotypeTable
    from dnazip.verification.checks import VerifyResult

__version__ = "0.2.0"

__all__ = [
    "Archive",
    "ArchiveError",
    "Call",
    "ClusterError",
    "CompressResult",
    "ConsensusResult",
    "ConvertResult",
    "DnazipError",
    "GenotypeTable",
    "GetMapResult",
    "InputError",
    "MailResult",
    "MapResult",
    "MismatchError",
    "OutputError",
    "PrepareResult",
    "UsageError",
    "VerifyResult",
    "WrittenArchive",
    "build_map",
    "compress",
    "consensus",
    "convert",
    "count",
    "decompress",
    "get_map",
    "info",
    "mail",
    "merge",
    "open",
    "prepare",
    "verify",
]

# Where each result type is defined. A function is in the module of `api` that has its name.
_RESULT_MODULES = {
    "Archive": "reading.archive",
    "Call": "reading.call_lines",
    "CompressResult": "pipeline.compression.run",
    "ConsensusResult": "reading.consensus.fasta",
    "ConvertResult": "pipeline.conversion.run",
    "GenotypeTable": "reading.table",
    "GetMapResult": "pipeline.maps.getting",
    "MailResult": "api.mail",
    "MapResult": "pipeline.maps.building",
    "PrepareResult": "pipeline.compilation.run",
    "VerifyResult": "verification.checks",
    "WrittenArchive": "pipeline.conversion.assembly",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'dnazip' has no attribute {name!r}")
    module = _RESULT_MODULES.get(name, f"api.{name}")
    return getattr(importlib.import_module(f"dnazip.{module}"), name)


def __dir__() -> list[str]:
    return __all__
