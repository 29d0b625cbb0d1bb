"""The `tk` method: each block by a Markov model, plain two bits, or an approximate match.

It follows Tabus and Korodi as Snyder's survey (2012) describes them. Where that leaves details
open: blocks have 32 bases; the Markov model is adaptive, of order 4; a match may start at any
earlier base of either strand, and is found by sampled seeds rather than by trying every place.
The universal code for a mismatch mask is its number of ones, then the mask among all that have as
many; the paper counts longer substrings of the mask. A match that goes on from the last one, or
from within 16 bases of it, does not store its full address.
"""

from typing import ClassVar

import numpy as np

from dnazip.codecs.fasta.modelled import ModelledMethod
from dnazip.codecs.fasta.strands import forward, new_strands
from dnazip.codecs.fasta.tk.blocks import LAYOUT, code_blocks, new_markov
from dnazip.codecs.fasta.tk.search import plan_matches
from dnazip.entropy.rangecoder import Coder, decoding
from dnazip.jit.arrays import I32, U8


class TkMethod(ModelledMethod):
    group_bases: ClassVar[int] = 1 << 24

    def table(self) -> I32:
        return LAYOUT.table()

    def code(self, coder: Coder, bases: U8, total: int) -> None:
        strands = new_strands(total)
        if decoding(coder):
            code_blocks(coder, new_markov(), strands, np.zeros(0, np.int32), len(bases))
            bases[:] = forward(strands)[: len(bases)]
        else:
            forward(strands)[:] = bases
            np.subtract(3, bases, out=forward(strands[::-1]))
            code_blocks(coder, new_markov(), strands, plan_matches(strands), total)
