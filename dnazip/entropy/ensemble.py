"""A bit predicted from any number of the weights of `dnazip.entropy.adaptive`."""

from dnazip.entropy.adaptive import _WEIGHT_SHIFT, _learn, _step, slot
from dnazip.entropy.logistic import LOGIT_ONE, squash
from dnazip.entropy.rangecoder import PROBABILITY_BITS, PROBABILITY_ONE, Coder, code_bit
from dnazip.jit.arrays import I64
from dnazip.jit.decorators import inlined

_SLIGHT = PROBABILITY_ONE >> 9  # A smaller error teaches too little to be worth the time.


@inlined
def code_ensemble(coder: Coder, stream: int, cells: I64, bit: int) -> tuple[int, int]:
    """Code a bit whose logit is the sum of the weights in `cells`.

    Return the bit and the probability that was given to a 1.
    """
    table, logit, variance = coder.table, 0, 0
    for cell in cells:
        logit += table[slot(cell)]
        variance += table[slot(cell) + 1]
    probability = squash(logit >> _WEIGHT_SHIFT)
    bit = code_bit(coder, stream, probability, bit)
    error = (bit << PROBABILITY_BITS) - probability
    if max(error, -error) >= _SLIGHT:
        curve, damping = _step(probability, variance)
        for cell in cells:
            _learn(table, slot(cell), LOGIT_ONE, error, curve, damping)
    return bit, probability
