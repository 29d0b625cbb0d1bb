"""The FASTA methods of `compress` by name. choice.py picks the default.

To add a method:

1. Write a class in a module beside this one. It implements `ChunkMethod` of method.py if each
   chunk is coded alone (see pack.py), or extends `GroupMethod` if chunks learn from
   each other. `ModelledMethod` of modelled.py needs only a model of A, C, G and T.
2. Add it to METHODS below. The name is stored in archives, so it can never change.
3. Add the name to `Method` in dnazip/api/compress.py, and to the help in
   dnazip/cli/commands/compress.py.
4. Describe its bytes in docs/format/fasta.md, decode them in tests/second_decoder/fasta.py, and
   add a row to scripts/make_golden.py. tests/test_golden.py fails until that row is there.

The methods for reads are in dnazip/codecs/fastq.
"""

import pkgutil

from dnazip.codecs.fasta.method import ChunkMethod, GroupMethod

# Each class is named in a string, so that it is imported only when it is used.
METHODS = {
    "block": "dnazip.codecs.fasta.block:BlockMethod",
    "comrad": "dnazip.codecs.fasta.comrad:ComradMethod",
    "heath": "dnazip.codecs.fasta.heath:HeathMethod",
    "mix": "dnazip.codecs.fasta.mix:MixMethod",
    "pack": "dnazip.codecs.fasta.pack:PackMethod",
    "tk": "dnazip.codecs.fasta.tk:TkMethod",
    "xm": "dnazip.codecs.fasta.xm:XmMethod",
}


def method_class(name: str) -> type[ChunkMethod] | type[GroupMethod]:
    return pkgutil.resolve_name(METHODS[name])
