"""The progress bar."""

import logging
import threading
import time
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn

_PATIENCE, _LONGEST_SILENCE = 10, 600  # seconds


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.{int(seconds < 9.5)}f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"


class Watch:
    """A bar on standard error. Where none can be drawn, as in a log, lines at ever longer intervals stand in."""

    def __init__(self, total: int, shown: bool, noun: str = "replications") -> None:
        self._total, self._done, self._stored, self._noun, self._description = total, 0, 0, noun, "Starting"
        self._started, self._ended = time.monotonic(), threading.Event()
        self._bar: Progress | None = None
        self._reporter: threading.Thread | None = None
        if shown and ((console := Console(stderr=True)).is_terminal or console.is_jupyter):
            words = TextColumn("{task.description}", markup=False)
            columns = SpinnerColumn(), words, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
            self._bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
            self._task = self._bar.add_task(self._description, total=total)
        elif shown:
            self._reporter = threading.Thread(target=self._report, daemon=True)

    def __enter__(self) -> Self:
        if runner := self._bar or self._reporter:
            runner.start()
        return self

    def __exit__(self, *error: Any) -> None:
        self._ended.set()
        if self._bar:
            self._bar.stop()

    def describe(self, description: str) -> None:
        self._description = description
        self.advance(0)

    def advance(self, done: int, stored: bool = False, more: int = 0) -> None:
        """What was `stored` took no time, so it says nothing of the time left. `more` adds to the work."""
        self._done, self._stored, self._total = self._done + done, self._stored + done * stored, self._total + more
        if self._bar and stored:
            self._bar.reset(self._task, total=self._total, completed=self._done)
        elif self._bar:
            self._bar.update(self._task, description=self._description, total=self._total, completed=self._done)

    def _report(self) -> None:
        pause = _PATIENCE
        while not self._ended.wait(pause):
            pause, seconds = min(3 * pause + 1, _LONGEST_SILENCE), time.monotonic() - self._started
            words = f"{self._description}: after {duration(seconds)}, "
            words += f"{self._done:,} of {self._total:,} {self._noun} are done"
            if self._done > self._stored:
                left = seconds * (self._total - self._done) / (self._done - self._stored)
                words += f", and about {duration(left)} are left"
            logging.getLogger("rollsim").warning(f"{words}.")
