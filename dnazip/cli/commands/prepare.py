"""The `prepare` command."""

import logging
from typing import Annotated

import dnazip
from dnazip.cli.options import Quiet, Threads, Verbose, flag


def prepare(
    portable: Annotated[
        bool, flag("--portable", help="For any CPU and every user, as in a container image.")
    ] = False,
    threads: Threads = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Compile everything now, so that no later command has to.

    Examples:
        dnazip prepare
    """
    done = dnazip.prepare(portable=portable, threads=threads)
    logging.getLogger("dnazip").info(
        "%d kernels are ready in %s; %d were compiled now", done.kernels, done.folder, done.compiled
    )
