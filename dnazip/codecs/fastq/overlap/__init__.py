"""The `overlap` methods: reads laid along a consensus, which is stored once.

This follows the idea of SPRING (Chandak et al. 2019), with a greedy assembly of our own. The reads
are cut into *groups* that fit in memory. `assembly` lays a group's reads along *contigs*, and
`consensus` stores those. `placement` stores each read of a block as a place, a strand and its
differences. `writing` and `archive` put these in the container, and `batches` keeps the reads on
disk meanwhile. See docs/format/reads-overlap.md.
"""
