"""The memory that work on reads may use."""

from dnazip.errors import UsageError, option

PLANNED_THREADS = 2  # For plans that decide the bytes of an archive, which threads must not.

_MEMORY, _LEAST_MEMORY = 1 << 30, 1 << 20
_PROGRAM_BYTES, _THREAD_BYTES = 192 << 20, 48 << 20


def overhead(threads: int) -> int:
    return _PROGRAM_BYTES + threads * _THREAD_BYTES


def working_memory(given: int | None, threads: int) -> int:
    """Return the memory for sorting: the limit, less what the program and its threads need."""
    if given is not None and given < _LEAST_MEMORY:
        raise UsageError(f"{option('memory')} must be at least 1M.")
    whole = given or _MEMORY
    return max(whole - overhead(threads), whole // 16, _LEAST_MEMORY)
