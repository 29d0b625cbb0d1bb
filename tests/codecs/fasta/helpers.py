import io

from dnazip.codecs.fasta.archive import FastaArchive, describe, write_fasta_archive
from dnazip.container.sections import Container
from dnazip.formats.reference import Reference


def fasta(contigs, width=60):
    lines = []
    for name, bases in contigs.items():
        lines += [f">{name}", *(bases[i : i + width] for i in range(0, len(bases), width))]
    return "".join(line + "\n" for line in lines).encode()


def store(path, text, reference=None, **options):
    with open(path, "wb") as out:
        write_fasta_archive(out.write, [("x.fa", io.BytesIO(text))], reference, **options)
    return path


def restore(path, reference=None):
    with Container(path) as container:
        return b"".join(FastaArchive(container, reference).text())


def round_trip(folder, text, contigs=None, **options):
    """Check that the text comes back, and return the archive's description."""
    (folder / "ref.fa").write_bytes(fasta(contigs or {"unused": "A"}))
    with Reference(folder / "ref.fa") as reference:
        path = store(folder / "x.dnz", text, reference if contigs else None, **options)
        assert restore(path, reference) == text
    with Container(path) as container:
        return describe(container)
