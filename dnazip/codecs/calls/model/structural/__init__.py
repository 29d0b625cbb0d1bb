"""The third layer of a block, from format 2 on: REF, ALT, ID and INFO of structural variants.

`layer` takes these fields out of the calls and puts them back. `record` codes them, with `shape`
to find how they follow from each other, and `ids` for the ID.
"""
