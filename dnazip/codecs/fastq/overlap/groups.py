"""Which blocks of reads are assembled together."""

import dataclasses
from collections.abc import Sequence

from dnazip.entropy.vint import Packer, Unpacker
from dnazip.limits import GROUP_BASES, GROUP_READS, SECTIONS

# What assembling takes of memory: a base and its place in the consensus, and a read's seeds.
_BASE_BYTES, _READ_BYTES = 2, 64


def _memory(reads: int, bases: int) -> int:
    return _BASE_BYTES * bases + _READ_BYTES * reads


@dataclasses.dataclass
class BlockGroup:
    """The next blocks of each file, with their reads, and the bases of all."""

    blocks: list[int]
    reads: list[int]
    bases: int = 0

    @property
    def memory(self) -> int:
        return _memory(sum(self.reads), self.bases)

    def pack(self, out: Packer) -> None:
        for number in (*self.blocks, *self.reads, self.bases):
            out.number(number)

    @classmethod
    def unpack(cls, source: Unpacker, files: int) -> "BlockGroup":
        blocks = [source.number(SECTIONS) for _ in range(files)]
        reads = [source.number(GROUP_READS) for _ in range(files)]
        return cls(blocks, reads, source.number(GROUP_BASES))


def plan_groups(files: Sequence[Sequence[tuple[int, int]]], memory: int) -> list[BlockGroup]:
    """Cut files into groups that fit in `memory`, given the reads and bases of each block.

    Two files are taken for mates and go side by side. More go one after another.
    """
    steps: list[list[tuple[int, int, int]]] = []  # Blocks that stay together: file, reads, bases.
    if len(files) == 2:
        mates, ahead = list(reversed(files[1])), 0
        for reads, bases in files[0]:
            steps.append([(0, reads, bases)])
            ahead += reads
            while mates and 2 * ahead >= mates[-1][0]:
                ahead -= mates[-1][0]
                steps[-1].append((1, *mates.pop()))
        steps += [[(1, *block)] for block in reversed(mates)]
    else:
        steps = [[(file, *block)] for file, blocks in enumerate(files) for block in blocks]
    groups: list[BlockGroup] = []
    for step in steps:
        more = sum(_memory(reads, bases) for _, reads, bases in step)
        if not groups or groups[-1].memory + more > min(memory, GROUP_BASES):
            groups.append(BlockGroup([0] * len(files), [0] * len(files)))
        for file, reads, bases in step:
            groups[-1].blocks[file] += 1
            groups[-1].reads[file] += reads
            groups[-1].bases += bases
    return groups
