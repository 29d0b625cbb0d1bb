"""docs/format/structural.md."""

import io

from tests.second_decoder.bases import Bases
from tests.second_decoder.calls import Calls, own_pos
from tests.second_decoder.coding import Stream

WORDS = [b"", b"DEL", b"INS", b"DUP", b"INV", b"BND", b"CNV", b""]
OF_REF, OF_ALT, SPAN, DISTANCE, MATE = range(5)


def read_copies(section):
    section.read(1)
    count, s, rows, call = section.vint(), Stream(section.sized(), {}), [], -1
    for _ in range(count):
        row = [0]
        for k in range(6):
            row.append(s.number(("copy", k), ("copy_close", k, row[-1] > 0), 8))
        call += row[1]
        rows.append([call, *row[2:]])
    return rows


def pasted(ref, alt, copies):
    alleles, a, at = [ref, *alt.split(b",")], 0, 0
    for step, kept, back, shift, length in copies:
        a, at = a + step, kept if step else at + kept
        start = at + (-(shift + 1) // 2 if shift % 2 else shift // 2)
        copy = alleles[a - 1 - back][start:][: length or None]
        alleles[a] = alleles[a][:at] + copy + alleles[a][at:]
        at += len(copy)
    return b",".join(alleles[1:])


class Structural:
    kind, last_kind, last_byte = 0, None, b"N"

    def __init__(self, section, reference, shared, starts):
        self.starts = starts
        self.copies = read_copies(section) if section.getvalue()[0] == 255 else []
        data = section.read()
        self.s, self.reference = Stream(data[1:], {}), reference
        self.model = None if shared else Bases(self.s, 2 ** data[0])
        self.bases = io.BytesIO(shared) if shared else self.model
        self.texts = Calls([self.s] * 5, b"")
        self.forms, self.templates, self.numbers = {}, {}, {}

    def complete(self, calls):
        s, i, number = self.s, 0, 0
        while i < len(calls):
            if s.flag("skips"):
                i += 1 + s.small("skip", "skip_close", 8)
            if i < len(calls):
                pos, _, _, _, filters, _, gt, ps = calls[i]
                self.place_in_bases = pos - 1
                ref, alt, name, info = self.record(own_pos(pos, self.starts))
                alt = pasted(ref, alt, [row[1:] for row in self.copies if row[0] == number])
                number += 1
                calls[i], i = (pos, ref, alt, name, filters, info, gt, ps), i + 1

    def size(self, use, kind):
        return self.s.number("size", ("size_close", use, kind), 6)

    def record(self, pos):
        s, self.pos, self.mate, self.texts.pos = self.s, pos, 0, pos
        kind = self.kind = s.counted(3, "type", ("type_close", self.kind), 16)
        if kind not in self.forms or s.flag("new_forms"):
            self.forms[kind] = [
                s.counted(n, ("form", i), ("form_close", i, kind), 2)
                for i, n in enumerate((2, 4, 2, 3))
            ]
        ref_form, alt_form, end_form, length_form = self.forms[kind]
        ref = self.texts.ref = self.ref(ref_form)
        alt = self.texts.alt = self.alt(alt_form, ref)
        name = self.name()
        if kind == 7:
            return ref, alt, name, self.texts.text(s, 4)
        span = self.size(SPAN, kind) if end_form == 2 else (len(ref) - 1) * end_form
        items = [b"END=%d" % (pos + span)] if end_form else []
        if length_form >= 6:
            items.append(b"SVLEN=%d" % (self.size(DISTANCE, kind) * (13 - 2 * length_form)))
        elif length_form:
            lengths = len(alt) - len(ref), len(alt), span, -span, abs(self.mate - pos)
            items.append(b"SVLEN=%d" % lengths[length_form - 1])
        items += [b"SVTYPE=" + WORDS[kind]] if kind else []
        return ref, alt, name, b";".join(items) or b"."

    def spelled(self, use):
        out, other = b"", 0
        while True:
            out += self.bases.read(self.size(use, 7 if other else self.kind))
            if not (other := self.s.flag("other_byte", other)):
                return out
            if self.s.flag("new_byte"):
                self.last_byte = bytes([self.s.raw(8)])
            out += self.last_byte

    def ref(self, form):
        if form != 1:
            return self.spelled(OF_REF) if form else b"N"
        ref = self.reference[self.place_in_bases :][: self.size(OF_REF, self.kind)]
        if self.model:
            self.model.study(ref[: 2**14])
        return ref

    def alt(self, form, ref):
        if form < 3:
            return (ref[:1] if form else b"") + (self.spelled(OF_ALT) if form < 2 else b"")
        if form < 8:
            return b"<%s>" % WORDS[self.kind] if form == 3 else self.texts.text(self.s, 1)
        if form & 2:
            return self.place(form) + self.joined(ref)
        return self.joined(ref) + self.place(form)

    def joined(self, ref):
        return ref if self.s.flag("joins_ref") else self.spelled(OF_ALT)

    def place(self, form):
        s, bracket = self.s, b"]" if form & 1 else b"["
        contig = self.texts.text(s, 1)
        if s.flag("is_near"):
            distance = self.size(DISTANCE, 0)
            self.mate = self.pos + (-distance if s.flag("before", form & 2) else distance)
        else:
            self.mate = self.size(MATE, 0)
        return b"%s%s:%d%s" % (bracket, contig, self.mate, bracket)

    def name(self):
        s, kind, template, differs = self.s, self.kind, [], 0
        old = self.templates.get(kind, self.templates.get(self.last_kind, [])) + [0] * 256
        changed = s.flag("new_template")
        while not template or template[-1]:
            differs = changed and s.flag("new_token", differs)
            template.append(s.raw(8) if differs else old[len(template)])
        out, place = b"", 0
        marks = {2: b"%d" % self.pos, 3: b"%d" % self.mate, 4: WORDS[kind]}
        for token in template[:-1]:
            if token == 1:
                out, place = out + b"%d" % self.serial(place), min(place + 1, 7)
            else:
                out += marks.get(token, bytes([token]))
        self.templates[kind], self.last_kind = template, kind
        return out

    def serial(self, place):
        s, kind = self.s, self.kind
        close = ("source_close", place, kind, kind == self.last_kind)
        source = s.counted(2, ("source", place), close, 1)
        if source == 2:
            n = s.number("whole", "whole_close", 8)
        else:
            step = s.small(("step", place), ("step_close", place, kind), 8)
            n = self.numbers.get((kind if source else "any", place), 0)
            n += -step if step and s.flag("down", place) else step
        self.numbers[kind, place] = self.numbers["any", place] = n
        return n
