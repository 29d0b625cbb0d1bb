"""The checks of `verify`, with a reader of VCF and BCF that shares no code with the converter's.

Start at `checks`, which chooses what to run.

Reading the sources: `chunks` cuts a file into runs of whole records. `parse` finds the calls in one
chunk with cyvcf2, helped by `bcf` and `fields`, and `record_coverage` and `callable_rules` find its
coverage. `workers` runs those in child processes, and `messages` has what they are sent and send
back.

Comparing calls: `expected_calls` gathers the sources' calls by window and formats them as
`decompress` should. `archive_set` restores the archives, and `compare` and `sequences` compare the
two sides. `conflicts` finds sources that disagree, `repeats` those that give the same calls, and
`sources` counts what archives leave out.

Comparing coverage: `coverage` compares the callable intervals, which `intervals` holds or `bed`
reads, and leaves the rest to `reference_genotypes`.

For archives made by `compress`: `content` gives the text that they should have kept, and
`reordered_reads` compares reads that were reordered or trimmed.

The reader repeats parts of `files` and `formats` on purpose: a fault in shared code would be on
both sides of the comparison, and so go unseen.
"""
