"""A few people's true haplotypes, drawn at random. Nothing here uses dnazip.

An edit is (POS, REF, ALT), as a caller that trims would write it. A deletion that is written as
<DEL> has its END in place of ALT.
"""

from dataclasses import dataclass

SIZE = 90
WINDOW = 1 << 23  # Archives are cut here, so some stretches are laid across it.


def is_symbolic(edit):
    return isinstance(edit[2], int)


def last_of(edit):
    return edit[2] if is_symbolic(edit) else edit[0] + len(edit[1]) - 1


def positions(first, last):
    return set(range(first, last + 1))


@dataclass
class Stretch:
    """The reference from position `origin` on. A man is haploid from position `boundary` on."""

    origin: int
    text: str
    boundary: int

    def bases(self, first, last):
        return self.text[first - self.origin : last + 1 - self.origin]

    def changes(self, edit):
        """Return what an edit does, in a form that is the same however it is spelled."""
        pos, ref, alt = edit
        if is_symbolic(edit):
            return {edit[::2]}
        assert self.bases(pos, last_of(edit)) == ref, edit
        if len(ref) == len(alt):
            return {(pos + i, new) for i, new in enumerate(alt) if new != ref[i]}
        return {self.text[: pos - self.origin] + alt + self.text[pos - self.origin + len(ref) :]}


@dataclass
class Person:
    name: str
    is_male: bool
    haplotypes: list  # Two lists of edits. Where the person is haploid, only the first counts.
    unread: set  # Positions.

    def ploidy(self, stretch, pos):
        return 1 if self.is_male and pos >= stretch.boundary else 2


def _other_base(rng, base):
    return rng.choice("ACGT".replace(base, ""))


def _left_aligned(stretch, pos, ref, alt):
    while ref[-1] == alt[-1]:
        pos -= 1
        if pos < stretch.origin + 3:
            return None
        ref, alt = (stretch.bases(pos, pos) + allele[:-1] for allele in (ref, alt))
    return pos, ref, alt


def _edits_at(rng, stretch, pos):
    base, kind = stretch.bases(pos, pos), rng.random()
    if kind < 0.35:
        return [(pos, base, _other_base(rng, base))]
    if kind < 0.5:
        return [
            (pos + i, b, _other_base(rng, b)) for i, b in enumerate(stretch.bases(pos, pos + 1))
        ]
    if kind < 0.7:
        return [_left_aligned(stretch, pos, stretch.bases(pos, pos + rng.randint(1, 4)), base)]
    if kind < 0.88:
        copied = stretch.bases(pos + 1, pos + rng.randint(1, 2))
        return [_left_aligned(stretch, pos, base, base + rng.choice([copied, "A", "GT"]))]
    if kind < 0.94:
        ref = stretch.bases(pos, pos + 2)
        return [(pos, ref, _other_base(rng, ref[0]) + _other_base(rng, ref[2]))]
    return [(pos, base, pos + size) for size in rng.sample(range(5, 9), 2)]


def _fits(edit, others):
    """Edits of one haplotype do not overlap, but a SNP may be on the first base of an indel."""
    for other in others:
        if positions(edit[0], last_of(edit)) & positions(other[0], last_of(other)):
            if is_symbolic(edit) or is_symbolic(other) or edit[0] != other[0]:
                return False
            snp, indel = sorted([edit, other], key=lambda e: len(e[1]) + len(e[2]))
            if len(snp[1] + snp[2]) > 2 or indel[1][0] != indel[2][0]:
                return False
    return True


def draw(rng, everything_read):
    """Return the stretch, the variants of the population, and the people."""
    text = ""
    while len(text) < SIZE:
        text += "".join(rng.choices("ACGT", k=rng.randint(1, 3))) * rng.choice([1, 1, 1, 3, 4])
    origin = rng.choice([1, WINDOW - rng.randint(8, SIZE - 20)])
    stretch = Stretch(origin, text[:SIZE], origin + 45)
    places = [*range(origin + 4, origin + 28), *range(origin + 52, origin + 72)]
    loci = rng.sample(places, rng.randint(2, 6))
    drawn = [
        edit
        for _ in range(rng.randint(4, 14))
        for edit in _edits_at(rng, stretch, rng.choice(loci) + rng.choice([0, 0, 0, 1, 2]))
    ]
    # Nothing lies across the change of ploidy, even when it is padded or moved.
    pool = [e for e in dict.fromkeys(drawn) if e and not -8 < e[0] - stretch.boundary < 4]
    people = []
    for name in "ABCDEF"[: rng.randint(2, 6)]:
        person = Person(name, rng.random() < 0.4, [[], []], set())
        for number, edits in enumerate(person.haplotypes):
            for edit in rng.sample(pool, len(pool)):
                exists = number < person.ploidy(stretch, edit[0])
                if exists and rng.random() < 0.35 and _fits(edit, edits):
                    edits.append(edit)
        for _ in range(0 if everything_read else rng.choice([0, 1, 2])):
            start = rng.choice(loci) + rng.randint(-2, 4)
            person.unread |= positions(start, start + rng.randint(0, 5))
        people.append(person)
    return stretch, pool, people
