"""docs/format/groups.md: the table of groups, and the names of a stored list."""

import itertools
from collections import namedtuple

from tests.second_decoder.coverage import read_genotypes

Member = namedtuple("Member", "name length span calls bases genotypes place")
Group = namedtuple("Group", "md5 members starts")


def signed(n):
    return -(n + 1) // 2 if n % 2 else n // 2


def read_names(summary, reader):
    templates, numbers, lengths = (summary.packed_column() for _ in range(3))
    numbers, lengths, number, length = reader(numbers), reader(lengths), {}, 0
    for template in templates.split(b"\0")[:-1]:
        name, k = b"", 0
        for b in template:
            if b > 18:
                name += bytes([b])
            else:
                number[k] = number.get(k, 0) + signed(numbers.vint())
                name, k = name + (b"%d" % number[k]).rjust(b, b"0"), k + 1
        length += signed(lengths.vint())
        yield name, length


def read_groups(summary, listed, read_list, reader):
    def column(read=reader.vint):
        data = reader(summary.packed_column())
        while data.more():
            yield read(data)

    def steps():
        return list(itertools.accumulate([-1, *column()], lambda a, b: a + 1 + signed(b)))[1:]

    heads = []
    for _ in range(summary.vint()):
        size, has_md5 = divmod(summary.vint(), 2)
        heads.append((size, summary.read(4 * has_md5), summary.vint()))
    if not heads:
        return []
    named = [listed[n] for n in steps()] if summary.vint() else read_list(summary, 3)
    spans, calls, bases, places = [*column()], [*column()], [*column()], iter(steps())
    kinds = list(column(lambda data: read_genotypes(data, 3)))
    rows = zip(named, spans, calls, bases, [*column()], strict=True)
    members = (
        Member(name, length, length + more, n, covered, kinds[kind], next(places) if n else None)
        for (name, length), more, n, covered, kind in rows
    )
    groups = []
    for size, md5, _ in heads:
        own = list(itertools.islice(members, size))
        groups.append(Group(md5, own, [0, *itertools.accumulate(m.span + 1 for m in own)]))
    return groups
