"""Sections that hold the bases of the long alleles of several blocks, under one model.

A window with a few structural variants has too few bases to learn their repeats from.
"""

import functools
import threading

import numpy as np

from dnazip.container.sections import Container
from dnazip.entropy import rangecoder
from dnazip.entropy.bases import BaseModel, code_bases, new_base_model
from dnazip.entropy.rangecoder import Coder
from dnazip.entropy.vint import Packer, Unpacker
from dnazip.errors import ArchiveError
from dnazip.jit.arrays import U8
from dnazip.jit.decorators import kernel

SHARING_BLOCK, SHARED_BASES = 2, 3  # Tags of sections.
MOST_BASES = 1 << 18  # In a section. A query for one region decodes them all.

_CACHED_SECTIONS = 256
_NO_COUNTERS = np.zeros(1, np.int32)
# Threads that want the same section wait for the one that decodes it.
_LOCKS = [threading.Lock() for _ in range(64)]


@kernel
def _code(coder: Coder, model: BaseModel, bases: U8) -> None:
    code_bases(coder, 0, model, bases, 0, len(bases))


def _encode(bases: bytes) -> bytes:
    text, out = np.frombuffer(bases, np.uint8).copy(), Packer()
    (stream,) = rangecoder.encode_streams(
        1, len(text) + 64, _NO_COUNTERS, lambda coder: _code(coder, new_base_model(len(text)), text)
    )
    out.number(len(text))
    return bytes(out.data) + stream


def _decode(count: int, stream: bytes) -> bytes | None:
    text, coder = np.zeros(count, np.uint8), rangecoder.decoder([stream], _NO_COUNTERS.copy())
    _code(coder, new_base_model(count), text)
    return None if rangecoder.fault(coder) else text.tobytes()


# The key is the content, since a command on many archives opens each anew for every window.
_decode_once = functools.lru_cache(_CACHED_SECTIONS)(_decode)


def _parts(source: Unpacker) -> tuple[int, bytes]:
    return source.number(MOST_BASES), source.raw(source.left)


class SharedBasesWriter:
    """Gathers the bases that one archive's blocks share, in the order of the blocks."""

    def __init__(self, verify: bool) -> None:
        self._verify, self._waiting = verify, bytearray()
        self._sections: list[bytes] = []

    def add(self, bases: bytes) -> bytes:
        """Take a block's bases, and return the place that goes before the block."""
        if len(self._waiting) + len(bases) > MOST_BASES:
            self._flush()
        place = Packer()
        place.number(len(self._sections))
        place.number(len(self._waiting))
        self._waiting += bases
        return bytes(place.data)

    def _flush(self) -> None:
        bases, self._waiting = bytes(self._waiting), bytearray()
        section = _encode(bases)
        if self._verify and _decode(*_parts(Unpacker(section, ""))) != bases:
            raise ArchiveError(
                "some long alleles did not decode as encoded, so nothing was written.",
                hint="Keep the source, and report this.",
            )
        self._sections.append(section)

    def finish(self) -> list[bytes]:
        """Return the sections, which go last in the archive."""
        if self._waiting:
            self._flush()
        return self._sections


def shared_sections(container: Container) -> range:
    """Return the numbers of a genome archive's sections of shared bases."""
    first = count = len(container.sections)
    while container.version > 1 and first and container.sections[first - 1].tag == SHARED_BASES:
        first -= 1
    return range(first, count)


def open_block(container: Container, section: int) -> tuple[Unpacker, tuple[int, int] | None]:
    """Return a block from its checksum on, and the place of its shared bases if it has any."""
    source = container.unpack(section)
    if container.version == 1 or container.sections[section].tag != SHARING_BLOCK:
        return source, None
    return source, (source.number(), source.number(MOST_BASES))


def read_shared(container: Container, number: int, start: int) -> bytes:
    """Return the shared bases from a place to the end of their section."""
    sections = shared_sections(container)
    if number >= len(sections):
        raise container.damaged("a block refers to shared bases that it does not have")
    source = container.unpack(sections[number])
    count, stream = _parts(source)
    # No base takes more than two bytes. This bounds what the cache holds.
    if len(stream) <= 2 * count + 8:
        with _LOCKS[hash(stream) % len(_LOCKS)]:
            if (bases := _decode_once(count, stream)) is not None:
                return bases[start:]
    raise container.damaged("its shared bases do not decode")
