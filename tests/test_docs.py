"""The manual's links and paths lead somewhere, and the tutorial shows what its commands print."""

import re

import pytest

from scripts import tutorial
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = sorted(
    [*DOCS.rglob("*.md"), *(ROOT / name / "README.md" for name in (".", "examples", "refmaps"))]
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text("utf-8"))


def anchors(page):
    """Return the anchors that GitHub gives to a page's headings."""
    found = set()
    for heading in re.findall(r"(?m)^#+ (.*)", prose(page)):
        name = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        choices = [name, *(f"{name}-{number}" for number in range(1, len(found) + 1))]
        found.add(next(choice for choice in choices if choice not in found))
    return found


def links(page):
    """Yield the file and the anchor of each relative link."""
    text = re.sub(r"`[^`]*`", "", prose(page))
    for link in re.findall(r"\]\((?!https?:|mailto:)([^)\s]+)\)", text):
        name, _, anchor = link.partition("#")
        yield (page.parent / name if name else page).resolve(), anchor


@each_page
def test_links_and_anchors_resolve(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


@each_page
def test_source_paths_exist(page):
    paths = re.findall(r"`((?:dnazip|scripts|tests)/[\w/]+(?:\.py|\.sh|/))`", prose(page))
    assert not [path for path in paths if not (ROOT / path).exists()]


def test_the_index_leads_to_every_page():
    """The format's pages are listed by one another."""
    indexes = [DOCS / "README.md", *(DOCS / "format").glob("*.md")]
    listed = {target for index in indexes for target, _ in links(index)}
    assert {page.resolve() for page in DOCS.rglob("*.md") if page != indexes[0]} <= listed


def test_the_tutorial_shows_what_its_commands_print(tmp_path):
    shown = tutorial.PAGE.read_text("utf-8")
    printed = tutorial.with_output(shown, tmp_path)
    assert "\n$ dnazip convert" in printed

    # The larger sizes move a little with the release of zstd.
    size = re.compile(r"\d+(?:,\d{3})+(?= bytes)")

    def sizes(text):
        return [int(found.replace(",", "")) for found in size.findall(text)]

    assert size.sub("N", printed) == size.sub("N", shown), "run `make tutorial`"
    assert sizes(printed) == pytest.approx(sizes(shown), rel=0.02), "run `make tutorial`"
