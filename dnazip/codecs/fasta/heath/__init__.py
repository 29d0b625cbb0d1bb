"""The `heath` method, after Heath et al., "A genome compression algorithm supporting manipulation"
(2010), as Snyder's survey (2012) describes it.

Each sequence is aligned to a reference and stored as replacements, insertions, deletions, and
insertions or deletions after a replacement. One Huffman code over (position, operation) serves the
collection, so a common variant costs a few bits.

Departures: the alignment is the heaviest chain of exact matches, found in linear time, not
MUSCLE's; an edit's lengths are part of its Huffman symbol, and its bases always take two bits each;
and a sequence whose edits would cost more than two bits a base is stored without them.
"""

from dnazip.codecs.fasta.heath.codec import HeathMethod

__all__ = ["HeathMethod"]
