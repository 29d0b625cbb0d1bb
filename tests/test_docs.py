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


# Each size in the README, with the page, the start of its row there, and its place in the row.
README_SIZES = [
    ("3.9 kB", "genomes", "| 20:1-4 Mb, map | 4,880 |", 0),
    ("222 bytes", "genomes", "| first 40, as released |", 0),
    ("takes 344", "genomes", "| first 40, as released |", 1),
    ("`bgzip` 33,700", "genomes", "| bgzip |", 0),
    ("3.1 kB", "genomes", "| 20:1-4 Mb, map | 4,265 |", 0),
    ("1.6 kB", "genomes", "| 20:1-4 Mb, map, `--drop-ids` | 4,265 |", 0),
    ("182 kB", "genomes", "| all of 20, no map | 105,006 |", 0),
    ("99 MB", "vcf", "| chr22 | ", 0),
    ("603 kB", "vcf", "| chr22 | ", 2),
    ("198 kB", "vcf", "| chr22 | ", 3),
    ("263 kB", "vcf", "chr22 ", 0),
    ("10.6 kB", "fasta", "| NA06989 haplotype 1, CHR20 |", 1),
    ("4.5 kB", "fasta", "| NA06989 haplotype 1, CHR20 |", 2),
    ("24 MB", "reads", "| FASTQ |", 0),
    ("4.3 MB", "reads", "| `overlap` |", 0),
    ("6.0 MB", "reads", "| `xz -9` |", 0),
    ("4.7 MB", "reads", "| SPRING, in order |", 0),
]


@pytest.mark.parametrize(("claim", "page", "start", "place"), README_SIZES)
def test_a_size_in_the_readme_is_a_benchmarks_rounded(claim, page, start, place):
    assert claim in " ".join(prose(ROOT / "README.md").split())
    text = (DOCS / "benchmarks" / f"{page}.md").read_text("utf-8")
    row = re.search(rf"(?m)^{re.escape(start)} ?(\d[\d,]{{2}}.*)", text)[1]
    measured = int(re.findall(r"\d[\d,]*", row)[place].replace(",", ""))
    digits, unit = re.search(r"(\d[\d,.]*) ?(kB|MB)?", claim.replace(",", "")).groups()
    figures = len(digits.replace(".", "") if "." in digits else digits.rstrip("0"))
    assert float(f"{measured / {'kB': 1e3, 'MB': 1e6, None: 1}[unit]:.{figures}g}") == float(digits)


def test_every_size_in_the_readmes_tables_is_held_to_a_benchmark():
    rows = re.findall(r"(?m)^\|.*", prose(ROOT / "README.md"))
    sizes = set(re.findall(r"[\d.]+ (?:bytes|kB|MB)", " ".join(rows)))
    assert sizes and sizes <= {claim for claim, *_ in README_SIZES}
