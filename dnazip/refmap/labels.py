"""The label of a standard map: its name, a slash, and a fingerprint of each of its sources.

Any other map is labelled with a file name, which cannot hold a slash. An archive copies the label,
so its receiver learns what to get, and which source differed if the same recipe gave another map.
"""

import base64
import hashlib
from collections.abc import Iterable, Sequence

from dnazip.container.sections import Container, ContainerWriter, Kind
from dnazip.entropy.vint import Packer
from dnazip.files.output import open_output
from dnazip.files.source import StrPath
from dnazip.refmap.recipes import standard_recipes
from dnazip.refmap.store import LABEL_BYTES

_FINGERPRINT_CHARACTERS = 2


def standard_label(name: str, md5s: Iterable[Sequence[str]]) -> str:
    """Return the label of a standard map, given the MD5s of the files of each source."""
    digests = (hashlib.sha256("".join(each).encode()).digest() for each in md5s)
    encoded = (base64.urlsafe_b64encode(digest).decode() for digest in digests)
    return f"{name}/" + "".join(text[:_FINGERPRINT_CHARACTERS] for text in encoded)


def standard_name(label: str) -> str | None:
    """Return the name of the standard map with this label. It is always one of the recipes'."""
    name, slash, _ = label.partition("/")
    return name if slash and name in standard_recipes() else None


def get_command(name: str) -> str:
    return f"dnazip map get {name}"


def map_identity(label: str, digest: bytes) -> dict[str, str]:
    """Return what `info` says of a map. A standard one has a name, and a command that gets it."""
    name = standard_name(label)
    standard = {"name": name, "command": get_command(name)} if name else {}
    return {"label": label, "digest": digest.hex(), **standard}


def differing_sources(label: str, other: str) -> list[str]:
    """Return the titles of the sources in which two builds of one standard map differ."""
    name, _, ours = label.partition("/")
    theirs, step = other.partition("/")[2], _FINGERPRINT_CHARACTERS
    return [
        release.title
        for index, release in enumerate(standard_recipes()[name].releases)
        if ours[index * step :][:step] != theirs[index * step :][:step]
    ]


def copy_with_label(source: StrPath, output: StrPath, label: str, force: bool) -> None:
    """Copy a map under another label. Its digest stays the same."""
    with Container(source, Kind.MAP) as old, open_output(output, force) as out:
        new = ContainerWriter(out.write, Kind.MAP, old.version)
        for index, section in enumerate(old.sections):
            new.add(section.tag, old.read(index))
        rest, summary = old.summary(), Packer()
        rest.text(LABEL_BYTES)
        summary.text(label)
        summary.raw(rest.raw(rest.left))
        new.finish(bytes(summary.data))
