"""From archives to records.

A genome (`genome_source`) and a cohort of them (`merging`) both yield a
`dnazip.formats.batch.Batch`, which the VCF writer, `calls` and `genotypes` consume.

`archive.Archive` is the public object. It hands each query to the `reader.Reader` of its kind.
"""
