import numpy as np

from dnazip.codecs.calls.model.alleles import CONTEXT, _clear_around
from dnazip.jit.decorators import kernel
from tests.support import random_bases


@kernel
def clear_around(bases, at):
    return _clear_around(bases, at)


def test_context_is_clear_if_the_bases_that_count_are_acgt_in_either_case():
    at = 3
    for place in range(at + CONTEXT + 4):
        bases = np.frombuffer(random_bases(64, place).encode(), np.uint8).copy()
        counts = at - 1 <= place <= at + CONTEXT
        for byte in range(256):
            bases[place] = byte
            assert clear_around(bases, at) == (not counts or byte in b"ACGTacgt"), (place, byte)
