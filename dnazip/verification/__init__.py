"""A second reader of VCF and BCF, for `verify`. It shares no parsing with the converter's.

`chunks` cuts a file into runs of whole records, `parse` finds the calls in one run with cyvcf2,
`workers` keeps that in child processes, and `ledger` gathers the calls by window and spells them
as `decompress` should. On the other side, `shelf` restores the archives; `compare` and `sequences`
hold the two against each other. `sources` and `fields` count what the archives leave out, and
`conflicts` finds sources that disagree. `content` gives the text that `compress` should have kept.
"""
