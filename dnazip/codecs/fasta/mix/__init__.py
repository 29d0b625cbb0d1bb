"""The `mix` method: any alphabet, for proteins, alignments and families of genes.

codec.py has a group's sections and model.py the model. docs/format/fasta-mix.md specifies both.
"""

from dnazip.codecs.fasta.mix.codec import MixMethod

__all__ = ["MixMethod"]
