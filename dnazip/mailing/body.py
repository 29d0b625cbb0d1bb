"""The words of a message: what is attached, what it needs, and how to restore it.

Everything comes from the result of `info`, so a new kind of archive needs nothing here but,
perhaps, an ending. The command holds only fixed words and a file name of plain characters.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

_ENDINGS = {"genome": ".vcf.gz", "vcf": ".vcf.gz", "fasta": ".fa", "fastq": ".fastq"}
_PLAIN_FILE = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,40}\.dnz")
_LISTED = 3
# Labels are cut short when they are stored, so a part of a name gives it away too.
_IDENTIFYING_LENGTH = 4


class Body(NamedTuple):
    subject: str
    text: str
    attachment: str


def private_names(found: Mapping[str, Any]) -> list[str]:
    """Return the names of an archive's samples, and of its files, which are named after them."""
    samples = found.get("samples")
    names = list(samples) if isinstance(samples, list | tuple) else []
    names += [found["sample"]] if "sample" in found else []
    files = [PurePath(file["name"].removesuffix(".gz")).stem for file in found.get("files", ())]
    return [name for name in names + files if name]


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    return "".join(filter(str.isalnum, text)) or text


def _gives_away(text: str, names: Sequence[str]) -> bool:
    folded = _folded(text)
    return any(name in text for name in names) or any(
        name[at : at + _IDENTIFYING_LENGTH] in folded
        for name in map(_folded, names)
        for at in range(max(len(name) - _IDENTIFYING_LENGTH, 0) + 1)
    )


def _shown(text: str, hidden: Sequence[str] = ()) -> str:
    """Return a name from the archive as one word that means nothing to a shell or a terminal."""
    return "[name withheld]" if _gives_away(text, hidden) else re.sub(r"[^\w.+-]", "_", text[:60])


def _needs(found: Mapping[str, Any], hidden: Sequence[str]) -> list[tuple[str, str]]:
    """Return each option that restoring needs, and what to give for it."""
    needs = []
    if reference := found.get("reference"):
        contigs = reference.get("contigs", ())
        lines = [f"the reference {_shown(reference['label'], hidden)}"]
        lines += [
            f"contig {_shown(c['name'], hidden)}: {c['length']:,} bases, MD5 starts {c['md5']}"
            for c in contigs[:_LISTED]
        ]
        if len(contigs) > _LISTED:
            lines.append(f"and {len(contigs) - _LISTED:,} more, which dnazip info lists")
        needs.append(("-f REFERENCE", f"\n{'':15}".join(lines)))
    if (refmap := found.get("map")) and "command" not in refmap:
        label = _shown(refmap["label"], hidden)
        needs.append(("-m MAP", f"the map {label}, digest {refmap['digest']}"))
    return needs


def write_body(found: Mapping[str, Any], file_name: str, by_key: bool, by_phrase: bool) -> Body:
    kind, names = found.get("holds", found["kind"]).lower(), private_names(found)
    ending = "/" if len(found.get("files", ())) > 1 else _ENDINGS.get(kind, "")
    title = f"{kind if kind == 'genome' else kind.upper()} archive"
    if by_key or by_phrase:
        attachment, subject = f"{kind}.dnz.age", f"Encrypted {title}"
        what = f"an encrypted {title}"
        needs = _needs(found, names)
    else:
        attachment = file_name if _PLAIN_FILE.fullmatch(file_name) else f"{kind}.dnz"
        if names:
            more = ", ..." if len(names) > _LISTED else ""
            title += f" of {', '.join(map(_shown, names[:_LISTED]))}{more}"
        subject, what = title[0].upper() + title[1:], f"a {title}"
        needs = _needs(found, ())
    if by_key:
        needs.append(("-i KEY", "the file with your private key, age or SSH"))
    options = "".join(f" {option}" for option, _ in needs)
    paragraphs = [
        f"Attached is {attachment}, {what}, made with dnazip.",
        "Save the attachment, and restore it with:",
        f"    dnazip decompress {attachment}{options} -o restored{ending}",
    ]
    if needs:
        table = [f"    {option.split()[1]:<11}{meaning}" for option, meaning in needs]
        paragraphs += ["Put the path of your own file in place of:", "\n".join(table)]
    if "command" in (refmap := found.get("map") or {}):
        paragraphs += [
            f"It needs the standard map {refmap['name']}, digest {refmap['digest']}.\n"
            "If you do not have that yet, first run:",
            f"    {refmap['command']}",
        ]
    if not (found.get("reference") or found.get("map")):
        paragraphs.append("It needs no map and no reference.")
    if not found.get("order_kept", True):
        paragraphs.append("The reads are not in their original order.")
    if found.get("lossy"):
        paragraphs.append("It is lossy: the ends of reads were trimmed by quality.")
    if by_phrase:
        paragraphs.append("It asks for a passphrase, which the sender gives you by another route.")
    paragraphs.append("This message, saved as a .eml file, works in place of the attachment.")
    return Body(subject, "\n\n".join(paragraphs) + "\n", attachment)
