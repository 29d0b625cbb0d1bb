"""Downloading one file, so that under its final name it is whole. A part is continued."""

import contextlib
import http.client
import logging
import os
import re
import ssl
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dnazip import __version__
from dnazip.errors import InputError, option, writing

_log = logging.getLogger("dnazip")

_PAUSE_SECONDS = (1, 5, 15, 60, 120)
_TIMEOUT_SECONDS = 60
_CHUNK_BYTES = 1 << 20
_TRANSIENT_STATUS = {408, 425, 429, 500, 502, 503, 504}
_ABSENT_STATUS = {403, 404, 410}  # Object stores answer 403 for a file that they lack.
_GZIP = b"\x1f\x8b"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")

# Shows progress, given a label, a total and a unit: `dnazip.parallel.progress.stage`.
Stage = Callable[[str, int | None, str], contextlib.AbstractContextManager[Any]]


class Absent(InputError):
    """The server has no such file."""


class _Transient(Exception):
    """A failure that another attempt may not meet."""


class _NoDowngrade(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, request: Any, *answer: Any) -> Any:
        new = super().redirect_request(request, *answer)
        if new and request.type == "https" and new.type != "https":
            raise _failure(request.full_url, f"it redirects to {new.full_url}, without TLS")
        return new


def _failure(url: str, cause: str, kind: type[InputError] = InputError) -> InputError:
    return kind(
        f"could not download {url}: {cause}.",
        path=url,
        hint=f"Give the same command again to continue, or try another {option('mirror')}.",
    )


def download(url: str, path: Path, stage: Stage, text_limit: int | None = None) -> None:
    """Download a gzip file, or with `text_limit` a text of at most that many bytes.

    An attempt that gets further than any before it does not count against the retries.
    """
    part, failures = Path(f"{path}.part"), 0
    furthest = _size(part)
    while True:
        try:
            with writing(path):
                _attempt(url, part, stage, text_limit)
            break
        except _Transient as error:
            if _size(part) > furthest:
                furthest, failures = _size(part), 0
            if failures == len(_PAUSE_SECONDS):
                raise _failure(url, str(error)) from None
            _log.warning(f"{path.name}: {error}; trying again in {_PAUSE_SECONDS[failures]} s")
            time.sleep(_PAUSE_SECONDS[failures])
            failures += 1
    os.replace(part, path)
    _version_file(part).unlink(missing_ok=True)


def _size(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _version_file(part: Path) -> Path:
    """Return where the ETag or date of a part is kept, so that two versions are never joined."""
    return Path(f"{part}.version")


def _open(url: str, part: Path) -> Any:
    headers = {"User-Agent": f"dnazip/{__version__}"}
    if _size(part):
        headers["Range"] = f"bytes={_size(part)}-"
        with contextlib.suppress(OSError):
            if version := _version_file(part).read_text("latin-1"):
                headers["If-Range"] = version
    try:
        request = urllib.request.Request(url, headers=headers)
        return urllib.request.build_opener(_NoDowngrade).open(request, timeout=_TIMEOUT_SECONDS)
    except urllib.error.HTTPError as error:
        error.close()
        cause = f"the server answered {error.code} {' '.join(str(error.reason).split()[:16])}"
        if error.code == 416 and _size(part):
            if error.headers.get("Content-Range") == f"bytes */{_size(part)}":
                return None  # The part is the whole file.
            part.unlink()
        elif error.code not in _TRANSIENT_STATUS:
            kind = Absent if error.code in _ABSENT_STATUS else InputError
            raise _failure(url, cause, kind) from None
        raise _Transient(cause) from None
    except (ValueError, http.client.InvalidURL) as error:
        raise _failure(url, f"the address is not valid ({error})") from None
    except (OSError, http.client.HTTPException) as error:
        reason = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(reason, FileNotFoundError) or re.match(
            r"(ftp error\W+.*?)?550 ", str(reason)
        ):
            raise _failure(url, "there is no such file", Absent) from None
        if isinstance(reason, str | ssl.SSLCertVerificationError) or url.startswith("file:"):
            raise _failure(url, str(reason)) from None
        raise _Transient(str(reason)) from None


def _extent(response: Any, part: Path) -> tuple[int, int | None]:
    """Return where in the file the response starts, and the file's size if it is stated."""
    length = response.headers.get("Content-Length", "")
    total = int(length) if re.fullmatch("[0-9]{1,18}", length) else None
    if response.url.startswith("file:") and _size(part) <= (total or 0):
        return response.seek(_size(part)), total
    if response.status != 206:
        return 0, total
    stated = response.headers.get("Content-Range", "")
    found = re.fullmatch(r"bytes ([0-9]{1,18})-[0-9]+/([0-9]{1,18})", stated)
    if not found or int(found[1]) > _size(part):
        part.unlink(missing_ok=True)
        raise _Transient("the server sent another range than was asked for")
    return int(found[1]), int(found[2])


def _read(response: Any, size: int) -> bytes:
    try:
        return bytes(response.read(size))
    except (OSError, http.client.HTTPException) as error:
        raise _Transient(f"the transfer was cut ({error})") from None


def _attempt(url: str, part: Path, stage: Stage, text_limit: int | None) -> None:
    if (response := _open(url, part)) is None:
        return
    with response:
        start, total = _extent(response, part)
        data = _read(response, 64)
        if start == 0:  # Checked before the part is touched, so that an error page costs nothing.
            if data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
                raise _failure(url, "the server sent a web page in place of the file")
            if text_limit is None and not _GZIP.startswith(data[:2]):
                raise _failure(url, "what the server sent is not a gzip file")
        tag = response.headers.get("ETag", "")
        version = tag if tag.startswith('"') else response.headers.get("Last-Modified", "")
        with open(part, "ab") as file, stage(f"Downloading {part.stem}", total, "B") as progress:
            file.truncate(start)
            _version_file(part).write_text(" ".join(version.split()), "latin-1")
            progress.done = progress.skipped = start
            while data:
                file.write(data)
                progress.advance(len(data))
                if text_limit is not None and progress.done > text_limit:
                    part.unlink()
                    raise _failure(url, f"it is over {text_limit:,} bytes")
                data = _read(response, _CHUNK_BYTES)
            file.flush()
            os.fsync(file.fileno())
    size = _size(part)
    if total is not None and size > total:
        part.unlink()
        raise _Transient(f"the server sent more than the {total:,} bytes that it stated")
    if (size < total) if total is not None else (text_limit is None and _lacks_end(part)):
        raise _Transient(f"the transfer was cut after {size:,} bytes")


def _lacks_end(part: Path) -> bool:
    """Tell whether a gzip file is plainly cut short. Of BGZF, the last block is always the same."""
    with open(part, "rb") as file:
        head = file.read(len(_BGZF_END))
        if len(head) < len(_BGZF_END):
            return True
        file.seek(-len(_BGZF_END), os.SEEK_END)
        return head[12:14] == b"BC" and file.read() != _BGZF_END
