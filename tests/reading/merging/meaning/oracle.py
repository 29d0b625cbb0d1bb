"""Holds a merged VCF to the truth and to the sources. Nothing here uses dnazip."""

import collections
import itertools
import re

from tests.reading.merging.meaning.styles import ARRAY, BLOCK_FILTER, GVCF, JOINT, Record
from tests.reading.merging.meaning.truth import WINDOW, is_symbolic, last_of, positions


def parse(text):
    """Return the records, having checked what does not depend on the samples."""
    number = re.search(r"ID=SVLEN,Number=(.)", text)
    names, *rows = [line.split("\t") for line in text.splitlines() if not line.startswith("##")]
    assert len({row[0] for row in rows}) <= 1, "one contig has two names"
    records = []
    for _, pos, _, ref, alts, _, filters, info, _, *cells in rows:
        alts = [] if alts == "." else alts.split(",")
        assert len(set(alts)) == len(alts), f"{pos} has an allele twice"
        info = dict(item.split("=") for item in info.split(";") if item != ".")
        sizes = info.get("SVLEN", ",".join("." * len(alts))).split(",")
        end = int(info.get("END", 0))
        if "SVLEN" in info:
            assert len(sizes) == len(alts) and (number[1] != "1" or len(sizes) == 1), f"SVLEN {pos}"
        for place, (alt, size) in enumerate(zip(alts, sizes, strict=False)):
            if alt == "<DEL>":
                alts[place] = end = end or int(pos) - int(size)
            length = int(pos) - end if alt == "<DEL>" else len(alt) - len(ref)
            assert size in (".", str(length)), f"SVLEN at {pos} is another allele's"
        genotypes = {
            name: [None if allele == "." else int(allele) for allele in re.split("[/|]", cell)]
            for name, cell in zip(names[9:], cells, strict=True)
        }
        record = Record(int(pos), ref, alts, genotypes, end)
        if record.edits:
            assert BLOCK_FILTER not in filters, f"{pos} has a block's FILTER"
            assert record.last == max(map(last_of, record.edits)), f"{pos} has a block's END"
        records.append(record)
    assert [record.pos for record in records] == sorted(record.pos for record in records)
    return records


def _bare(edit):
    """Return an edit without the bases that REF and ALT share."""
    pos, ref, alt = edit
    while not is_symbolic(edit) and len(ref) > 1 < len(alt) and ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
    while not is_symbolic(edit) and len(ref) > 1 < len(alt) and ref[0] == alt[0]:
        pos, ref, alt = pos + 1, ref[1:], alt[1:]
    return pos, ref, alt


def _growth(edit):
    return None if is_symbolic(edit) else len(edit[2]) - len(edit[1])


def _variants(record):
    return frozenset(map(_bare, record.edits))


def check_one_record_for_a_variant(records):
    places = collections.defaultdict(list)
    for record in records:
        for variant in _variants(record):
            places[variant].append(record.pos)
    for variant, found in places.items():
        # Padding on the left can put one spelling in the window before another's.
        assert len(found) == 1 or found[0] < WINDOW <= found[1] == found[-1], f"{variant} twice"


class SampleCheck:
    """`merged_with` are the names of all the samples of the merged VCF."""

    def __init__(self, stretch, source, person, merged_with, assumes_reference, any_shifted):
        self.stretch, self.source, self.person, self.name = stretch, source, person, person.name
        self.kind, self.phased = source.style.kind, source.style.phased
        self.calls = source.calls(person.name)
        self.others = [p.name for p in source.people if p.name in merged_with]
        self.assumes_reference, self.any_shifted = assumes_reference, any_shifted
        self.true = [
            set().union(*map(stretch.changes, edits)) for edits in source.haplotypes[self.name]
        ]

    def check(self, records):
        for record in records:
            genotype = record.genotypes[self.name]
            if set(genotype) == {0}:
                problem = self._false_reference(record)
            elif set(genotype) == {None}:
                problem = self._lost_reference(record, records)
            else:
                problem = self._false_call(record, genotype)
            is_stated = set(genotype) != {None}
            # Without a reference genotype to go by, the ploidy of one that is assumed is a guess.
            if is_stated and not (self.assumes_reference and set(genotype) == {0}):
                ploidy = self.person.ploidy(self.stretch, record.pos)
                problem = problem or (len(genotype) != ploidy and "the wrong ploidy")
            assert not problem, f"{self.name} has {problem} at {record.pos} {record.alts}"
        assert self._built(records) == self._built(self.calls), f"{self.name}'s haplotypes differ"

    def _built(self, records):
        """Count the variants on each haplotype, or on both together if they are unphased."""
        return collections.Counter(
            (number if self.phased else None, _bare(edit))
            for record in records
            for number, edit in enumerate(map(record.edit, record.genotypes[self.name]))
            if edit
        )

    def _own_records(self, record):
        return [own for own in self.source.records if _variants(own) == _variants(record)]

    def _carries(self, number, edit):
        return self.stretch.changes(edit) <= self.true[number]

    def _false_reference(self, record):
        own = self._own_records(record) if self.kind in (JOINT, ARRAY) else []
        if any(set(each.genotypes[self.name]) == {0} and each.span & record.span for each in own):
            return None
        if any(call.span & record.span for call in self.calls):
            return "the reference under its own call"
        if self.assumes_reference:
            called = {c for _, edit in self._built(self.calls) for c in self.stretch.changes(edit)}
            carried = any(self.stretch.changes(edit) <= called for edit in record.edits)
            return carried and "the reference for an allele that it has a call of"
        if any(self._carries(number, edit) for number in (0, 1) for edit in record.edits):
            return "the reference for an allele that it carries"
        if self.kind == GVCF:
            return not record.span <= self.source.read and "the reference where it was not read"
        listed = set().union(*map(_variants, self.source.records))
        is_listed = self.kind in (JOINT, ARRAY) and _variants(record) <= listed
        return not is_listed and "the reference at a site that its source lacks"

    def _may_add_up_to(self, record):
        """Tell whether two or three of its calls, one an indel, have the length of an allele."""
        growths = [{_growth(edit) for edit in call.edits} - {None} for call in self.calls]
        groups = (group for size in (2, 3) for group in itertools.combinations(growths, size))
        sums = {sum(each) for group in groups for each in itertools.product(*group) if any(each)}
        return any(_growth(edit) in sums for edit in record.edits)

    def _lost_reference(self, record, records):
        if self.any_shifted or not record.edits:
            return None
        near = positions(record.pos - 2, record.last + 2)  # A source may have padded the other.
        if any(self._may_add_up_to(other) for other in records if other.span & near):
            return None
        is_clear = not any(call.span & record.span for call in self.calls)
        if self.kind == GVCF or self.assumes_reference:
            is_read = self.assumes_reference or record.span <= self.source.read
            return is_clear and is_read and "no genotype, though it was read"
        for own in self._own_records(record):
            is_called = any(set(own.genotypes[name]) != {0} for name in self.others)
            is_joined = (own.pos < WINDOW) == (record.pos < WINDOW)
            if is_called and is_joined and is_clear and set(own.genotypes[self.name]) == {0}:
                return "no genotype, though its source had one"
        return None

    def _false_call(self, record, genotype):
        orders = [genotype] if self.phased else itertools.permutations(genotype)
        problems = [
            next(filter(None, (self._false_allele(record, *each) for each in enumerate(order))), "")
            for order in orders
        ]
        return all(problems) and problems[0]

    def _false_allele(self, record, number, allele):
        edit = record.edit(allele)
        if allele is None or (allele and not edit):
            return None
        if edit and not self._carries(number, edit):
            return "an allele that it does not carry"
        # What the sample's own records said of the bases that they span is not merge's doing.
        stated = {_bare(e) for e in map(record.edit, record.genotypes[self.name]) if e}
        own = [
            call
            for call in self.calls
            if stated & {_bare(e) for e in map(call.edit, call.genotypes[self.name]) if e}
            or (not stated and call.span & record.span)
        ]
        padding = record.span.difference(*(call.span for call in own))
        if self.kind == GVCF and not padding <= self.source.read:
            return "padding where it was not read"
        if any(call.span & padding for call in self.calls):
            return "padding over a call of its own"
        for spelled in self.source.haplotypes[self.name][number] if not edit else ():
            is_called = (number if self.phased else None, _bare(spelled)) in self._built(self.calls)
            inside = positions(spelled[0], last_of(spelled)) <= record.span
            if is_called and inside and _bare(spelled) in _variants(record):
                return "REF on a haplotype that has one of the record's alleles"
        return None
