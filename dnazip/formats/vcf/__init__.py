"""VCF and BCF: from files to columns, and back."""
