"""Writing outputs so that a file under its final name is always whole."""

import codecs
import contextlib
import io
import os
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TextIO, cast

from dnazip.errors import OutputError, UsageError, option, writing
from dnazip.files.bulk import BulkFile
from dnazip.files.source import StrPath

Output = StrPath | BinaryIO


def path_of(output: Output | None) -> StrPath | None:
    """Return an output's path, or None if it has none. Refuse a file that takes no bytes."""
    if output is None or isinstance(output, str | os.PathLike):
        return output
    if isinstance(output, io.TextIOBase) or not hasattr(output, "write"):
        cause = "is neither a path nor a binary file"
    elif getattr(output, "closed", False) or not getattr(output, "writable", lambda: True)():
        cause = "is not open for writing"
    else:
        return None
    raise UsageError(f"{option('output')} {cause}.", hint="Open it with the mode 'wb'.")


def is_standard(output: Output | None) -> bool:
    """Tell whether the output is standard output."""
    named = isinstance(output, str | os.PathLike) and os.fspath(output) in ("-", "/dev/stdout")
    return named or output is None


def is_stream(path: StrPath | None) -> bool:
    """Tell whether the output is standard output, a pipe or a device: written in place."""
    if path is None or is_standard(path):
        return True
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def is_folder(output: StrPath | None) -> bool:
    """Tell whether an output is a folder: one that exists, or a name that ends in a slash."""
    name = "-" if output is None else os.fspath(output)
    return name != "-" and (name.endswith(os.sep) or os.path.isdir(name))


def same_file(path: StrPath, others: Iterable[StrPath | None]) -> StrPath | None:
    """Return the first of `others` that is the file at `path`, under whatever name."""
    for other in others:
        with contextlib.suppress(OSError):
            if other is not None and os.path.samefile(other, path):
                return other
    return None


def check_output(path: StrPath | None, force: bool, inputs: Iterable[StrPath | None] = ()) -> None:
    """Refuse an output that would replace an input, or any file unless `force` is set."""
    if path is None or is_stream(path):
        return
    if is_folder(path):
        raise OutputError(f"{path} is a folder.", path=path, hint="Name a file to write.")
    if same_file(path, inputs):
        raise OutputError(f"{path} is also an input.", path=path, hint="Name another output.")
    if not force and os.path.lexists(path):
        raise _exists(path)


def _exists(path: StrPath) -> OutputError:
    return OutputError(f"{path} exists.", path=path, hint=f"Add {option('force')} to replace it.")


def publish(temporary: StrPath, path: StrPath, force: bool) -> None:
    """Rename a finished file to `path`. Without `force`, a file that got there first is kept."""
    if not force:
        try:
            os.link(temporary, path)
        except OSError:  # The name is taken, or the file system has no hard links.
            if os.path.lexists(path):
                raise _exists(path) from None
        else:
            os.unlink(temporary)
            return
    os.replace(temporary, path)


@contextlib.contextmanager
def staged(path: StrPath, force: bool, inputs: Iterable[StrPath | None] = ()) -> Iterator[Path]:
    """Yield an empty file beside `path`, which is flushed and renamed to it if all goes well."""
    check_output(path, force, inputs)
    temporary = Path(path).parent / f".{Path(path).name[:40]}.{secrets.token_hex(4)}.tmp"
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror}.", path=path) from None
    try:
        with writing(path):
            if os.path.isfile(path):  # A private file stays private when it is replaced.
                temporary.chmod(stat.S_IMODE(os.stat(path).st_mode) | stat.S_IWUSR)
            yield temporary
            with open(temporary, "rb+") as file:
                os.fsync(file.fileno())
            publish(temporary, path, force)
    finally:
        temporary.unlink(missing_ok=True)


class _CallersFile(io.BufferedIOBase):
    """Writes every byte to a file that may take only a part at a time, and never closes it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, data: Any) -> int:
        rest = bytes(data)  # The file may keep what it is given, and buffers are used again.
        size = len(rest)
        if not isinstance(self._file, io.RawIOBase):
            self._file.write(rest)
            return size
        view = memoryview(rest)
        while view:
            if not (taken := self._file.write(view)):
                raise OutputError("the output takes no more bytes.", hint="Give a blocking file.")
            view = view[taken:]
        return size


class _AsText(io.BufferedIOBase):
    """Writes to a file that takes only text. Bytes that are not UTF-8 are shown as escapes."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def write(self, data: Any) -> int:
        self._file.write(self._decoder.decode(bytes(data)))
        return len(data)

    def finish(self) -> None:
        self._file.write(self._decoder.decode(b"", True))
        self._file.flush()


@contextlib.contextmanager
def open_output(
    output: Output | None, force: bool, inputs: Iterable[StrPath | None] = ()
) -> Iterator[BinaryIO]:
    """Open an output through `staged`. None and `-` are standard output. A file is left open."""
    path = path_of(output)
    if path is None and output is not None:
        with writing("the output"):
            yield cast(BinaryIO, _CallersFile(cast(BinaryIO, output)))
            getattr(output, "flush", lambda: None)()
    elif is_standard(path) and not hasattr(sys.stdout, "buffer"):  # As in a notebook.
        if sys.stdout is None:
            raise OutputError("there is no standard output.", hint=f"Give {option('output')}.")
        text = _AsText(sys.stdout)
        yield cast(BinaryIO, text)
        text.finish()
    elif path is None or is_standard(path):
        with writing("standard output"):
            sys.stdout.flush()
            out = sys.stdout.buffer
            if isinstance(out, io.FileIO):  # Under PYTHONUNBUFFERED. It may write only a part.
                out = open(out.fileno(), "wb", closefd=False)  # noqa: SIM115
            yield out
            out.flush()
    elif is_stream(path):
        with writing(path), open(path, "wb") as file:
            yield file
    else:
        with staged(path, force, inputs) as temporary, BulkFile(temporary) as file:
            yield cast(BinaryIO, file)
