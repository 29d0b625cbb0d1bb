"""What `Archive` asks of each kind of archive."""

import abc
from collections.abc import Generator, Iterable, Sequence

from dnazip.codecs.byte_exact import TextPiece
from dnazip.errors import UsageError, option
from dnazip.formats.regions import Regions
from dnazip.formats.samples import sample_columns, split_choice
from dnazip.reading.call_lines import Call
from dnazip.reading.table import GenotypeTable

CallGroups = Generator[Iterable[Call], None, None]
Pieces = Generator[TextPiece, None, None]


class Reader(abc.ABC):
    """A query that a kind does not override raises UsageError. Threads may share a reader."""

    def __init__(self, name: str, description: str, threads: int) -> None:
        self.name, self.description, self.threads = name, description, threads

    def samples(self) -> list[str]:
        return []

    def contigs(self) -> list[str]:
        return []

    def files(self) -> list[str]:
        return []

    def calls(self, regions: Regions, sample: str | None) -> CallGroups:
        """Return one sample's calls, a block at a time."""
        raise self._lacks("calls", "a genome archive, a folder of them or a VCF archive")

    def genotypes(self, regions: Regions, samples: Sequence[str] | None) -> GenotypeTable:
        raise self._lacks("genotypes", "a genome archive, a folder of them or a VCF archive")

    def fasta(
        self, region: str, sample: str | None, haplotype: int | str | None, file: str | None
    ) -> Pieces:
        """Return a region as FASTA text."""
        raise self._lacks("fetch", "a FASTA archive, a genome archive or a folder of genomes")

    @abc.abstractmethod
    def text(self, file: str | None) -> Pieces:
        """Return the restored text."""

    def _lacks(self, method: str, served: str) -> UsageError:
        return UsageError(
            f"{self.name} is {self.description}, and `{method}` needs {served}.",
            path=self.name,
            hint="`stream` gives its text.",
        )

    def _refuse(self, **arguments: object) -> None:
        """Raise if any of these arguments, which this kind has no use for, was given."""
        for keyword, value in arguments.items():
            if value is not None:
                raise UsageError(
                    f"{self.name} is {self.description}, so {option(keyword)} does not apply.",
                    path=self.name,
                    hint="Leave it out.",
                )

    def _chosen(self, samples: Sequence[str] | None) -> list[int]:
        """Return the numbers of the samples, in the order given. A leading ^ takes the others."""
        wanted, excluded = (None, []) if samples is None else split_choice(samples)
        if wanted and len(set(wanted)) < len(wanted):
            raise UsageError("a sample is asked for twice.", hint="Name each once.")
        hint = "Its `samples` lists them."
        return sample_columns(
            self.samples(), wanted, excluded, where=self.name, hint=hint, path=self.name
        )

    def _one(self, sample: str | None) -> int:
        """Return the number of `sample`, which may be left out if there is only one."""
        if sample is not None:
            hint = "Its `samples` lists them."
            return sample_columns(
                self.samples(), [sample], (), where=self.name, hint=hint, path=self.name
            )[0]
        if (count := len(self.samples())) != 1:
            remedy = "Name one with `sample`." if count else None
            raise UsageError(f"{self.name} has {count:,} samples.", path=self.name, hint=remedy)
        return 0

    def _check_file(self, file: str | None) -> None:
        if file is not None and file not in self.files():
            raise UsageError(
                f"{self.name} holds no {file}.", path=self.name, hint="Its `files` lists them."
            )
