"""One record of the output that stands for several sites, or for a part of one."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from dnazip.formats.calls import ALT, FIELDS, FILTER, ID, INFO, MISSING, REF
from dnazip.reading.merging.variants import STAR, UNSEEN, Kind, Site, Variant


@dataclass(eq=False)
class Member:
    """A site of a cluster, with what the samples' archives say of it."""

    site: Site
    sources: set[int]  # Those that have this site and another of its cluster.
    genotyped: bool  # Whether a source says that some sample without a call is reference at it.
    called: set[int]  # The numbers of the ALT alleles that some call has.
    room: tuple[int, int]  # The first and last position to which its calls may be padded.
    entangled: bool  # Whether some call with a REF allele lies beside another of its sample.
    by_alt: list[Variant | None] = field(default_factory=list)
    variants: list[Variant] = field(default_factory=list)  # Distinct, and at least one.

    @property
    def carried(self) -> list[Variant]:
        """The variants that some call has."""
        return [v for n, v in enumerate(self.by_alt, 1) if v and n in self.called]


def span_of(variants: Sequence[Variant], members: Sequence[Member]) -> tuple[int, int]:
    """Return the first and last position of a REF for the variants.

    Padding that all the members have is kept, so that a site which is joined only with its like
    keeps its spelling.
    """
    first = min(*(v.pos for v in variants), max(member.site.pos for member in members))
    last = max(*(v.last for v in variants), min(member.site.last for member in members))
    return first, last


def _union(values: Iterable[bytes]) -> list[bytes]:
    parts = (part for value in values for part in value.split(b";"))
    return [part for part in dict.fromkeys(parts) if part != b"."]


class JointRecord:
    """`members` are all the sites that list any of `variants`, in the order first met."""

    def __init__(self, variants: Iterable[Variant], members: Sequence[Member]) -> None:
        self.variants = dict.fromkeys(variants)
        self.members = [m for m in members if any(v in self.variants for v in m.variants)]
        self.pos, self.last = span_of(list(self.variants), self.members)

    def of(self, member: Member) -> list[Variant]:
        """Return the member's variants that are in this record."""
        return [variant for variant in member.variants if variant in self.variants]

    def pads(self, member: Member) -> bool:
        return self.pos < member.site.pos or self.last > member.site.end

    @functools.cached_property
    def kinds(self) -> set[Kind]:
        return {variant.kind for variant in self.variants} - {Kind.NONE}

    @functools.cached_property
    def ref(self) -> bytes:
        """The members' bases. Those of a REF with an N in it serve only where there is no other."""
        bases = bytearray(self.last - self.pos + 1)
        for site in sorted((m.site for m in self.members), key=lambda s: not s.ref.strip(b"ACGT")):
            first, stop = max(site.pos, self.pos), min(site.last, self.last) + 1
            bases[first - self.pos : stop - self.pos] = site.ref[first - site.pos : stop - site.pos]
        return bytes(bases)

    @functools.cached_property
    def _alts(self) -> dict[Variant | bytes, bytes]:
        """The text of each ALT allele, in order, by its variant or else by `_other`."""
        alts: dict[Variant | bytes, bytes] = {}
        for member in self.members:
            for alt, variant in zip(member.site.alts, member.by_alt, strict=True):
                if variant is None:
                    alts.setdefault(_other(alt), alt)
                elif variant in self.variants:
                    alts.setdefault(variant, self._padded(variant, alt))
        if UNSEEN[0] in alts:
            alts[UNSEEN[0]] = alts.pop(UNSEEN[0])
        return alts

    def _padded(self, variant: Variant, as_written: bytes) -> bytes:
        if variant.kind is Kind.FIXED:
            return as_written
        before, after = variant.pos - self.pos, variant.last - self.pos + 1
        return self.ref[:before] + variant.alt + self.ref[after:]

    @functools.cached_property
    def _numbers(self) -> dict[Variant | bytes, int]:
        return {allele: number for number, allele in enumerate(self._alts, 1)}

    def numbers(self, member: Member) -> list[int]:
        """Return the number here of each of a member's alleles, or MISSING if it is elsewhere."""
        alleles = zip(member.site.alts, member.by_alt, strict=True)
        return [0, *(self._numbers.get(v or _other(alt), MISSING) for alt, v in alleles)]

    def is_as_in(self, member: Member) -> bool:
        """Tell whether this is the member's own record, but for its spelling."""
        true = {variant for variant in self.variants if variant.alt}
        has_star = STAR in member.site.alts or STAR not in self._alts
        return has_star and true <= set(member.variants) and not self.pads(member)

    def fields(self) -> list[bytes]:
        """Return the text. FILTER and INFO come only from sites at which a variant was called."""
        sites = [m.site for m in self.members if self.of(m)[0].alt or not self.kinds]
        called = [m.site for m in self.members if m.called and m.site in sites] or sites
        filters = _union(site.fields[FILTER] for site in called)
        fields = {
            REF: self.ref,
            ALT: b",".join(self._alts.values()),
            ID: b";".join(_union(member.site.fields[ID] for member in self.members)),
            FILTER: b";".join([name for name in filters if name != b"PASS"] or filters),
            INFO: self._info(called),
        }
        return [fields[number] or b"." for number in range(FIELDS)]

    def _info(self, sites: list[Site]) -> bytes:
        spelling = self.pos, self.ref, b",".join(self._alts.values()) or b"."
        if all(member.site.spelling == spelling for member in self.members):
            stated = {key: value for site in reversed(sites) for key, value in site.info.items()}
            return b";".join(key + b"=" + stated[key] for key in sorted(stated))
        info = {}
        if any(b"END" in site.info for site in sites):
            ends = (variant.end for variant in self.variants if variant.alt or not self.kinds)
            info[b"END"] = b"%d" % max(self.last, *ends)
        svlens = {
            number: svlen
            for member in reversed(self.members)
            for number, svlen in zip(self.numbers(member)[1:], member.site.svlens, strict=True)
            if svlen != b"." and number != MISSING
        }
        if svlens:
            info[b"SVLEN"] = b",".join(svlens.get(n, b".") for n in self._numbers.values())
        if svtype := next(filter(None, (site.info.get(b"SVTYPE") for site in sites)), None):
            info[b"SVTYPE"] = svtype
        return b";".join(key + b"=" + value for key, value in info.items())


def _other(alt: bytes) -> bytes:
    """Return one name for <*> and <NON_REF>, and another for `*`."""
    return STAR if alt == STAR else UNSEEN[0]
