"""What a record says beside its genotypes: which site it is, how long a block is, what is lost.

`head` is a record's first nine columns, and `cells` are the columns of the chosen samples.
"""

import functools
import hashlib
import re
from collections.abc import Iterator

from dnazip import limits
from dnazip.pipeline.scan.omissions import FORMAT_KEYS, INFO_KEYS

DIGEST_BYTES = 8

UNSPECIFIED_ALLELES = (b"<*>", b"<NON_REF>")
_SYMBOLIC = re.compile(rb"<(?!\*>|NON_REF>)|[\[\]]")  # Or a breakend.
_KEPT_INFO = (b"END", b"SVLEN", b"SVTYPE")
_INFO_NAMES = {name.encode() for name in INFO_KEYS}


def position(text: bytes) -> int | None:
    if len(text) < 10:
        return int(text) if text.isdigit() else None
    digits = text.lstrip(b"0") or b"0"
    valid = text.isdigit() and len(digits) <= 13 and int(digits) <= limits.POSITION
    return int(digits) if valid else None


def alt_as_restored(alt: bytes) -> bytes:
    return b",".join(a.upper() if a.isalpha() else a for a in alt.split(b",")) or b"."


def info_as_restored(info: bytes) -> bytes:
    if b"END" not in info and b"SV" not in info:
        return b"."
    tokens = {token.partition(b"=")[0]: token for token in reversed(info.split(b";"))}
    return b";".join(tokens[key] for key in _KEPT_INFO if key in tokens) or b"."


def site_digest(pos: int, ref: bytes, alt: bytes) -> bytes:
    """Return a short digest that tells the sites of one contig apart."""
    site = b"%d\t%b\t%b" % (pos, ref.upper(), alt_as_restored(alt))
    return hashlib.blake2b(site, digest_size=DIGEST_BYTES).digest()


def _values(keys: bytes, cells: bytes) -> list[dict[bytes, bytes]]:
    names = keys.split(b":")
    return [dict(zip(names, cell.split(b":"), strict=False)) for cell in cells.split(b"\t")]


def _is_call(values: dict[bytes, bytes]) -> bool:
    return bool((values.get(b"GT") or b".").strip(b"0/|"))


@functools.lru_cache(maxsize=256)
def _format_names(keys: bytes, symbolic: bool) -> list[str]:
    names = dict.fromkeys(keys.decode("latin-1").split(":"))
    return [name for name in names if name in FORMAT_KEYS and symbolic >= FORMAT_KEYS[name][1]]


def dropped_keys(head: bytes, keys: bytes, cells: bytes) -> list[str]:
    """Return the keys, such as "FORMAT/PSL", that a call has a value for and archives drop."""
    alt = head.split(b"\t", 5)[4]
    symbolic = not (alt.isalpha() or alt in UNSPECIFIED_ALLELES) and bool(_SYMBOLIC.search(alt))
    in_format, in_info = _format_names(keys, symbolic), set()
    if symbolic:
        for token in head.split(b"\t")[7].split(b";"):
            name, _, value = token.partition(b"=")
            if name in _INFO_NAMES and value.strip(b".,"):
                in_info.add(name.decode())
    if not in_format and not in_info:
        return []
    calls = list(filter(_is_call, _values(keys, cells)))
    return [f"INFO/{name}" for name in in_info if calls] + [
        f"FORMAT/{name}"
        for name in in_format
        if any(call.get(name.encode(), b"").strip(b"., ") not in (b"", b"PASS") for call in calls)
    ]


def by_block_length(head: bytes, cells: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Turn FORMAT/LEN (VCF 4.5) into INFO/END: yield a head and cells for each length.

    In each, the samples of another length have the reference genotype, and so no call.
    """
    columns = head.split(b"\t")
    pos, info, keys = position(columns[1]), columns[7], columns[8]
    has_end = any(token.partition(b"=")[0] == b"END" for token in info.split(b";"))
    if pos is None or has_end or not any(a in UNSPECIFIED_ALLELES for a in columns[4].split(b",")):
        yield head, cells
        return
    lengths = [
        position(values.get(b"LEN", b"").rstrip()) if _is_call(values) else None
        for values in _values(keys, cells)
    ]
    no_call = b":".join(b"0" if key == b"GT" else b"." for key in keys.split(b":"))
    for length in dict.fromkeys(lengths):
        columns[7] = b"END=%d;%b" % (pos + length - 1, info) if length else info
        pairs = zip(cells.split(b"\t"), lengths, strict=True)
        kept = (cell if its_length == length else no_call for cell, its_length in pairs)
        yield b"\t".join(columns), b"\t".join(kept)
