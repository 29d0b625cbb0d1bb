"""The progress bar, for a terminal."""

import contextlib
import datetime
import threading
import time
from collections.abc import Iterator

from dnazip.parallel.progress import Stage

# A stage that is over sooner shows nothing, and Rich is not even loaded.
_QUIET_SECONDS = 0.5
_FRAME_SECONDS = 0.2


def _amount(value: float, unit: str) -> str:
    power = sum(value >= 999.5 * 1000**i for i in range(4))
    value, prefix = value / 1000**power, " kMGT"[power].strip()
    return f"{value:.3g} {prefix}B" if unit == "B" else f"{value:.3g}{prefix} {unit}"


def figures(stage: Stage, seconds: float) -> str:
    """Return how much is done, the rate, and the time left if that can be told."""
    rate = (stage.done - stage.skipped) / seconds
    text = f"{_amount(stage.done, stage.unit)}, {_amount(rate, stage.unit)}/s"
    if not stage.total or not rate:
        return text
    left = datetime.timedelta(seconds=round(max(stage.total - stage.done, 0) / rate))
    return f"{min(stage.done / stage.total, 1):.0%}, {text}, {left} left"


def _draw(stage: Stage, over: threading.Event) -> None:
    start = time.monotonic()
    if over.wait(_QUIET_SECONDS):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    with Progress(
        TextColumn(stage.title, markup=False),
        BarColumn(20),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=stage.total)
        while not over.is_set():
            text = figures(stage, time.monotonic() - start)
            bar.update(task, completed=stage.done, description=text, refresh=True)
            over.wait(_FRAME_SECONDS)


@contextlib.contextmanager
def show(stage: Stage) -> Iterator[None]:
    over = threading.Event()
    painter = threading.Thread(target=_draw, args=(stage, over), daemon=True)
    painter.start()
    try:
        yield
    finally:
        over.set()
        painter.join()
