"""Print the tables of docs/benchmarks/, measured anew."""

import argparse
import importlib
import os
import sys
import tempfile
from pathlib import Path

from dnazip import DnazipError
from scripts.bench import TOPICS, pages
from scripts.bench.harness import ROOT, Bench, BenchError


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.bench", description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"default: {' '.join(TOPICS)}")
    parser.add_argument("--write", action="store_true", help="replace tables and chart in docs/")
    given = parser.parse_args()
    if unknown := [name for name in given.topics if name not in TOPICS]:
        parser.error(f"there is no topic {unknown[0]}. Choose from {', '.join(TOPICS)}.")
    data = Path(os.environ.get("DNAZIP_DATA") or ROOT / "data").absolute()
    corpus = os.environ.get("DNAZIP_CORPUS")
    try:
        with tempfile.TemporaryDirectory(prefix="dnazip-bench-") as scratch:
            bench = Bench(data, Path(corpus).absolute() if corpus else None, Path(scratch))
            for topic in given.topics or TOPICS:
                for name, text in importlib.import_module(f"scripts.bench.{topic}").tables(bench):
                    pages.publish(name, text, given.write)
    except (BenchError, DnazipError) as error:
        sys.exit(f"bench: error: {error}")


if __name__ == "__main__":
    main()
