"""Simulate a release and a whole genome into $DNAZIP_DATA/simulated, unless they are there."""

import argparse
import logging
import os
from pathlib import Path

from scripts.simulate.files import Scale, simulate


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.simulate", description=__doc__)
    parser.add_argument("--into", type=Path, help="another folder")
    into = parser.parse_args().into
    data = Path(os.environ.get("DNAZIP_DATA") or Path(__file__).parents[2] / "data")
    if not (chromosome := data / "chr20.fa.gz").exists():
        parser.error(f"there is no {chromosome}. Run `make data`, or set DNAZIP_DATA.")
    logging.basicConfig(format="simulate: %(message)s")
    logging.getLogger("scripts").setLevel(logging.INFO)
    made = simulate(chromosome, into or data / "simulated", Scale())
    for name, records in made.records.items():
        print(f"{made / name}\t{records} records")


if __name__ == "__main__":
    main()
