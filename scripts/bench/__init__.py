"""The benchmarks. Each topic is one module.

A topic has `tables(bench: Bench) -> Iterator[tuple[str, str]]`, which yields the name and the
Markdown of each of its tables. To add one, list its module in TOPICS, and put the marks that
`pages` describes where its tables belong in docs/benchmarks/. A name that ends in .svg
is a chart: it goes to build/, or with --write beside the pages.
"""

TOPICS = (
    "paper",
    "genome",
    "heldout",
    "caller",
    "assembly",
    "map_ids",
    "map_memory",
    "gvcf",
    "merge",
    "structural",
    "fasta",
    "fasta_speed",
    "fasta_methods",
    "fasta_choice",
    "vcf",
    "vcf_map",
    "bcf",
    "genotypes",
    "reads",
    "qualities",
    "queries",
    "speed",
    "speed_samples",
)
