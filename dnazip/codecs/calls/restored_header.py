"""The header of a restored VCF."""

import re
from collections.abc import Sequence

from dnazip.codecs.calls.archive import GenomeArchive
from dnazip.codecs.calls.declarations import COMMON_ALTS, Declarations
from dnazip.formats.assemblies import Contigs
from dnazip.formats.contigs import likely_build
from dnazip.formats.controls import CONTROL
from dnazip.formats.vcf.header import encode_name

# An ID that a header line can hold. Another is left undeclared, as it must have been before.
_DECLARABLE = re.compile(r'[^<>,"]+|<[^<>,"]+>')
_QUOTABLE = re.compile(r'(?:[^"\\]|\\.)++')
_UNDESCRIBED = "As in the source"
_DESCRIPTIONS = dict(reversed(COMMON_ALTS))


def declared_contigs(archive: GenomeArchive) -> Contigs:
    """Return the source's contigs in its order, as far as the archive and reference tell them."""
    header, reference = archive.header, archive.reference
    listed = dict(header.contig_list.contigs(reference))
    called = {contig.name: contig.length for contig in header.contigs}
    called |= {name: contig.length for name, contig in header.coverage.items()}
    if header.version == 1 and reference:
        # Format 1 has no list, but if the reference has its contigs, that has their order.
        listed = dict(header.contig_list.of(list(called.items()), reference).contigs(reference))
    if reference and not header.contig_list.numbers:
        # This may be another file than the archive was made with, which has other names.
        ours = {archive.in_reference(c): c.name for c in header.contigs if c.name not in listed}
        listed = {ours.get(reference.find(name, n), name): n for name, n in listed.items()}
    return [(name, called.get(name) or listed.get(name, 0)) for name in listed | called]


def vcf_header(
    declared: Declarations, contigs: Contigs, reference: str | None, samples: Sequence[str]
) -> bytes:
    """Return the header. `reference` is the label of the one that the calls were coded against."""
    lines = [f"##fileformat=VCFv4.{declared.minor_version}", "##source=dnazip"]
    if name := reference or declared.reference or likely_build(dict(contigs)):
        # A value that starts with < would be read as a list of keys.
        lines.append(f"##reference={CONTROL.sub('_', name).replace('<', '_')}")
    lines.append('##FILTER=<ID=PASS,Description="All filters passed">')
    for name in filter(_DECLARABLE.fullmatch, sorted(declared.filters - {"PASS"})):
        lines.append(f'##FILTER=<ID={name},Description="{_UNDESCRIBED}">')
    for name, text in declared.alts.items():
        if _DECLARABLE.fullmatch(name):
            text = text if _QUOTABLE.fullmatch(text) else _DESCRIPTIONS.get(name, _UNDESCRIBED)
            lines.append(f'##ALT=<ID={name},Description="{text}">')
    for column, key, number, kind, text in (
        ("INFO", "END", "1", declared.end, "End position"),
        (
            "INFO",
            "SVLEN",
            declared.svlen_number,
            declared.svlen,
            "Length of the structural variant",
        ),
        ("INFO", "SVTYPE", "1", 2 * declared.svtype, "Type of the structural variant"),
        ("FORMAT", "GT", "1", 2, "Genotype"),
        ("FORMAT", "PS", "1", declared.ps, "Phase set"),
    ):
        if kind:
            kind_name = ("Integer", "String")[kind - 1]
            lines.append(
                f'##{column}=<ID={key},Number={number},Type={kind_name},Description="{text}">'
            )
    for name, length in contigs:
        if _DECLARABLE.fullmatch(name):
            lines.append(f"##contig=<ID={name}{f',length={length}' * bool(length)}>")
    columns = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
    return encode_name("\n".join([*lines, "\t".join([columns, *samples])]) + "\n")
