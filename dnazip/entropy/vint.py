"""VINT: seven bits to a byte, low bits first; the top bit is set on every byte but the last.

`Packer` and `Unpacker` are for headers and need no compiler. Whole columns go through
`dnazip.entropy.columns`.
"""

from dnazip.errors import ArchiveError


def to_zigzag(value: int) -> int:
    """Return 0, 1, 2, 3, 4 for 0, -1, 1, -2, 2, and so on."""
    return 2 * value if value >= 0 else -2 * value - 1


def from_zigzag(code: int) -> int:
    return -(code + 1) // 2 if code % 2 else code // 2


class Packer:
    """Builds a header from numbers, byte strings and text."""

    def __init__(self) -> None:
        self.data = bytearray()

    def number(self, value: int) -> None:
        while value > 0x7F:
            self.data.append((value & 0x7F) | 0x80)
            value >>= 7
        self.data.append(value)

    def raw(self, data: bytes) -> None:
        self.data += data

    def sized(self, data: bytes) -> None:
        self.number(len(data))
        self.raw(data)

    def text(self, value: str) -> None:
        self.sized(value.encode("utf-8", "surrogateescape"))


class Unpacker:
    """Reads what `Packer` wrote, and raises ArchiveError, naming `name`, at anything else."""

    def __init__(self, data: bytes, name: str) -> None:
        self._data = data
        self._name = name
        self._at = 0

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    def damaged(self, cause: str) -> ArchiveError:
        return damaged(self._name, cause)

    def inner(self, data: bytes) -> "Unpacker":
        """Return a reader of bytes that came from the same file."""
        return Unpacker(data, self._name)

    def number(self, limit: int = (1 << 62) - 1) -> int:
        value = 0
        for shift in range(0, 63, 7):
            byte = self.raw(1)[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        if byte >= 0x80 or value > limit:
            raise self.damaged(f"it declares a value of {value:,} where the limit is {limit:,}")
        return value

    def raw(self, size: int) -> bytes:
        if size > self.left:
            raise self.damaged("a section ends early")
        self._at += size
        return self._data[self._at - size : self._at]

    def sized(self, limit: int = (1 << 62) - 1) -> bytes:
        return self.raw(self.number(limit))

    def text(self, limit: int = (1 << 62) - 1) -> str:
        return self.sized(limit).decode("utf-8", "surrogateescape")

    def finish(self) -> None:
        if self.left:
            raise self.damaged("a section is longer than its content")


def damaged(name: str, cause: str) -> ArchiveError:
    """Return the error for an archive or map whose bytes are not what was written."""
    return ArchiveError(f"{name} is damaged: {cause}.", path=name, hint="Get a fresh copy.")
