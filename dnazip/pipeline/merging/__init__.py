"""Merging genome archives into a cohort, as batches of records with a matrix of genotypes.

    with Cohort(paths_or_folders, reference, map, keys) as cohort:    # cohort.py
        cohort.samples, cohort.contigs
        wanted = wanted_intervals(cohort, "20:1-9000", None)          # batches.py
        for batch in batches(cohort, wanted, columns=[0, 2]):
            batch.contig, batch.records, batch.gt, batch.ps, batch.words

`batch.gt` is (records, samples), packed as in `dnazip.formats.calls`. A cohort holds no archive's
file open, and threads may share it. The calls of one window are in memory at a time.

`sites` finds a window's distinct records, `joining` makes the output's records of them, `filling`
gives the genotype of a sample that has no call, and `writing`
saves `text` (VCF) or `binary` (BCF).
"""
