"""What the header of a restored VCF declares, apart from its contigs."""

import enum
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from dnazip import limits
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import InputError
from dnazip.formats.controls import CONTROL
from dnazip.formats.vcf.header import Header, encode_name

OLDEST_MINOR, LEADING_PHASE_MINOR, NEWEST_MINOR = 2, 4, 5
SVLEN_NUMBERS = ".1A"
_REFERENCE_BYTES = 64
_FILTERS, _ALTS, _REFERENCE = (1 << bit for bit in range(11, 14))

# The ##ALT lines that callers commonly write. An archive has the row, so rows must never change.
COMMON_ALTS = (
    ("DEL", "Deletion"),
    ("DUP", "Duplication"),
    ("INS", "Insertion"),
    ("INV", "Inversion"),
    ("CNV", "Copy number variable region"),
    ("CNV", "Copy Number Polymorphism"),
    ("DUP:TANDEM", "Tandem Duplication"),
    *((f"INS:ME:{name}", f"Insertion of {name} element") for name in ("ALU", "LINE1", "SVA")),
    ("INS:MT", "Nuclear Mitochondrial Insertion"),
    ("NON_REF", "Represents any possible alternative allele at this location"),
    (
        "NON_REF",
        "Represents any possible alternative allele not already represented at this location "
        "by REF and ALT",
    ),
    ("*", "Represents allele(s) other than observed."),
    *((f"CN{n}", f"Copy number allele: {n} {'copy' if n == 1 else 'copies'}") for n in range(100)),
)


class KeyType(enum.IntEnum):
    """How a key is declared. Each type can hold the values of those before it."""

    ABSENT = 0
    INTEGER = 1
    STRING = 2


@dataclass
class Declarations:
    minor_version: int = OLDEST_MINOR  # The x of VCFv4.x.
    ps: KeyType = KeyType.ABSENT
    end: KeyType = KeyType.ABSENT
    svlen: KeyType = KeyType.ABSENT
    svlen_number: str = "."
    svtype: bool = False
    filters: set[str] = field(default_factory=set)
    alts: dict[str, str] = field(default_factory=dict)  # Each symbolic allele's description.
    reference: str = ""  # The file that the source's ##reference names.

    @classmethod
    def of_sources(cls, headers: Iterable[Header]) -> "Declarations":
        """Return what the sources' headers declare, but for their filters."""
        found = cls()
        for header in headers:
            types = {
                key: KeyType.INTEGER if kind == "Integer" else KeyType.STRING
                for key, (_, kind) in header.keys.items()
            }
            number = header.keys.get("INFO/SVLEN", (".", ""))[0]
            name = encode_name(header.reference.rstrip("/").rpartition("/")[2])
            own = cls(
                min(header.minor_version, NEWEST_MINOR),
                ps=types.get("FORMAT/PS", KeyType.ABSENT),
                end=types.get("INFO/END", KeyType.ABSENT),
                svlen=types.get("INFO/SVLEN", KeyType.ABSENT),
                svlen_number=number if number in [*SVLEN_NUMBERS] else ".",
                svtype="INFO/SVTYPE" in types,
                alts=header.alts,
                reference=name[:_REFERENCE_BYTES].decode(errors="ignore"),
            )
            found.update(own)
        return found

    def update(self, other: "Declarations") -> None:
        """Widen these declarations, so that they hold for the records of `other` too."""
        if other.svlen and other.svlen_number != self.svlen_number:
            self.svlen_number = "." if self.svlen else other.svlen_number
        self.minor_version = max(self.minor_version, other.minor_version)
        self.ps, self.end = max(self.ps, other.ps), max(self.end, other.end)
        self.svlen, self.svtype = max(self.svlen, other.svlen), self.svtype or other.svtype
        self.filters |= other.filters
        self.alts = other.alts | self.alts
        self.reference = self.reference or other.reference

    def for_calls(self, needed: "Declarations") -> "Declarations":
        """Return the sources' declarations for one archive, whose calls need `needed`."""
        # <DUP:TANDEM> is also described by the line for DUP.
        used = {n.rsplit(":", cut)[0] for n in needed.alts for cut in range(n.count(":") + 1)}
        alts = {name: text for name, text in self.alts.items() if name in used}
        found = replace(self, filters=set(), alts=alts)
        found.update(replace(needed, svlen_number=self.svlen_number, alts={}))
        return found

    @property
    def flags(self) -> int:
        """Zero if there is nothing to store."""
        flags = (self.minor_version - OLDEST_MINOR) | (self.ps << 2)
        flags |= (self.end << 4) | (self.svlen << 6)
        flags |= (SVLEN_NUMBERS.index(self.svlen_number) << 8) | (self.svtype << 10)
        flags |= (_FILTERS if self.filters else 0) | (_ALTS if self.alts else 0)
        return flags | (_REFERENCE if self.reference else 0)

    def pack(self, out: Packer) -> None:
        if max(len(self.filters), len(self.alts)) > limits.HEADER_LINES:
            raise InputError(
                f"a sample has over {limits.HEADER_LINES:,} filters or symbolic alleles.",
                hint="Use compress.",
            )
        out.number(self.flags)
        if self.filters:
            out.text(";".join(sorted(self.filters)))
        if self.alts:
            out.number(len(self.alts))
        for line in self.alts.items():
            out.number(COMMON_ALTS.index(line) + 1 if line in COMMON_ALTS else 0)
            for text in () if line in COMMON_ALTS else line:
                out.text(text)
        if self.reference:
            out.text(self.reference)

    @classmethod
    def unpack(cls, source: Unpacker) -> "Declarations":
        flags = source.number(2 * _REFERENCE - 1)
        minor, ps, end, svlen, number = ((flags >> shift) & 3 for shift in range(0, 10, 2))
        if 3 in (ps, end, svlen, number):
            raise source.damaged("it declares a key of an unknown type")
        types = KeyType(ps), KeyType(end), KeyType(svlen)
        found = cls(OLDEST_MINOR + minor, *types, SVLEN_NUMBERS[number], bool((flags >> 10) & 1))
        if flags & _FILTERS:
            found.filters = unpack_filters(source)
        for _ in range(source.number(limits.HEADER_LINES) if flags & _ALTS else 0):
            row = source.number(len(COMMON_ALTS))
            name, text = COMMON_ALTS[row - 1] if row else (_text(source), _text(source))
            found.alts[name] = text
        if flags & _REFERENCE:
            found.reference = _text(source)
        return found


def _text(source: Unpacker) -> str:
    text = source.text()
    if CONTROL.search(text):
        raise source.damaged("a name in it holds a control character")
    return text


def unpack_filters(source: Unpacker) -> set[str]:
    names = _text(source)
    if names.count(";") >= limits.HEADER_LINES:
        raise source.damaged(f"it names over {limits.HEADER_LINES:,} filters")
    return set(names.split(";")) - {""}
