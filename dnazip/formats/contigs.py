"""Contig names: which of them mean the same sequence, and which human build has these lengths."""

import collections
import re
from collections.abc import Iterable, Mapping

_CHROMOSOMES = [*map(str, range(1, 23)), "X", "Y"]
_ACCESSIONS = {f"NC_{number:06}": key for number, key in enumerate(_CHROMOSOMES, 1)}
_ACCESSIONS["NC_012920"] = "MT"
_VERSIONED = re.compile(r"(NC_[0-9]{6})(?:\.[0-9]+)?")

# The two keys of a mitochondrion, which are not always of one sequence.
OTHER_MITOCHONDRION = {"M": "MT", "MT": "M"}

# PLINK's names for the human sex chromosomes and mitochondrion. AncestryDNA uses the same numbers.
_PSEUDOAUTOSOMAL = ("25", "XY", "PAR1", "PAR2")
_PLINK = {"23": "X", "24": "Y", "26": "MT", "MT": "MT"} | dict.fromkeys(_PSEUDOAUTOSOMAL, "X")
_PAST_PLINK = set(map(str, range(27, 100)))

# fmt: off
_BUILDS = {
    "NCBI36/hg18": (
        247249719, 242951149, 199501827, 191273063, 180857866, 170899992, 158821424, 146274826,
        140273252, 135374737, 134452384, 132349534, 114142980, 106368585, 100338915, 88827254,
        78774742, 76117153, 63811651, 62435964, 46944323, 49691432, 154913754, 57772954,
    ),
    "GRCh37/hg19": (
        249250621, 243199373, 198022430, 191154276, 180915260, 171115067, 159138663, 146364022,
        141213431, 135534747, 135006516, 133851895, 115169878, 107349540, 102531392, 90354753,
        81195210, 78077248, 59128983, 63025520, 48129895, 51304566, 155270560, 59373566,
    ),
    "GRCh38/hg38": (
        248956422, 242193529, 198295559, 190214555, 181538259, 170805979, 159345973, 145138636,
        138394717, 133797422, 135086622, 133275309, 114364328, 107043718, 101991189, 90338345,
        83257441, 80373285, 58617616, 64444167, 46709983, 50818468, 156040895, 57227415,
    ),
    "T2T-CHM13": (
        248387328, 242696752, 201105948, 193574945, 182045439, 172126628, 160567428, 146259331,
        150617247, 134758134, 135127769, 133324548, 113566686, 101161492, 99753195, 96330374,
        84276897, 80542538, 61707364, 66210255, 45090682, 51324926, 154259566, 62460029,
    ),
}
# fmt: on
_BUILD_OF = {
    contig: build
    for build, lengths in _BUILDS.items()
    for contig in zip(_CHROMOSOMES, lengths, strict=True)
}


def contig_key(name: str) -> str:
    """Return one key for `20`, `chr20` and `NC_000020.10`.

    `chrM` and `MT` differ, because in hg19 and hs37d5 they are different sequences.
    """
    if accession := _VERSIONED.fullmatch(name):
        return _ACCESSIONS.get(accession[1], name)
    return name[3:] if len(name) > 3 and name[:3].lower() == "chr" else name


def find_contig(name: str, names: Iterable[str]) -> str | None:
    """Return `name` if it is among `names`, or else the first of them that has its key."""
    names = list(names)
    if name in names:
        return name
    key = contig_key(name)
    return next((other for other in names if contig_key(other) == key), None)


def plink_chromosome(name: str, names: Iterable[str]) -> str | None:
    """Return the chromosome, X, Y or MT, that PLINK means by `name` in a reference of `names`.

    This is a guess that REF must confirm. It is kept apart from `contig_key`, on which the digests
    of maps depend.
    """
    key = contig_key(name)
    if key not in _PLINK:
        return None
    # A species with more autosomes, such as cattle, uses these numbers for them.
    if key.isdigit() and any(each.isdigit() and each in _PLINK for each in map(contig_key, names)):
        return None
    return _PLINK[key]


def has_aliases(name: str) -> bool:
    """Tell whether a reference may have this contig under another key, as MT is chrM or 26."""
    return contig_key(name) in _PLINK or contig_key(name) == "M"


def numbers_more_than_plink(names: Iterable[str]) -> bool:
    """Tell whether a contig has a number above PLINK's for humans, as those of cattle do."""
    return any(key in _PAST_PLINK for key in map(contig_key, names))


def is_pseudoautosomal(name: str) -> bool:
    """Tell whether this is PLINK's name for the parts of X that Y shares, at X's positions."""
    return contig_key(name) in _PSEUDOAUTOSOMAL


def likely_build(lengths: Mapping[str, int]) -> str | None:
    """Name the human build to which most of these contig lengths belong, if there is one."""
    builds = (_BUILD_OF.get((contig_key(name), length)) for name, length in lengths.items())
    votes = collections.Counter(filter(None, builds)).most_common(2)
    if not votes or (len(votes) == 2 and votes[0][1] == votes[1][1]):
        return None
    return votes[0][0]
