"""The `prepare` command."""

import logging
from typing import Annotated

import dnazip
from dnazip.cli.options import Quiet, Threads, option


def prepare(
    portable: Annotated[
        bool, option("--portable", help="For any CPU and every user, as in a container image.")
    ] = False,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Compile everything now, so that no later command has to."""
    done = dnazip.prepare(portable=portable, threads=threads)
    logging.getLogger("dnazip").info(
        "%d kernels are ready in %s; %d were compiled now", done.kernels, done.folder, done.compiled
    )
