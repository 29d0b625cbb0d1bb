"""The VCF of some people, as one of many callers might write it. Nothing here uses dnazip."""

import itertools
from dataclasses import dataclass, field

from tests.reading.merging.meaning.truth import SIZE, is_symbolic, last_of, positions

GVCF, JOINT, ARRAY, VARIANTS = "gVCF", "joint set", "array", "variants only"
BLOCK_FILTER = "LowGQX"


@dataclass
class Record:
    pos: int
    ref: str
    alts: list  # A <DEL> is given by its END.
    genotypes: dict  # By name: a list of numbers, with None for a missing allele.
    end: int = 0  # Of a block.
    depth: int = 30

    @property
    def last(self):
        ends = [alt for alt in self.alts if isinstance(alt, int)]
        return max(self.pos + len(self.ref) - 1, self.end, *ends)

    @property
    def span(self):
        return positions(self.pos, self.last)

    def edit(self, allele):
        """Return the edit of an allele, or None if it is not a variant."""
        alt = self.alts[allele - 1] if allele else None
        return None if alt in (None, "*", "<*>", "<NON_REF>") else (self.pos, self.ref, alt)

    @property
    def edits(self):
        return list(filter(None, map(self.edit, range(1, len(self.alts) + 1))))


@dataclass
class Style:
    kind: str
    contig: str
    joining: str  # Which alleles at one POS share a record: "all", those of one "kind", or "none".
    mnps: bool
    pad_left: int
    pad_right: int
    shifts: bool  # Indels are not left-aligned.
    stars: bool
    phased: bool
    sorts: bool  # An unphased genotype has its lower allele first.
    ids: str
    filter: str
    svlen: str  # Its Number, if it is written.
    unseen: str


def draw_style(rng, kind, may_shift):
    return Style(
        kind,
        rng.choice(["X", "X", "chrX", "chrX", "NC_000023.10", "23"]),
        rng.choice(["all", "kind", "none"]),
        rng.random() < 0.4,
        rng.choice([0, 0, 0, 1]),
        rng.choice([0, 0, 0, 1, 2]),
        may_shift and rng.random() < 0.5,
        rng.random() < 0.3,
        rng.random() < 0.5,
        rng.random() < 0.7,
        rng.choice([".", "rs{}", "X:{}"]),
        rng.choice([".", "PASS", "q10"]),
        rng.choice(["", "A", ".", "1"]),
        rng.choice(["<*>", "<NON_REF>", "."]),
    )


@dataclass
class Source:
    style: Style
    people: list
    records: list = field(default_factory=list)
    haplotypes: dict = field(default_factory=dict)  # By name: the edits as this style spells them.
    read: set = field(default_factory=set)  # The callable positions of a gVCF.

    def calls(self, name):
        return [record for record in self.records if set(record.genotypes[name]) != {0}]


def _as_mnps(edits):
    joined = []
    for edit in sorted(edits, key=lambda e: (e[0], str(e[2]))):
        pos, ref, alt = joined[-1] if joined else (0, "", 0)
        both = not isinstance(alt, int) and not is_symbolic(edit)
        alone = sum(e[0] in (pos, edit[0]) for e in edits) == 2
        if both and alone and len(ref + edit[1]) == len(alt + edit[2]) == 2 and edit[0] == pos + 1:
            joined[-1] = pos, ref + edit[1], alt + edit[2]
        else:
            joined.append(edit)
    return joined


def _shifted(stretch, edit, others):
    """Move an indel to the right, as far as its repeat goes and no other edit is in the way."""
    pos, ref, alt = edit
    if is_symbolic(edit) or len(ref) == len(alt) or ref[0] != alt[0]:
        return edit
    taken = {p for e in others if e != edit for p in positions(e[0], last_of(e))}
    limit = stretch.boundary - 4 if pos < stretch.boundary else stretch.origin + SIZE - 4
    while (last := pos + len(ref)) < limit and not taken & positions(edit[0], last):
        longer = [allele + stretch.bases(last, last) for allele in (ref, alt)]
        if longer[0][1] != longer[1][1]:
            break
        pos, ref, alt = pos + 1, longer[0][1:], longer[1][1:]
    return pos, ref, alt


def _grouped(style, edits, haplotypes):
    """Yield the edits of each record."""
    edits = sorted(set(edits), key=lambda e: (e[0], e[1], str(e[2])))
    for pos in dict.fromkeys(edit[0] for edit in edits):
        here, groups = [edit for edit in edits if edit[0] == pos], {}
        in_cis = any(len(set(here) & set(haplotype)) > 1 for haplotype in haplotypes)
        for edit in here:
            if is_symbolic(edit) or style.joining == "none":
                key = edit
            else:
                key = (style.joining == "kind" or in_cis) and len(edit[1]) == len(edit[2])
            groups.setdefault(key, []).append(edit)
        yield from groups.values()


def _record(stretch, source, edits):
    style, (pos, ref, _) = source.style, edits[0]
    record = Record(pos, ref, [edits[0][2]], {})
    if not is_symbolic(edits[0]):
        first, last = pos - style.pad_left, max(map(last_of, edits)) + style.pad_right
        before = stretch.bases(first, pos - 1)
        alts = [before + edit[2] + stretch.bases(last_of(edit) + 1, last) for edit in edits]
        record = Record(first, stretch.bases(first, last), alts, {})
    for person in source.people:
        genotype = record.genotypes[person.name] = []
        for haplotype in source.haplotypes[person.name][: person.ploidy(stretch, pos)]:
            allele = next((n for n, edit in enumerate(edits, 1) if edit in haplotype), 0)
            deletions = (e for e in haplotype if not is_symbolic(e) and len(e[2]) == 1)
            is_deleted = any(e[0] < pos <= last_of(e) for e in deletions)
            if style.stars and is_deleted and not is_symbolic(edits[0]):
                record.alts += [] if "*" in record.alts else ["*"]
                allele = len(record.alts)
            genotype.append(allele)
        if record.span & person.unread:
            genotype[:] = [None] * len(genotype)
        elif style.sorts and not style.phased:
            genotype.sort()
    return record


def _add_blocks(rng, stretch, source):
    """Make a gVCF: what was not read is left out, has too low a depth, or is a no-call."""
    (person,), style = source.people, source.style
    unread = set(person.unread)
    while lost := [record for record in source.records if record.span & unread]:
        unread = unread.union(*(record.span for record in lost))
        source.records = [record for record in source.records if record not in lost]
    everywhere = positions(stretch.origin, stretch.origin + SIZE - 1)
    source.read = everywhere - unread
    unseen = [] if style.unseen == "." else [style.unseen]
    for record in source.records:
        record.alts += unseen
        everywhere -= record.span

    def state(item):
        index, pos = item
        return pos - index, pos in unread, person.ploidy(stretch, pos)

    for (_, is_unread, ploidy), run in itertools.groupby(enumerate(sorted(everywhere)), state):
        run = [pos for _, pos in run]
        how = rng.choice(["absent", "shallow", "no-call"]) if is_unread else "read"
        if how != "absent":
            genotypes = {person.name: [None if how == "no-call" else 0] * ploidy}
            ref, depth = stretch.bases(run[0], run[0]), 30 if how == "read" else 2
            source.records.append(Record(run[0], ref, unseen, genotypes, run[-1], depth))


def write_source(rng, stretch, style, people, chip):
    """Return the source. `chip` has the variants of an array."""
    source, is_array = Source(style, people), style.kind == ARRAY
    every = [edit for person in people for edits in person.haplotypes for edit in edits]
    for person in people:
        own = person.haplotypes
        if style.shifts and not is_array:
            own = [[_shifted(stretch, edit, every) for edit in edits] for edits in own]
        source.haplotypes[person.name] = [
            _as_mnps(e) if style.mnps and not is_array else e for e in own
        ]
    haplotypes = [edits for own in source.haplotypes.values() for edits in own]
    listed = itertools.chain(*haplotypes)
    if is_array:  # Arrays of one design may differ in the END of a deletion.
        listed = {e[0] if is_symbolic(e) else e: e for e in rng.sample(chip, len(chip))}.values()
    source.records = [_record(stretch, source, e) for e in _grouped(style, listed, haplotypes)]
    if style.kind == GVCF:
        _add_blocks(rng, stretch, source)
    elif style.kind == VARIANTS:
        source.records = [r for r in source.records if None not in r.genotypes[people[0].name]]
    source.records.sort(key=lambda record: record.pos)
    return source


def _line(style, record):
    ends = [alt for alt in record.alts if isinstance(alt, int)]
    info = [f"END={end}" for end in [*ends, record.end] if end]
    sizes = [
        "." if not edit else record.pos - edit[2] if ends else len(edit[2]) - len(edit[1])
        for edit in map(record.edit, range(1, len(record.alts) + 1))
    ]
    if style.svlen and set(sizes) - {".", 0} and (style.svlen != "1" or len(sizes) == 1):
        info = [] if ends and style.svlen == "A" else info
        info.append(f"SVLEN={','.join(map(str, sizes))}")
    mark = "|" if style.phased else "/"
    cells = [
        mark.join("." if allele is None else str(allele) for allele in gt) + f":{record.depth}"
        for gt in record.genotypes.values()
    ]
    filters = style.filter
    if record.end:
        filters = BLOCK_FILTER if "." in cells[0] else "."
    alts = ",".join("<DEL>" if isinstance(alt, int) else alt for alt in record.alts) or "."
    name = "." if record.end else style.ids.format(record.pos)
    site = style.contig, record.pos, name, record.ref, alts, ".", filters, ";".join(info) or "."
    return "\t".join(map(str, [*site, "GT:DP", *cells]))


def vcf_of(source):
    lines = ["##fileformat=VCFv4.2", '##INFO=<ID=END,Number=1,Type=Integer,Description="">']
    if number := source.style.svlen:
        lines.append(f'##INFO=<ID=SVLEN,Number={number},Type=Integer,Description="">')
    names = " ".join(person.name for person in source.people)
    lines.append(f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {names}".replace(" ", "\t"))
    return "\n".join([*lines, *(_line(source.style, record) for record in source.records), ""])
