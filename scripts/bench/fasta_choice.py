"""The default FASTA method on nearly identical genomes, beside the methods that it passes over."""

import gzip
import lzma
from collections.abc import Iterator

from scripts.bench.fasta_methods import measure
from scripts.bench.harness import Bench, machine
from scripts.bench.pages import table


def tables(bench: Bench) -> Iterator[tuple[str, str]]:
    if packed := bench.corpus("real/sarscov2_418.fa.gz"):
        text, path = gzip.decompress(packed.read_bytes()), bench.folder() / packed.stem
        path.write_bytes(text[:100_000])
        for method in ("heath", "xm", "tk"):  # Compiling is not timed.
            measure(bench, [path], method)
        path.write_bytes(text)
        results = [measure(bench, [path], method) for method in (None, "xm", "tk")]
        rows = [(name, size, f"{seconds:.2f}") for name, size, seconds in results]
        rows.append(("`xz -9`", len(lzma.compress(text, preset=9)), ""))
        yield "methods-viruses", f"{table(['method', 'bytes', 'CPU seconds'], rows)}\n{machine()}"
