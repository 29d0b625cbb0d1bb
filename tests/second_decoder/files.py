"""Containers, maps and genome archives, as the pages in docs/format describe them.

This decoder tests the pages, so it shares no code with dnazip. It expects valid files.
"""

import hashlib
import io
import itertools
import re
import zlib
from collections import namedtuple

import zstandard

from tests.second_decoder.bases import read_shared
from tests.second_decoder.calls import Calls
from tests.second_decoder.coding import Stream
from tests.second_decoder.coverage import read_edges, read_genotypes, read_intervals
from tests.second_decoder.groups import read_groups, read_names
from tests.second_decoder.site_genotypes import read_hits
from tests.second_decoder.structural import Structural
from tests.support import ROOT

Site = namedtuple("Site", "pos ref alt id info")
Row = namedtuple("Row", "site allele pos frequency_bin indel flipped carriers")
Window = namedtuple("Window", "sites rows haplotypes", defaults=((), (), 0))
PLINK = {b"24": b"Y", b"26": b"MT"} | dict.fromkeys(b"23 25 XY PAR1 PAR2".split(), b"X")


class Reader(io.BytesIO):
    def more(self):
        return self.tell() < len(self.getbuffer())

    def vint(self):
        (byte,) = self.read(1)
        return byte if byte < 128 else byte - 128 + (self.vint() << 7)

    def sized(self):
        return self.read(self.vint())

    def packed_column(self):
        size, packed = divmod(self.vint(), 2)
        if packed:
            return zstandard.decompress(b"\x28\xb5\x2f\xfd" + self.sized(), size)
        return self.read(size)


def each(data, read=Reader.vint):
    reader = Reader(data)
    while reader.more():
        yield read(reader)


def open_tagged(data, kind):
    """Return the summary, the tags of the sections, and the sections."""
    assert data[:6] in [b"\x89DNZ" + bytes([version, kind]) for version in (1, 2, 3)]
    backwards = Reader(data[:-4][::-1])
    size = backwards.vint()
    start = len(data) - 4 - backwards.tell() - size
    assert zlib.crc32(data[:6] + data[start:-4]).to_bytes(4, "little") == data[-4:]
    directory, body, sections = Reader(data[start : start + size]), Reader(data[6:start]), []
    tags = []
    for _ in range(directory.vint()):
        tags.append(directory.vint())
        sections.append(body.read(directory.vint()))
        assert zlib.crc32(sections[-1]).to_bytes(4, "little") == directory.read(4)
    assert not body.more()
    return directory, tags, sections


def open_container(data, kind):
    """Return the summary, which implies the tags, and an iterator over the sections."""
    summary, _, sections = open_tagged(data, kind)
    return summary, iter(sections)


def contig_key(name):
    keys = {b"%06d" % n: b"%d" % n for n in range(1, 23)}
    keys |= {b"000023": b"X", b"000024": b"Y", b"012920": b"MT"}
    if accession := re.fullmatch(rb"NC_(\d{6})(\.\d+)?", name):
        return keys.get(accession[1], name)
    return re.sub(rb"(?i)^chr(?=.)", b"", name)


def read_panel(minor_counts, runs, haplotypes):
    order, runs = list(range(haplotypes)), each(runs)
    for minor_count in each(minor_counts):
        carriers, at = [], 0
        while len(carriers) < minor_count >> 1:
            start = at + next(runs)
            at = start + 1 + next(runs)
            carriers += order[start:at]
        members = dict.fromkeys(carriers)  # A set that keeps the order.
        if len(carriers) >= max(2, haplotypes >> 7):
            order = [h for h in order if h not in members] + carriers
        yield minor_count & 1, members


def read_window(sections, window, haplotypes):
    (gaps, alts, frequency_bins, indels), *pages = sections
    panel = itertools.repeat((0, ()))
    if haplotypes:
        panel, pages = read_panel(*pages[0], haplotypes), pages[1:]
    sites, pos, gaps = [], window << 23, each(gaps)
    for fields, planes, *listed in pages:
        fields, count = fields.split(b"\t"), len(planes) // 4
        names = listed[0].split(b"\t") if listed else [b"."] * count
        for i in range(count):
            ref, alt, name, info = fields[4 * i : 4 * i + 4]
            pos += next(gaps)
            name = name or b"rs%d" % int.from_bytes(planes[i::count], "little")
            other = names[i] or b"rs%d" % int.from_bytes(listed[1][i::count], "little")
            by_kind = name if other == b"." else other, b".", name, other
            sites.append(Site(pos, ref, alt, by_kind, info))
    alleles = [(i, n + 1, sites[i].pos) for i, count in enumerate(each(alts)) for n in range(count)]
    rows = zip(alleles, each(frequency_bins), indels, strict=True)
    return Window(sites, [Row(*row, *more, *next(panel)) for row, *more in rows], haplotypes)


def read_map(data):
    """Return the digest that a map states, the one that its content has, and its windows."""
    summary, sections = open_container(data, 2)
    summary.sized()
    stated, digest, windows = summary.read(8), hashlib.sha256(), {}
    while summary.more():
        start = summary.tell()
        key, window, sites, haplotypes = summary.sized(), *(summary.vint() for _ in range(3))
        own = itertools.islice(sections, 1 + (haplotypes > 0) + (sites + 32767) // 32768)
        own = [list(each(section, Reader.packed_column)) for section in own]
        columns = itertools.chain(*own)
        content = b"".join(len(column).to_bytes(8, "little") + column for column in columns)
        digest.update(summary.getvalue()[start : summary.tell()] + hashlib.sha256(content).digest())
        windows[key, window] = read_window(own, window, haplotypes)
    return stated, digest.digest()[:8], windows


def mix(h, *values):
    for value in values:
        if isinstance(value, bytes):
            pieces = (int.from_bytes(value[i : i + 7]) for i in range(0, len(value), 7))
            h = mix(h, len(value), *pieces)
        else:
            h = (h ^ value) * 0x5851F42D4C957F2D % 2**64
            h ^= h >> 32
    return h


def checksum(calls):
    h = 1
    for *record, gt, ps in calls:
        packed = 0 if isinstance(gt, bytes) else gt[0] + 4 * (gt[1] + 1) + 65536 * (gt[2] + 1)
        texts = [text for text in (gt, ps) if isinstance(text, bytes)]
        h = mix(h, mix(1, *record), 2 * packed + (ps is not None), *texts)
    return (h % 2**32).to_bytes(4, "little")


def read_block(
    section, flags, window, count, map_window, bases, shared, version, intervals, starts=(0,)
):
    """`shared` is None, or the bases of each shared section if the block starts with a place."""
    block, contexts = Reader(section), {}
    if shared:
        shared = shared[block.vint()][block.vint() :]
    stated, mask = block.read(4), block.vint()
    present = [i for i in range(7) if mask >> i & 1]
    lengths = [block.vint() for _ in present[:-1]] + [-1]
    stored = {i: block.read(length) for i, length in zip(present, lengths, strict=False)}
    first, *streams = (Stream(stored.get(i, b""), contexts) for i in range(6))
    haplotypes = map_window.haplotypes * (flags & 3 == 2)
    own = [interval for interval in intervals if interval[0] >> 23 == window]
    called = read_hits(first, map_window.rows, haplotypes, version, own) if mask & 1 else []
    hits, id_kind = [(map_window.sites[site], gt) for site, gt in called], mask >> 7
    hits = [(site._replace(id=b"." if flags & 4 else site.id[id_kind]), gt) for site, gt in hits]
    calls = list(Calls(streams, bases, starts).read(window, count, hits))
    if 6 in stored:
        Structural(Reader(stored[6]), bases, shared, starts).complete(calls)
    assert checksum(calls) == stated
    return calls


def skip_declarations(summary):
    bits = summary.vint()
    if bits >> 11 & 1:
        summary.sized()
    for _ in range(summary.vint() if bits >> 12 & 1 else 0):
        if not summary.vint():
            summary.sized(), summary.sized()
    if bits >> 13 & 1:
        summary.sized()


def assembly(name):
    rows = (ROOT / "dnazip/formats/assemblies" / f"{name}.tsv").read_bytes().splitlines()
    return [(contig, int(length)) for contig, length in map(bytes.split, rows)]


def known_lists():
    b37, hg19, hg38 = map(assembly, ("hs37d5", "hg19", "GRCh38"))
    for n in (22, 23, 24, 25):
        yield from (b37[:n], hg19[:n], hg38[:n])
        yield [(b"MT" if name == b"chrM" else name[3:], length) for name, length in hg38[:n]]
        yield from ([(name, 0) for name, _ in table[:n]] for table in (b37, hg19))
    for n in (84, 85, 86):
        yield from (b37[:n], sorted(b37[:n]), b37[:22] + sorted(b37[22:n]))
    for n in (25, 93):
        yield from (sorted(hg19[:n]), sorted(hg19[:n], key=lambda contig: -contig[1]))
        yield [hg19[24], *hg19[:24], *hg19[25:n]]
    yield hg19
    for n in (194, 455, 3366):
        yield from (hg38[:n], sorted(hg38[:n]))


def read_contig_list(summary, version):
    origin, listed = summary.vint(), []
    if origin >= 5:
        return list(known_lists())[origin - 5]
    runs = Reader(summary.packed_column() if origin == 1 else b"")
    while runs.more():
        if count := runs.vint():
            rows = assembly("hs37d5") + assembly("hg19") + assembly("GRCh38")
            listed += rows[runs.vint() :][:count]
        else:
            listed.append((runs.sized(), runs.vint()) if version == 2 else None)
    names = read_names(summary, Reader)
    return [contig or next(names) for contig in listed]


def read_members(group, reference, flags, sections, shared):
    """Yield each member of a group, with its calls and its intervals."""
    (md5, members, starts), bases, calls, intervals = group, b"", [], []
    if md5:
        own = (reference[contig_key(m.name)].ljust(m.span + 1, b"-") for m in members)
        bases = b"".join(own)
        assert hashlib.md5(bases).digest()[:4] == md5
    if count := sum(member.calls for member in members):
        calls = read_block(next(sections), flags, 0, count, Window(), bases, shared, 3, [], starts)
    if covered := sum(member.bases for member in members):
        intervals = read_edges(Reader(next(sections)), 0, covered)
    for member, (start, end) in zip(members, itertools.pairwise(starts), strict=True):
        own = [(member.name, pos - start, *rest) for pos, *rest in calls if start <= pos < end]
        assert len(own) == member.calls
        yield member, own, [(a - start, b - start) for a, b in intervals if start <= a < end]


def read_genome(data, reference, map_data, coverage=None):
    """Return the sample, and its calls as (contig, POS, REF, ALT, ID, FILTER, INFO, GT, PS).

    `reference` has each contig's bases, in upper case, by key. `coverage` is a dict that gets each
    contig's callable intervals and reference genotypes.
    """
    summary, tags, stored = open_tagged(data, 1)
    shared = [read_shared(Reader(s)) for tag, s in zip(tags, stored, strict=True) if tag == 3]
    sections, block_tags = iter(stored), (tag for tag in tags if tag != 1)
    (flags,), sample, windows, calls = summary.read(1), summary.sized(), {}, []
    assert flags & 3 in (1, 2)
    if flags & 8:
        summary.sized()
    if flags & 16:
        summary.sized()
        _, digest, windows = read_map(map_data)
        assert summary.read(8) == digest
    if flags & 32:
        summary.sized() if data[4] == 1 else skip_declarations(summary)
    if data[4] > 1 and flags & 64 and summary.vint():
        summary.vint()
    listed = read_contig_list(summary, data[4]) if data[4] > 1 else []
    placed, coverage = {}, {} if coverage is None else coverage
    for group in read_groups(summary, listed, read_contig_list, Reader) if data[4] > 2 else ():
        has_calls = any(member.calls for member in group.members)
        own = shared if has_calls and next(block_tags) == 2 else None
        for member, found, intervals in read_members(group, reference, flags, sections, own):
            coverage[member.name.decode()] = intervals, member.genotypes
            placed |= {member.place: found} if found else {}
    while summary.more():
        if data[4] == 1:
            name, (length, has_md5) = summary.sized(), divmod(summary.vint(), 2)
        else:
            value = summary.vint()
            name, length = listed[value >> 2] if value & 2 else (summary.sized(), value >> 2)
            has_md5 = value & 1
        key, window, contig, blocks, intervals = contig_key(name), -1, b"", [], []
        if has_md5:
            contig = reference[key if key in reference else PLINK[key]]
            assert length == len(contig) or key not in reference
            assert summary.read(4) == hashlib.md5(contig).digest()[:4]
        for _ in range(summary.vint()):
            (skipped, overhangs), count = divmod(summary.vint(), 2), summary.vint()
            window += 1 + skipped
            if overhangs:
                summary.vint()
            map_window, bases = (
                windows.get((key, window), Window()),
                contig[: (window + 1 << 23) + 65536],
            )
            own = shared if next(block_tags) == 2 else None
            blocks.append((next(sections), flags, window, count, map_window, bases, own))
        if data[4] > 1:
            intervals = read_intervals(summary, sections, Reader) if flags & 64 else []
            found = intervals, read_genotypes(summary, data[4]) if flags & 128 else None
            coverage[name.decode()] = found
        if own := [(name, *call) for b in blocks for call in read_block(*b, data[4], intervals)]:
            calls.append(own)
    for place in sorted(placed):
        calls.insert(place, placed[place])
    return sample, list(itertools.chain(*calls))
