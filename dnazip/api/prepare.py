"""`prepare`: compile every kernel ahead of its first use."""

from dnazip.parallel.executor import thread_count
from dnazip.pipeline.compilation.run import PrepareResult, compile_kernels


def prepare(*, portable: bool = False, threads: int | None = None) -> PrepareResult:
    """Compile all of dnazip's loops now, so that no later call has to.

    The code is for this kind of CPU and goes to the user's cache. With `portable` it runs on any
    CPU of this architecture, and goes into the installation, for all of its users, if that can be
    written to. NUMBA_CACHE_DIR names another folder for either.
    """
    return compile_kernels(portable, thread_count(threads))
