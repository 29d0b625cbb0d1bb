"""Small VCFs for the tests of `merge`."""

WINDOW = 1 << 23
HEADER = """##fileformat=VCFv4.2
##FILTER=<ID=q10,Description="">
##INFO=<ID=END,Number=1,Type=Integer,Description="">
##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="">
##INFO=<ID=SVTYPE,Number=1,Type=String,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=PS,Number=1,Type=Integer,Description="">
"""


def vcf(path, samples, lines, contigs=()):
    """Write lines of CHROM POS REF ALT and genotypes, or of all the columns."""
    rows = [line.split() for line in lines]
    short = 4 + len(samples.split())
    rows = [
        [*r[:2], ".", *r[2:4], ".", ".", ".", "GT", *r[4:]] if len(r) == short else r for r in rows
    ]
    names = f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}".split()
    head = HEADER + "".join(f"##contig=<ID={contig}>\n" for contig in contigs)
    path.write_text(head + "".join("\t".join(row) + "\n" for row in [names, *rows]))
    return path


def body(text):
    return [line.split("\t") for line in text.splitlines() if not line.startswith("#")]
