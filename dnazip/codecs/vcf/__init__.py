"""VCF, kept byte for byte."""
