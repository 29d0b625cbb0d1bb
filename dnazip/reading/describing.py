"""What an archive or map is, what it needs, and the size of each of its parts."""

import collections
import logging
from typing import Any

from dnazip.codecs.byte_exact import KINDS, load
from dnazip.codecs.calls.archive import read_header
from dnazip.codecs.calls.blocks import block_sizes
from dnazip.codecs.calls.header import GenomeHeader
from dnazip.codecs.calls.model.streams import NAMES, STRUCTURAL
from dnazip.codecs.calls.shared_bases import open_block, shared_sections
from dnazip.container.sections import Container, Kind
from dnazip.refmap.labels import map_identity
from dnazip.refmap.store import RefMap
from dnazip.refmap.window import OUTLINE, PAGE, PANEL

_MAP_SECTIONS = {OUTLINE: "positions and frequencies", PANEL: "haplotypes", PAGE: "alleles and IDs"}


def describe(container: Container) -> dict[str, Any]:
    logging.getLogger("dnazip").debug("checking every checksum of %s", container.name)
    for index in range(len(container.sections)):
        container.read(index)
    if container.kind in KINDS:
        found = load(container.kind).describe(container)
    else:
        found = _map(container) if container.kind is Kind.MAP else _genome(container)
    sections = {name: size for name, size in found.pop("sections").items() if name != "container"}
    sections["container"] = container.size - sum(sections.values())
    kind = container.kind.name.lower()
    return {
        "kind": kind,
        "format": container.version,
        "bytes": container.size,
        **found,
        "sections": sections,
    }


def _genome(container: Container) -> dict[str, Any]:
    header = read_header(container)
    sections: collections.Counter[str] = collections.Counter()
    # The members of a group share their sections.
    for index in sorted({block.section for contig in header.contigs for block in contig.blocks}):
        sections.update(block_sizes(header.model, open_block(container, index)[0]))
    for index in shared_sections(container):
        sections[NAMES[STRUCTURAL]] += container.sections[index].size
    for index in {block.section for contig in header.coverage.values() for block in contig.blocks}:
        sections["callable intervals"] += container.sections[index].size
    needed = [
        {"name": c.name, "length": c.length, "md5": c.md5.hex()} for c in header.contigs if c.md5
    ]
    return {
        "sample": header.sample,
        "model": header.model.name.lower(),
        "calls": header.calls,
        "ids": not header.drop_ids,
        "contigs": {c.name: sum(block.calls for block in c.blocks) for c in header.contigs},
        "coverage": _coverage(header),
        "reference": {"label": header.reference, "contigs": needed} if needed else None,
        "map": None if header.map is None else map_identity(header.map, header.map_digest),
        "sections": sections,
    }


def _coverage(header: GenomeHeader) -> dict[str, Any] | None:
    if rule := header.callable_rule:
        thresholds = {} if rule.from_bed else {"min_dp": rule.min_dp, "min_gq": rule.min_gq}
        amount = {"bases": header.callable_bases, "share": header.callable_share}
        return {"kind": "callable intervals", "rule": str(rule), **thresholds, **amount}
    digests = {name: c.genotypes.digest.hex() for name, c in header.coverage.items() if c.genotypes}
    return {"kind": "reference genotypes", "site_digests": digests} if digests else None


def _map(container: Container) -> dict[str, Any]:
    refmap = RefMap(container)
    contigs: collections.Counter[str] = collections.Counter()
    for (contig, _), entry in refmap.entries.items():
        contigs[contig] += entry.sites
    sections: collections.Counter[str] = collections.Counter()
    for section in container.sections:
        sections[_MAP_SECTIONS[section.tag]] += section.size
    return {
        **map_identity(refmap.label, refmap.digest),
        "sites": contigs.total(),
        "haplotypes": refmap.haplotypes,
        "contigs": dict(contigs),
        "sections": sections,
    }
