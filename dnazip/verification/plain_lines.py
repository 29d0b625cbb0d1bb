"""Reading the genotypes of a release's usual lines, many at once.

A line is *plain* if its FORMAT is GT, and every sample has two alleles that are a digit or a dot.
With the tab after it, each genotype is then four bytes, which are read as one number.
"""

import numpy as np
from numpy.typing import NDArray

_WORD = np.dtype("<u4")
_PHASED_REFERENCE, _UNPHASED_REFERENCE = np.frombuffer(b"0|0\t0/0\t", _WORD)
_TAB, _SLASH, _BAR, _DOT, _ZERO = b"\t/|.0"

# What each byte stands for as an allele.
_NO_ALLELE = -2
_ALLELES = np.full(256, _NO_ALLELE, np.int16)
_ALLELES[_DOT], _ALLELES[_ZERO : _ZERO + 10] = -1, np.arange(10)
# Whether two bytes are a well-formed first or second half of a genotype.
_STARTS, _ENDS = np.zeros((2, 256, 256), np.bool_)
_STARTS[_SLASH] = _STARTS[_BAR] = _ENDS[_TAB] = _ALLELES != _NO_ALLELE


class PlainLines:
    """The plain ones of `lines`, which have `samples` samples, of which `columns` are chosen.

    `heads` has, by the index of each plain line, its first nine columns and its *place*. The
    matrices `called` and `slash` have a row for each place and a column for each chosen sample.
    `slash` is for reference genotypes only.
    """

    def __init__(self, lines: list[bytes], samples: int, columns: list[int]) -> None:
        size = 4 * samples - 1
        found: list[tuple[int, bytes]] = []
        cells = []
        for index, line in enumerate(lines):
            if line.endswith(b"\tGT\t", 0, -size):
                head = line[:-size]
                if head.count(b"\t") == 9 and not head.startswith(b"#CHROM\t"):
                    found.append((index, head))
                    cells.append(memoryview(line)[-size:])
        words = np.frombuffer(b"\t".join([*cells, b""]), _WORD).reshape(-1, samples)
        slash = words == _UNPHASED_REFERENCE
        called = (words != _PHASED_REFERENCE) ^ slash
        at = np.flatnonzero(called)
        halves = words.take(at).view("<u2")
        well_formed = _STARTS.take(halves[::2]) & _ENDS.take(halves[1::2])
        others = set((at[~well_formed] // samples).tolist())
        self.heads = {
            index: (head, place) for place, (index, head) in enumerate(found) if place not in others
        }
        if len(columns) < samples:
            words, slash, called = (whole.take(columns, 1) for whole in (words, slash, called))
        self._words, self.slash, self.called = words, slash, called

    def cells(self, place: int) -> bytes:
        """Return the chosen samples' columns of a line."""
        return bytes(self._words[place].data.cast("B")[:-1])

    def genotypes(
        self, places: NDArray[np.intp], samples: NDArray[np.intp], padding: int
    ) -> NDArray[np.int16]:
        """Return a row for each of some cells: two alleles, whether it is phased, and `padding`."""
        words = self._words.take(places * self._words.shape[1] + samples)
        text = words.view(np.uint8).reshape(-1, 4)
        found = np.full(text.shape, padding, np.int16)
        found[:, 0], found[:, 1] = _ALLELES.take(text[:, 0]), _ALLELES.take(text[:, 2])
        found[:, 2] = text[:, 1] == _BAR
        return found
