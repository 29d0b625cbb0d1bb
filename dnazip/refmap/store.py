"""The map file: its windows by contig, and the digest that names its content."""

import hashlib
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

from dnazip import limits
from dnazip.container.sections import Container, ContainerWriter, Kind
from dnazip.entropy.vint import Packer
from dnazip.formats.calls import WINDOW_BITS
from dnazip.formats.contigs import contig_key
from dnazip.refmap.window import MapWindow, WindowEntry

DIGEST_BYTES = 8
LABEL_BYTES = 16


class BuiltWindow(NamedTuple):
    contig: str  # As `contig_key` gives it.
    window: int
    sites: int
    haplotypes: int
    digest: bytes
    sections: list[bytes]
    listed_ids: int  # How many of the sites have one.


def window_digest(columns: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for column in columns:
        digest.update(len(column).to_bytes(8, "little"))
        digest.update(column)
    return digest.digest()


def _describe(out: Packer, contig: str, entry: WindowEntry) -> None:
    out.text(contig)
    out.number(entry.window)
    out.number(entry.sites)
    out.number(entry.haplotypes)


def _map_digest(windows: Iterable[tuple[str, WindowEntry, bytes]]) -> bytes:
    content = Packer()
    for contig, entry, digest in windows:
        _describe(content, contig, entry)
        content.raw(digest)
    return hashlib.sha256(content.data).digest()[:DIGEST_BYTES]


def write_map(
    write: Callable[[bytes], object], label: str, built: Iterable[BuiltWindow], lists_ids: bool
) -> tuple[str, bytes, list[WindowEntry], int]:
    """Write a map from its windows, which come sorted by contig and window.

    Return its label as stored, its digest, its windows and its size.
    """
    container = ContainerWriter(write, Kind.MAP, 2 if lists_ids else 1)
    windows = []
    for window in built:
        entry = WindowEntry(window.window, window.sites, window.haplotypes, 0)
        for tag, section in zip(entry.tags, window.sections, strict=True):
            container.add(tag, section)
        windows.append((window.contig, entry, window.digest))
    label = label.encode("utf-8", "replace")[:LABEL_BYTES].decode(errors="ignore")
    digest, summary = _map_digest(windows), Packer()
    summary.text(label)
    summary.raw(digest)
    for contig, entry, _ in windows:
        _describe(summary, contig, entry)
    container.finish(bytes(summary.data))
    return label, digest, [entry for _, entry, _ in windows], container.size


class RefMap:
    """An open map. Any number of threads may read its windows. Closing it closes `container`."""

    def __init__(self, container: Container) -> None:
        container.require(Kind.MAP)
        self.container = container
        self.name = container.name
        summary = container.summary()
        self.label = summary.text(LABEL_BYTES)
        self.digest = summary.raw(DIGEST_BYTES)
        self.entries: dict[tuple[str, int], WindowEntry] = {}
        section = 0
        while summary.left:
            contig = summary.text(limits.NAME_BYTES)
            window = summary.number(limits.POSITION >> WINDOW_BITS)
            sites = summary.number(limits.WINDOW_RECORDS)
            entry = WindowEntry(window, sites, summary.number(2 * limits.PANEL_SAMPLES), section)
            tags = entry.tags
            if not sites or tags != [
                s.tag for s in container.sections[section : section + len(tags)]
            ]:
                raise container.damaged("its sections do not match its summary")
            if self.entries.setdefault((contig, window), entry) is not entry:
                raise container.damaged("it has a window twice")
            section += len(tags)
        if section != len(container.sections):
            raise container.damaged("its sections do not match its summary")
        self.haplotypes = max((entry.haplotypes for entry in self.entries.values()), default=0)

    def window(self, contig: str, window: int, drop_ids: bool = False) -> MapWindow:
        entry = self.entries.get((contig_key(contig), window))
        return MapWindow(self.container, entry, drop_ids)

    def check(self) -> None:
        """Decode everything, and compare it with the digest."""
        digests = []
        for (contig, _), entry in self.entries.items():
            window = MapWindow(self.container, entry)
            window.records(window.site_of(window.first_row[:-1]))
            if entry.haplotypes:
                _ = window.panel
            digests.append((contig, entry, window_digest(window.content())))
        if _map_digest(digests) != self.digest:
            raise self.container.damaged("its content does not match its digest")

    def close(self) -> None:
        self.container.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
