"""Files that are given by mistake, told from their first bytes so that the error can name them."""

import re

from dnazip.errors import InputError

HEAD_BYTES = 512

_UNPACK = "Unpack it first."
_DOWNLOAD = "The download probably failed: get the file again."
_ALIGNED = "Turn it into FASTQ with `samtools fastq`, or call variants from it."
_EXPORT = "Save it as plain text."

# No pattern matches the start of a VCF, FASTA, FASTQ, table or list of names.
_FORMATS = [
    (rb"PK(\x03\x04|\x05\x06|\x07\x08)", "a zip archive (or an Office file)", _UNPACK),
    (rb".{257}ustar(\x0000|  \x00)", "a tar archive", "Unpack it first, with `tar -xf`."),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a rar archive", _UNPACK),
    (rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18", "compressed with lz4", _UNPACK),
    (rb"LZIP\x01", "compressed with lzip", _UNPACK),
    (rb"\x89LZO\x00", "compressed with lzop", _UNPACK),
    (rb"\x5d\x00\x00[\x00-\xff]\x00|\x5d\x00\x00\x00[\x01-\x04]", "compressed with lzma", _UNPACK),
    (rb"\x1f\x9d", "compressed with Unix compress (.Z)", "Unpack it first, with `gzip -d`."),
    (rb"\xff\x06\x00\x00sNaPpY", "compressed with Snappy", _UNPACK),
    (rb"\x27\x05\x20\x12", "compressed with Genozip", "Unpack it first, with `genounzip`."),
    (rb"crypt4gh\x01\x00", "encrypted with Crypt4GH", "Decrypt it first."),
    (rb"-----BEGIN PGP MESSAGE", "encrypted with PGP", "Decrypt it first."),
    (rb"BAM\x01", "a BAM file of aligned reads", _ALIGNED),
    (rb"CRAM[\x01-\x04]", "a CRAM file of aligned reads", _ALIGNED),
    (rb"NCBI\.sra", "an SRA run", "Turn it into FASTQ with `fasterq-dump`."),
    (rb"(TBI|CSI|BAI)\x01", "an index", "Give the file that it belongs to."),
    (rb"\x6c\x1b[\x00-\x02\x10\x11]", "a PLINK genotype file", "Run `plink2 --export vcf` on it."),
    (rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    (rb"\xd0\xcf\x11\xe0", "an Excel or Word file", _EXPORT),
    (rb"\{\\rtf", "rich text (RTF)", _EXPORT),
    (rb"%PDF-", "a PDF document", "Give the data file itself."),
    (rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html|head>)", "an HTML page", _DOWNLOAD),
    (rb"(\xef\xbb\xbf)?\s*<\?xml", "an XML document", _DOWNLOAD),
    (rb"version https://git-lfs", "a Git LFS pointer", "Get the file with `git lfs pull`."),
    (rb"\x00\x05\x16\x07", "a macOS metadata file (._*)", "Leave it out."),
]


def refuse_foreign(head: bytes, name: str) -> None:
    """Raise InputError if the first HEAD_BYTES of a file are of a known format that is not read."""
    for pattern, what, remedy in _FORMATS:
        if re.match(pattern, head, re.DOTALL):
            raise InputError(
                f"{name} is {what}, which dnazip does not read.", path=name, hint=remedy
            )
