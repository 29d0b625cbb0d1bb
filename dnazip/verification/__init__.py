"""The checks of `verify`, with a reader of VCF and BCF that shares no code with the converter's.

`checks` chooses what to run. `chunks` cuts a file into runs of whole records, `parse` finds the
calls in one run with cyvcf2, `workers` keeps that in child processes, and `expected_calls` gathers
the calls by window and formats them as `decompress` should. `archive_set` restores the archives,
and `compare` and `sequences` compare the two sides. `sources` and `fields` count what the archives
leave out, and `conflicts` finds sources that disagree. `content` gives the text that `compress`
should have kept.

The reader repeats parts of `files` and `formats` on purpose: a fault in shared code would be on
both sides of the comparison, and so go unseen.
"""
