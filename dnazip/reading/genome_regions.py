"""Placing regions on the contigs of a genome archive."""

from collections.abc import Iterable

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.contig_list import ContigList
from dnazip.codecs.calls.header import GenomeHeader
from dnazip.formats.reference import Reference
from dnazip.formats.region_sets import RegionFinder


def genome_finder(
    header: GenomeHeader, reference: Reference | None, names: Iterable[str], lacks: str
) -> RegionFinder:
    """Return a finder that knows the contigs of the source's header and of the reference."""
    listed = header.contig_list.contigs(reference)
    known = [name for name, _ in listed]
    known += [contig.name for contig in header.contigs]
    known += header.coverage
    if reference is not None:
        known += reference.lengths
    elif not listed and header.contig_list != ContigList():  # The list is the reference's.
        return RegionFinder(names, lacks, known, "the archive, whose reference was not given")
    return RegionFinder(names, lacks, known)


def calls_finder(genome: GenomeArchive) -> RegionFinder:
    names = [contig.name for contig in genome.header.contigs]
    return genome_finder(genome.header, genome.reference, names, f"{genome.name} has no calls")
