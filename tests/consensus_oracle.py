"""What `bcftools consensus` makes of a VCF, through pysam. Nothing here uses dnazip."""

import pysam
import pysam.bcftools

from tests.support import write_vcf

_HEADER = (
    '##INFO=<ID=END,Number=1,Type=Integer,Description="">',
    '##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="">',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">',
)


def indexed_vcf(path, records, contigs):
    write_vcf(path, records, header=[*_HEADER, *(f"##contig=<ID={name}>" for name in contigs)])
    return pysam.tabix_index(str(path), preset="vcf", force=True, keep_original=True)


def bcftools_consensus(folder, vcf, fasta, haplotype, sample="S"):
    """Return the FASTA and the chain file."""
    out, chain = folder / "bcftools.fa", folder / "bcftools.chain"
    options = ["-f", fasta, "-s", sample, "-H", haplotype, "-o", out, "-c", chain, vcf]
    pysam.bcftools.consensus(*map(str, options), catch_stdout=False)
    return out.read_bytes(), chain.read_bytes()
