"""The kinds of archive: calls of one sample, and byte-exact VCF, FASTA and FASTQ."""
