"""Byte-exact compression of FASTA.

To add a `compress` method, start at `methods.py`: it lists the methods and the steps.

    methods.py    the methods by name
    choice.py     the default method, from a sample of the input
    method.py     the interfaces that a method implements
    pack.py       the simplest method; the others are block/, comrad/, heath/, mix/, tk/ and xm/
    kind.py       what `compress`, `decompress` and `info` call
    archive.py    the archive: files, groups and chunks (with layout.py and case.py)
    regions.py    restoring records and parts of records
    contigs.py    the reference, as methods see it

Methods share symbols.py (two bits a base) and columns.py. `xm` and `tk` also share modelled.py
and strands.py.
"""
