"""The `xm` method: Markov, copy and reverse-copy experts, weighted by their recent accuracy.

It follows the expert model of Cao and others as Snyder's survey (2012) describes it. The survey
does not say which experts there are. Here: Markov models of orders 1, 2, 4, 6, 9 and 11; six
reading frames of an order-4 codon model; and up to 24 copies from either strand, found by seeds
and followed across indels. Copies and frames are weighted by recent accuracy, as in the paper.
Unlike the paper, a logistic mixer then combines the kinds of expert, and all is in integers.
"""

from typing import ClassVar

import numpy as np

from dnazip.codecs.fasta.method import Titles
from dnazip.codecs.fasta.modelled import ModelledMethod
from dnazip.codecs.fasta.xm.model import code_bases, new_model
from dnazip.entropy.rangecoder import Coder
from dnazip.jit.arrays import I32, U8


class XmMethod(ModelledMethod):
    group_bases: ClassVar[int] = 1 << 25
    titles = Titles.THOROUGH

    def table(self) -> I32:
        return np.zeros(0, np.int32)

    def code(self, coder: Coder, bases: U8, total: int) -> None:
        # A seed is about as long as it takes to be unique by chance.
        code_bases(coder, new_model(total), bases, max((total.bit_length() + 1) >> 1, 6))
