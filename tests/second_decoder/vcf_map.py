"""docs/format/vcf-map.md."""

from tests.second_decoder.files import Reader, contig_key, read_block
from tests.second_decoder.vcf_lines import read_matrix, xor_line
from tests.second_decoder.vcf_sites import Sites

FREQUENCY, HAPLOTYPE = 1, 2


def read_group(source, model, contigs, windows):
    """Return the group's calls, each as its site line without the prefix, and its GT."""
    chrom, count, first = source.sized(), source.vint(), source.vint()
    last, window = first + source.vint(), first >> 23
    start, sites = max(first - 1, window << 23), windows[contig_key(chrom), window]
    bases = contigs.get(chrom, b"")[: (window + 1 << 23) + 65536]
    intervals = [(start, last)] if start < last else []
    calls = read_block(source.sized(), model, window, count, sites, bases, None, 2, intervals)
    return [
        (b"\t".join([chrom, b"%d" % pos, name, ref, alt]), gt)
        for pos, ref, alt, name, _, _, gt, _ in calls
    ]


def row_of(gt):
    form, (a, b) = gt[0], (62 if allele < 0 else allele for allele in gt[1:])
    return [a, {1: 63, 2: b + 64, 3: b}[form]]


def read_mapped(data, records, samples, contigs, windows):
    """Return the site lines, which are XORed with the reference, and the matrix."""
    source, calls = Reader(data), []
    groups, g = divmod(source.vint(), 2)
    for _ in range(groups):
        calls += read_group(source, HAPLOTYPE if g else FREQUENCY, contigs, windows)
    kinds = source.packed_column()
    record_kinds = [kind for kind in kinds if kind != 1]
    matrix = read_matrix(source.sized(), kinds.count(0) if g else records, samples)
    if g:
        stored, called = iter(matrix), (row_of(gt) for _, gt in calls)
        matrix = [next(called if kind else stored) for kind in record_kinds]
    other_rows = [row for row, kind in zip(matrix, record_kinds, strict=True) if not kind]
    size = source.vint()
    others, called = iter(Sites(source.read(), size, other_rows).read()), iter(calls)
    lines = [
        next(others) if kind < 2 else xor_line(bytes([62 + kind]) + next(called)[0], contigs)
        for kind in kinds
    ]
    return lines, matrix
