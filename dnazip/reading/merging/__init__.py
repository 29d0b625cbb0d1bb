"""Merging genome archives into a cohort, as batches of records with a matrix of genotypes.

    with Cohort(paths_or_folders, reference, map, keys) as cohort:    # cohort.py
        cohort.samples, cohort.contigs
        wanted = wanted_intervals(cohort, "20:1-9000", None)          # batches.py
        for batch in batches(cohort, wanted, columns=[0, 2]):
            batch.contig, batch.records, batch.gt, batch.ps, batch.words

`batch.gt` is (records, samples), packed as in `dnazip.formats.calls`. A cohort holds no archive's
file open, and threads may share it. The calls of one window are in memory at a time.

A *site* is a distinct record of the archives, and a *variant* is one of its ALT alleles without
padding. Each window goes through these steps:

1. `samples` decodes each archive's `track`, and numbers the `sites`. `respelling` finds those that
   a sample may carry under another spelling.
2. `layout` makes the output's records. Sites that may share a variant form a `cluster`, which
   joins them as far as the samples' `evidence` allows.
3. `filling` gives the genotype of a sample that has no call, from its coverage and its `sources`.
4. `placing` moves each call to its record.

`header` has what the batches need declared.
"""
