"""Markdown tables, and their places in the docs.

A table's place lies between a line `<!-- bench: NAME -->` and a line `<!-- /bench -->`.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from scripts.bench.harness import ROOT, BenchError, note

PAGES = ROOT / "docs" / "benchmarks"


def table(heads: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    """Return a table with a column of names, then figures. Numbers are rounded to whole ones."""
    rule = ["---", *["---:"] * (len(heads) - 1)]
    cells = ([cell if isinstance(cell, str) else f"{cell:,.0f}" for cell in row] for row in rows)
    return "".join(f"| {' | '.join(row)} |\n" for row in (heads, rule, *cells))


def replace(docs: Path, name: str, text: str) -> Path:
    """Put `text` in the place marked `name`, and return the page that has it."""
    # The body stops at any mark, so a forgotten end cannot swallow the prose up to the next one.
    place = re.compile(
        rf"<!-- bench: {re.escape(name)} -->\n((?:(?!<!-- bench: ).)*?)<!-- /bench -->", re.DOTALL
    )
    for page in sorted(docs.glob("*.md")):
        old = page.read_text("utf-8")
        if found := place.search(old):
            page.write_text(f"{old[: found.start(1)]}\n{text}\n{old[found.end(1) :]}", "utf-8")
            return page
    raise BenchError(
        f"no page in {docs} has a place for the table {name}. "
        f"Add the lines `<!-- bench: {name} -->` and `<!-- /bench -->`."
    )


def publish(name: str, text: str, write: bool) -> None:
    """Print a table or draw a chart. With `write`, it takes its place in the docs."""
    if name.endswith(".svg"):
        path = (PAGES if write else ROOT / "build") / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8")
        note(f"drew {path.relative_to(ROOT)}")
        return
    print(f"### {name}\n\n{text}", flush=True)
    if write:
        note(f"wrote {name} in {replace(PAGES, name, text).name}")
