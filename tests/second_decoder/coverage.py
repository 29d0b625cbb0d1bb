"""A genome's coverage, as docs/format/coverage.md describes it."""

import zlib

from tests.second_decoder.coding import Stream


def read_intervals(summary, sections, reader):
    intervals, window = [], -1
    for _ in range(summary.vint()):
        window += 1 + summary.vint()
        intervals += read_edges(reader(next(sections)), window << 23, summary.vint())
    return intervals


def read_edges(section, origin, bases):
    stated, count = section.read(4), section.vint()
    stream, edges, size = Stream(section.read(), {}), [-1], 0
    for i in range(2 * count):
        step = stream.number(("step", i % 2), ("step after", i % 2, size), 24)
        edges.append(edges[-1] + step + 1)
        size = min((step.bit_length() + 1) // 2, 7)
    packed = b"".join(edge.to_bytes(4, "little") for edge in edges[1:])
    assert zlib.crc32(packed).to_bytes(4, "little") == stated
    assert sum(edges[2::2]) - sum(edges[1::2]) == bases
    return [(origin + a, origin + b) for a, b in zip(edges[1::2], edges[2::2], strict=True)]


def read_genotypes(summary, version):
    """Return the digests, whether the genotypes are phased, and each run's start and ploidy."""
    value = summary.vint()
    if not value:
        return None
    count, flags = divmod(value, 4 if version == 2 else 8)
    digest = summary.read(4) if flags & 1 else b""
    digest += summary.read(4) if flags & 4 else b""
    runs = [(0, summary.vint())]
    for _ in range(count - 1):
        runs.append((runs[-1][0] + 1 + summary.vint(), summary.vint()))
    return digest, bool(value & 2), runs


def site_digest(sites):
    """`sites` are (POS, REF, ALT)."""
    total = 0
    for pos, ref, alt in sites:
        h = pos * 0x5851F42D4C957F2D % 2**64
        for byte in ref + b"\t" + alt:
            h = (h ^ byte) * 0x5851F42D4C957F2D % 2**64
        total += (h ^ h >> 32) * 0x5851F42D4C957F2D % 2**64 >> 32
    return (total % 2**32).to_bytes(4, "little")
