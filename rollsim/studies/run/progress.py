"""The progress bar, and the notice of a long run."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    SpinnerColumn,
    Task,
    TextColumn,
)
from rich.text import Text

from rollsim.studies.run.pace import Outlook, Pace

_PATIENCE, _LONGEST_SILENCE = 10, 600  # seconds
_LONG_SECONDS = 20  # a run with more than this left says so
_TIMED_SECONDS = 2  # of work, before its pace is believed
_OVERRUN = 2  # a run says so again if it will take this many times what it said


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.{int(seconds < 9.5)}f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"


class _TimeLeft(ProgressColumn):
    """Rich's own column is blank unless two batches end within half a minute."""

    max_refresh = 1.0  # seconds

    def __init__(self, seconds_left: Callable[[], float | None]) -> None:
        super().__init__()
        self._seconds_left = seconds_left

    def render(self, task: Task) -> Text:
        seconds = task.time_remaining or self._seconds_left()
        return Text(
            f"about {duration(seconds)} left" if seconds else "", style="progress.remaining"
        )


class Watch:
    """A bar on standard error.

    Where none can be drawn, as in a log, lines at ever longer intervals stand in.
    """

    def __init__(self, total: int, shown: bool, noun: str = "replications") -> None:
        self._total, self._done, self._stored, self._noun, self._description = (
            total,
            0,
            0,
            noun,
            "Starting",
        )
        self._started, self._ended = time.monotonic(), threading.Event()
        self.pace = Pace()
        self.workers = 1
        # The seconds left that the user was told; None if no notice is wanted.
        self._announced: float | None = None
        self._announcing = threading.Lock()
        self._bar: Progress | None = None
        self._reporter: threading.Thread | None = None
        if shown and ((console := Console(stderr=True)).is_terminal or console.is_jupyter):
            words = TextColumn("{task.description}", markup=False)
            columns = (
                SpinnerColumn(),
                words,
                BarColumn(),
                MofNCompleteColumn(),
                _TimeLeft(self.seconds_left),
            )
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
        """What was `stored` took no time, so it says nothing of the time left.

        `more` adds to the work.
        """
        self._done, self._stored, self._total = (
            self._done + done,
            self._stored + done * stored,
            self._total + more,
        )
        if self._bar and stored:
            self._bar.reset(self._task, total=self._total, completed=self._done)
        elif self._bar:
            self._bar.update(
                self._task, description=self._description, total=self._total, completed=self._done
            )

    def seconds_left(self) -> float | None:
        """By the clock once a batch is done, since that counts all work.

        Until then, by the periods played.
        """
        played = self._done - self._stored
        if played > 0:
            return (time.monotonic() - self._started) * (self._total - self._done) / played
        outlook = self._outlook()
        return outlook.seconds_left if outlook else None

    def warn_past(self, seconds: float) -> None:
        """Give notice if the run turns out long,
        and much longer than the `seconds` that it was expected to take.
        """
        self._announced = seconds if seconds > _LONG_SECONDS else 0.0

    def announce_if_long(self) -> None:
        """From any thread. The notice is given whether or not progress is shown."""
        with self._announcing:
            if self._announced is None or not (outlook := self._outlook()):
                return
            if outlook.seconds_left <= max(_LONG_SECONDS, _OVERRUN * self._announced):
                return
            self._announced = outlook.seconds_left
        words = f"This run will be long: {outlook.slowest!r} is the slowest so far, "
        words += (
            f"and at this pace about {duration(outlook.seconds_left)} are left{_but_for(outlook)}. "
        )
        words += "Fewer replications, more jobs or a shorter horizon make it quicker."
        logging.getLogger("rollsim").warning(words)

    def _outlook(self) -> Outlook | None:
        outlook = self.pace.outlook(self._total - self._stored, self.workers)
        return outlook if outlook and outlook.seconds_timed >= _TIMED_SECONDS else None

    def _report(self) -> None:
        pause = _PATIENCE
        while not self._ended.wait(pause):
            pause, seconds = min(3 * pause + 1, _LONGEST_SILENCE), time.monotonic() - self._started
            words = f"{self._description}: after {duration(seconds)}, "
            words += f"{self._done:,} of {self._total:,} {self._noun} are done"
            if left := self.seconds_left():
                words += f", and about {duration(left)} are left"
            if self._done <= self._stored and (outlook := self._outlook()):
                words += _but_for(outlook)
            logging.getLogger("rollsim").warning(f"{words}.")


def _but_for(outlook: Outlook) -> str:
    if not outlook.untimed:
        return ""
    policies = (
        "1 policy that has" if outlook.untimed == 1 else f"{outlook.untimed} policies that have"
    )
    return f", not counting {policies} yet to begin"
