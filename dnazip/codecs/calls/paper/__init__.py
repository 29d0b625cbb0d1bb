"""The model of Christley et al. 2009, "Human genomes as email attachments".

Known variants are bits of a bitmap over the map (DBSNP). The rest are listed as SNPs, deletions
and insertions, with positions as differences (DELTA) in variable-length integers (VINT), bases in
two bits, and inserted sequence as Huffman-coded k-mers (KMER).

The paper keeps one unphased list of variants. To keep calls exactly, this has a bitmap for each
haplotype, covers the map's indels too, lists any other kind of allele as text, and adds columns
for the rest of each call. docs/format/paper.md has the layout.
"""

from dnazip.codecs.calls.paper.block import PaperEncoder, decode, sizes

__all__ = ["PaperEncoder", "decode", "sizes"]
