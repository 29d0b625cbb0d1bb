import gzip
import sys
from pathlib import Path

import pytest

pytest.importorskip("msprime")

from scripts.bench import speed, speed_inputs, speed_samples
from scripts.bench.harness import ROOT, Bench, BenchError
from scripts.bench.speed_commands import Commands
from scripts.bench.speed_timer import Run, Timer

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="commands are pinned to cores")


@pytest.fixture
def timer(tmp_path):
    return Timer(Bench(tmp_path, None, tmp_path), repeats=1)


def _run(seconds=1.0, memory=10**6, disk=0, output=0):
    return Run(seconds, memory, disk, output, Path())


def test_a_command_has_one_core_and_its_own_peak(timer):
    ballast = b"x" * 300_000_000  # The parent's memory must not count.
    code = "import os; b'x' * 10**8; open('out', 'w').write('c' * len(os.sched_getaffinity(0)))"
    done = timer.measure(sys.executable, "-c", code)
    assert 10**8 < done.memory < len(ballast) / 2
    assert done.output == 1
    assert timer.measure(sys.executable, "-c", code) is done


def test_a_run_that_compiles_is_not_counted(timer, tmp_path):
    cache = tmp_path / "cache"
    script = f"test -e {cache} || {{ touch {cache}; echo compiling >&2; exit; }}; echo warm >out"
    assert (timer.measure("sh", "-c", script).folder / "out").read_text() == "warm\n"
    with pytest.raises(BenchError, match="compiles on every run"):
        timer.measure("sh", "-c", "echo compiling >&2")


def test_a_failed_command_stops_the_run(timer):
    with pytest.raises(BenchError, match="exited 3: the cause"):
        timer.measure("sh", "-c", "echo the cause >&2; exit 3")


def test_ratios_worked_out_by_hand():
    assert speed.compared("", _run(2), "", _run(7))[-3:] == ["7.00", 1, "3.50x"]
    assert speed.compared("", _run(2), "", None)[-3:] == ["not run", "", ""]
    assert speed.peaks("", _run(memory=130), _run(memory=100))[-1] == "+30%"


def test_projection_worked_out_by_hand(timer, simulation):
    class Canned(Commands):
        def map_build(self):
            return _run(36, disk=3 * 10**7, output=10**7)

        def every(self, vcf="release"):
            if vcf == "release":
                return _run(18, disk=9 * 10**7, output=4 * 10**7)
            return _run(1, output=10**6)

    # A hundredth of the records, all of the samples, and a quarter as many held out.
    scale = type(simulation.scale)(panel=2_504, held_out=626)
    files = type(simulation)(Path(), scale, {"release.vcf.gz": 848_000})
    lines = speed.projection(Canned(timer, files)).splitlines()[2:4]
    assert [line[2:-2].split(" | ")[1:] for line in lines] == [
        ["1.0", "2.0", "1.00"],
        ["0.5", "5.0", "0.40"],
    ]


def test_the_defaults_are_projected_from_cpu_time():
    done = Run(99, 10**6, 3 * 10**6, 10**6, Path(), cpu=36)
    row = speed_samples.projected("", done, records=848_000, count=626)
    assert row[1:] == ["36.0", 1, "4.0", "0.8", "0.40"]
    large = Run(99, 10**6, 10**9, 0, Path())
    assert speed_samples.projected("", large, 848_000, 626, by_window=True)[4] == "4.0"


def test_cpu_time_leaves_out_waiting(timer):
    done = timer.measure("sleep", "0.3")
    assert done.cpu < 0.3 <= done.seconds


def test_held_out_samples_repeat_under_new_names(simulation):
    def rows(path):
        with gzip.open(path, "rt") as lines:
            return [line.split() for line in lines if not line.startswith("##")]

    names, *records = rows(speed_inputs.held_out(simulation, 20))
    given = rows(simulation / "held-out.vcf.gz")[1:]
    inside = [row for row in given if int(row[1]) < simulation.scale.window]
    assert len(set(names[9:])) == 20 and 0 < len(inside) < len(given)
    assert records == [["tile01", *row[1:], *row[9:], *row[9:13]] for row in inside]


def test_a_table_from_real_commands(timer, simulation):
    commands = Commands(timer, simulation, checked_too=False)
    assert speed.genome(commands).count("| `con") == 2
    assert (commands.genome().folder / "sample.dnz").stat().st_size == commands.genome().output


@pytest.mark.parametrize("checks, flags", [(False, [False]), (True, [True, False])])
def test_a_row_says_whether_convert_made_its_check(timer, simulation, checks, flags):
    given = []
    timer.convert_checks, timer.peer = checks, lambda *_: _run()
    timer.dnazip = lambda *words, threads=1: given.append(words) or _run()
    rows = [row for row in speed.one(Commands(timer, simulation)).splitlines() if "| one" in row]
    assert ["--no-verify" in words for words in given if words[0] == "convert"] == flags
    assert ["its check" in row for row in rows] == [False, True][: len(flags)]


def test_every_table_has_its_place():
    page = (ROOT / "docs/benchmarks/speed.md").read_text("utf-8")
    assert all(f"<!-- bench: speed-{part} -->" in page for part in speed.PARTS)


def test_the_vcf_table_from_real_commands(timer, simulation):
    commands = Commands(timer, simulation, checked_too=False)
    text = speed.vcf(commands)
    assert "| `decompress -r`, 100 kb |" in text and "| one thread |" in text
    assert f"The archive has {commands.compress().output:,} bytes" in text
