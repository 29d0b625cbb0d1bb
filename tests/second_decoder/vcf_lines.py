"""docs/format/vcf-fields.md: "Stripped lines", and the matrix that they go with."""

import re

from tests.second_decoder.files import Reader
from tests.second_decoder.genotypes import read_genotypes


class Numbers(Reader):
    """A reader with the name for a VINT that `read_genotypes` uses."""

    number = Reader.vint


def read_matrix(data, rows, samples):
    if not rows * samples:
        assert not data
        return [[]] * rows
    return read_genotypes(Numbers(data), rows, samples)


def xor(allele, bases):
    """XOR the start of `allele`, as far as `bases` go."""
    out = bytearray(allele)
    for i, (byte, base) in enumerate(zip(allele, bases, strict=False)):
        if byte in b"AGCT" and base in b"AGCT":
            out[i] = b"AGCT"[b"AGCT".index(byte) ^ b"AGCT".index(base)]
    return bytes(out)


def xor_line(line, contigs):
    """XOR a stripped line or a site line with the reference. A second time undoes it."""
    columns = line.split(b"\t")
    if len(columns) == 1:
        return line
    contig, pos = contigs.get(columns[0][1:], b""), int(re.match(rb"\d*", columns[1])[0] or 0)
    if not 1 <= pos <= len(contig):
        return line
    base = contig[pos - 1 : pos]
    columns[3] = xor(columns[3], contig[pos - 1 : pos + 255])
    columns[4] = b",".join(xor(alt, base) for alt in columns[4].split(b","))
    if len(columns) > 7:
        items = columns[7].split(b";")
        columns[7] = b";".join(b"AA=" + xor(i[3:], base) if i[:3] == b"AA=" else i for i in items)
    return b"\t".join(columns)


def gt_text(a, b):
    first, second = ({62: b".", 63: b""}.get(code, b"%d" % code) for code in (a, b & 63))
    return first + (b"/" if b & 64 else b"|") + second if second else first


def restore_text(stripped_lines, literals, matrix):
    lines, literals, rows = [], Reader(literals), iter(matrix)
    for line in stripped_lines:
        if line == b"L":
            lines.append(literals.readline())
            continue
        prefix, columns, row = line[0], line[1:].split(b"\t"), next(rows)
        cells = columns[9:] if prefix & 2 else [b""] * (len(row) // 2)
        columns[9:] = (gt_text(*row[2 * i : 2 * i + 2]) + cell for i, cell in enumerate(cells))
        lines.append(b"\t".join(columns) + (b"\r\n" if prefix & 1 else b"\n"))
    assert not literals.more() and next(rows, None) is None
    return b"".join(lines)
