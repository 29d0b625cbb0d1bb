"""Reading and writing VCF, FASTA and references."""
