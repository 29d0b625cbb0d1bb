"""A site as its variants: ALT alleles in a form that does not depend on the record's spelling."""

import enum
import functools
import re
from typing import NamedTuple

from dnazip.formats.calls import ALT, FIELDS, INFO, REF, Records
from dnazip.formats.contigs import contig_key
from dnazip.formats.vcf.header import decode_name, encode_name

UNSEEN = (b"<NON_REF>", b"<*>")
STAR = b"*"

_ALONG_REFERENCE = re.compile(rb"<(DEL|DUP|CNV|INV|CN0)[:>]")
_VAGUE = re.compile(rb"<(?!DEL|DUP|INS|INV|CN[0-9])")
_MATE_CONTIG = re.compile(rb"(?<=[][])[^][]+(?=:[0-9]+[][])")
_NUMBER = re.compile(rb"[-+]?([0-9]{1,15})")


class Kind(enum.Enum):
    SUBSTITUTION = enum.auto()  # A SNP or an MNP.
    INDEL = enum.auto()
    COMPLEX = enum.auto()  # A replacement by bases of another length.
    FIXED = enum.auto()  # A symbolic allele, or one with an END past REF. It cannot be padded.
    NONE = enum.auto()  # Stands for a site whose ALT is only `.`, `*`, <*> or <NON_REF>.


class Variant(NamedTuple):
    """An allele without its padding. Two sites list one variant if these are equal."""

    pos: int
    ref: bytes
    alt: bytes  # Empty for Kind.NONE.
    end: int = 0  # Its last position, if that is past REF.
    size: int = 0  # The length of a symbolic allele, if it has one.
    # Tells apart the records of a source that repeats it: their spelling or None, and a count.
    copy: tuple[object, int] = None, 0

    @property
    def last(self) -> int:
        """The position of the last base of `ref`."""
        return self.pos + len(self.ref) - 1

    @property
    def kind(self) -> Kind:
        if not self.alt:
            return Kind.NONE
        if self.end or not (self.ref + self.alt).isalpha():
            return Kind.FIXED
        if len(self.ref) == len(self.alt):
            return Kind.SUBSTITUTION
        short, long = sorted([self.ref, self.alt], key=len)
        return Kind.INDEL if long.startswith(short) or long.endswith(short) else Kind.COMPLEX


def _shared_start(one: bytes, other: bytes) -> int:
    """Count the bases that start both alleles, leaving each at least one."""
    limit = min(len(one), len(other)) - 1
    return next((i for i in range(limit) if one[i] != other[i]), limit)


def trimmed(pos: int, ref: bytes, alt: bytes) -> Variant:
    """Trim the end and then the start, as `bcftools norm` does, but without a reference."""
    tail = _shared_start(ref[::-1], alt[::-1])
    ref, alt = ref[: len(ref) - tail], alt[: len(alt) - tail]
    head = _shared_start(ref, alt)
    return Variant(pos + head, ref[head:], alt[head:])


def _magnitude(text: bytes) -> int:
    number = _NUMBER.fullmatch(text)
    return int(number[1]) if number else 0


class Site:
    """One distinct record of the archives. `end` is the last position that it lies over."""

    def __init__(self, records: Records, number: int, end: int) -> None:
        self.number, self.pos, self.end = number, int(records.pos[number]), end
        self.fields = [records.get(number, field) for field in range(FIELDS)]
        self.ref = self.fields[REF]
        self.last = self.pos + len(self.ref) - 1
        self.alts = [] if self.fields[ALT] == b"." else self.fields[ALT].split(b",")

    @property
    def spelling(self) -> tuple[int, bytes, bytes]:
        return self.pos, self.ref, self.fields[ALT]

    @functools.cached_property
    def info(self) -> dict[bytes, bytes]:
        items = () if self.fields[INFO] == b"." else self.fields[INFO].split(b";")
        return {key: value for key, _, value in (item.partition(b"=") for item in items)}

    @functools.cached_property
    def svlens(self) -> list[bytes]:
        """The SVLEN of each ALT, or `.` where the record does not say which one a value is for."""
        values = self.info.get(b"SVLEN", b".").split(b",")
        if len(values) == len(self.alts):
            return values
        true = [alt not in (*UNSEEN, STAR) for alt in self.alts]
        if len(values) != sum(true):
            return [b"."] * len(self.alts)
        return [values.pop(0) if is_true else b"." for is_true in true]

    def variants(self) -> list[Variant | None]:
        """Return the variant of each ALT, or None for `*`, <*> and <NON_REF>."""
        return [
            self._variant(alt, svlen) for alt, svlen in zip(self.alts, self.svlens, strict=True)
        ]

    def no_variant(self) -> Variant:
        return Variant(self.pos, self.ref, b"", self._past_ref(self.end))

    def _past_ref(self, end: int) -> int:
        return end if end > self.last else 0

    def _variant(self, alt: bytes, svlen: bytes) -> Variant | None:
        if alt == STAR or alt in UNSEEN:
            return None
        if not alt.isalpha():
            return self._symbolic(alt or b".", _magnitude(svlen))
        if self.end > self.last or not self.ref.isalpha():
            return Variant(self.pos, self.ref, alt, self._past_ref(self.end))
        return trimmed(self.pos, self.ref, alt)

    def _symbolic(self, alt: bytes, size: int) -> Variant:
        end = self.end
        if _ALONG_REFERENCE.match(alt):  # Either of END and SVLEN gives the other.
            if size and b"END" not in self.info:
                end = self.pos + size
            size = size or end - self.pos
        svtype = self.info.get(b"SVTYPE", b"")
        if _VAGUE.match(alt) and not alt.startswith(b"<" + svtype):  # A <CNV> is a loss or a gain.
            alt += svtype
        alt = _MATE_CONTIG.sub(lambda name: encode_name(contig_key(decode_name(name[0]))), alt)
        # Some callers write N for the base before a symbolic allele.
        return Variant(self.pos, b"N" * len(self.ref), alt, self._past_ref(end), size)
