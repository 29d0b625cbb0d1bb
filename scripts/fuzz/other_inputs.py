"""Seeds and checks for the inputs that no golden row has: BCF, and UCSC's tables."""

import gzip
import tempfile
from pathlib import Path

import dnazip
from dnazip.errors import DnazipError
from dnazip.formats.vcf import bcf

_DECLARED = [
    *(("INFO", *key) for key in [("END", "Integer"), ("AF", "Float"), ("SVTYPE", "String")]),
    *(("FORMAT", *key) for key in [("GT", "String"), ("PS", "Integer"), ("GQ", "Float")]),
    ("FORMAT", "PID", "String"),
]
_RECORDS = """\
1 5 rs1 A C 30 PASS AF=0.25 GT 0|1 0|0 1|1
1 9 . AT A,ATTTTTTTTTTTTTTTTTTT . low AF=1e-06,. GT:PS:PID /0|2:70000:a_b 1:.:. 0/1/2:300:c
1 20 . G <*> . . END=90 GT:GQ 0/0:9.5 ./.:. 0:40
2 7 . C <DEL> . low;PASS END=400;SVTYPE=DEL GT 0/1 . 1/1
2 500 . T . . . . GQ 1 2 3
"""
_UCSC_ROWS = """\
#bin chrom chromStart chromEnd name score strand refNCBI refUCSC observed molType
585 chr1 9 10 rs7 0 + C C C/G genomic single unknown 0 0 unknown exact 1  1 A, 2 C,G,  0.9,0.1,
585 chr1 20 22 rs8 0 - AT AT -/AT genomic deletion unknown 0 0 unknown range 1  0  0   \n\
585 chr2 30 30 rs9 0 + - - -/GG/(CA)19 genomic insertion unknown 0 0 unknown between 1  0  0   \n\
"""
UCSC = _UCSC_ROWS.replace(" ", "\t").encode()


def bcf_seed() -> bytes:
    """Return a small uncompressed BCF with every type of value."""
    header = [
        "##fileformat=VCFv4.4\n##contig=<ID=1>\n##contig=<ID=2,length=900>",
        '##FILTER=<ID=low,Description="">',
        *(f'##{kind}=<ID={key},Number=.,Type={of},Description="">' for kind, key, of in _DECLARED),
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT A B C\n".replace(" ", "\t"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        path, body = Path(folder, "seed.bcf"), _RECORDS.replace(" ", "\t").encode()
        bcf.write(path, "\n".join(header).encode(), [body], path.name)
        return gzip.decompress(path.read_bytes())


def build_map(source: Path, work: Path) -> bool:
    """Tell whether a map can be built. One that is built must pass its check."""
    made = work / "made.dnzmap"
    try:
        dnazip.build_map(source, made, threads=1)
    except DnazipError:
        assert not made.exists(), "a refusal left an output"
        return False
    assert dnazip.verify(made, threads=1).ok
    return True
