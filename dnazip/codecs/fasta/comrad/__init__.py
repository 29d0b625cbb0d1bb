"""The `comrad` method, after Kuruppu et al., "Iterative dictionary construction for compression of
large DNA data sets" (2012), as Snyder's survey (2012) describes it.

The first round finds the substrings that a collection has more than once, and replaces them. Each
later round replaces frequent pairs of symbols with new ones, until no pair is frequent. A sequence
is then a string of symbols, and the dictionary is all that is needed to expand it.

Departures: a first-round substring is not of one length L but as long as it repeats, from 20 bases
up, so a substitution costs one base and not L; substrings that overlap are stored once, as spans of
one text; they are used on either strand; a round replaces many pairs, not just the most frequent;
and rules that cost more than they save are undone at the end.
"""

from dnazip.codecs.fasta.comrad.codec import ComradMethod

__all__ = ["ComradMethod"]
