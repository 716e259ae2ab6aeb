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

# Without a bar, the seconds before the first line, and the most between two lines.
_PATIENCE = 10
_LONGEST_SILENCE = 600
_SILENCE_GROWTH = 3  # from each pause to the next
LONG_SECONDS = 20  # a run with more than this left says so
_TIMED_SECONDS = 2  # of work, before its pace is believed
_OVERRUN = 2  # a run says so again if it will take this many times what it said
_MINUTE = 60
_HOUR = 3600


def duration(seconds: float) -> str:
    """A time in words, in the largest unit of which it has at least two."""
    if seconds >= 2 * _HOUR:
        return f"{seconds / _HOUR:,.0f} hours"
    if seconds >= 2 * _MINUTE:
        return f"{seconds / _MINUTE:.0f} minutes"
    decimals = 1 if seconds < 9.5 else 0  # what rounds to 10 has two digits already
    return f"{seconds:.{decimals}f} seconds"


class _TimeLeft(ProgressColumn):
    """The bar's time left. Rich's own is blank unless two batches end within half a minute."""

    max_refresh = 1.0  # seconds

    def __init__(self, seconds_left: Callable[[], float | None]) -> None:
        super().__init__()
        self._seconds_left = seconds_left

    def render(self, task: Task) -> Text:
        seconds = task.time_remaining or self._seconds_left()
        words = f"about {duration(seconds)} left" if seconds else ""
        return Text(words, style="progress.remaining")


class Watch:
    """A bar on standard error.

    Where none can be drawn, as in a log, lines at ever longer intervals stand in.
    """

    def __init__(self, total: int, shown: bool, noun: str = "replications") -> None:
        self._total = total
        self._done = 0
        self._stored = 0
        self._noun = noun
        self._description = "Starting"
        self._started = time.monotonic()
        self._ended = threading.Event()
        self.pace = Pace()
        self.workers = 1
        # The seconds left that the user was told; None if no notice is wanted.
        self._announced: float | None = None
        self._announcing = threading.Lock()
        self._bar: Progress | None = None
        self._reporter: threading.Thread | None = None
        if not shown:
            return
        console = Console(stderr=True)
        if console.is_terminal or console.is_jupyter:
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
        else:
            self._reporter = threading.Thread(target=self._report, daemon=True)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        elif self._reporter:
            self._reporter.start()
        return self

    def __exit__(self, *error: Any) -> None:
        self._ended.set()
        if self._bar:
            self._bar.stop()

    def describe(self, description: str) -> None:
        self._description = description
        self.advance(0)

    def advance(self, done: int, stored: bool = False, more: int = 0) -> None:
        """Count work as `done`, and add `more` to the total.

        What was `stored` took no time, so it says nothing of the time left.
        """
        self._done += done
        self._total += more
        if stored:
            self._stored += done
        if self._bar and stored:
            self._bar.reset(self._task, total=self._total, completed=self._done)
        elif self._bar:
            self._bar.update(
                self._task, description=self._description, total=self._total, completed=self._done
            )

    def seconds_left(self) -> float | None:
        """The time left, if it can be told.

        Once a batch is done it goes by the clock, which counts all work. Until then it goes by the
        periods played.
        """
        played = self._done - self._stored
        if played > 0:
            return (time.monotonic() - self._started) * (self._total - self._done) / played
        outlook = self._outlook()
        return outlook.seconds_left if outlook else None

    def warn_past(self, seconds: float) -> None:
        """Ask for a notice if the run turns out long, and much longer than these `seconds`."""
        self._announced = seconds if seconds > LONG_SECONDS else 0.0

    def announce_if_long(self) -> None:
        """Give that notice if it is due, whether or not progress is shown. Any thread may call."""
        with self._announcing:
            if self._announced is None:
                return
            outlook = self._outlook()
            if not outlook or outlook.seconds_left <= max(LONG_SECONDS, _OVERRUN * self._announced):
                return
            self._announced = outlook.seconds_left
        logging.getLogger("rollsim").warning(
            f"This run will be long: {outlook.slowest!r} is the slowest so far, and at this pace"
            f" about {duration(outlook.seconds_left)} are left{_but_for(outlook)}. Fewer"
            " replications, more jobs or a shorter horizon make it quicker."
        )

    def _outlook(self) -> Outlook | None:
        outlook = self.pace.outlook(self._total - self._stored, self.workers)
        return outlook if outlook and outlook.seconds_timed >= _TIMED_SECONDS else None

    def _report(self) -> None:
        pause = _PATIENCE
        while not self._ended.wait(pause):
            pause = min(_SILENCE_GROWTH * pause + 1, _LONGEST_SILENCE)
            seconds = time.monotonic() - self._started
            words = f"{self._description}: after {duration(seconds)}, "
            words += f"{self._done:,} of {self._total:,} {self._noun} are done"
            if left := self.seconds_left():
                words += f", and about {duration(left)} are left"
            outlook = self._outlook()
            if outlook and self._done <= self._stored:
                words += _but_for(outlook)
            logging.getLogger("rollsim").warning(f"{words}.")


def _but_for(outlook: Outlook) -> str:
    """The clause that names what an outlook leaves out."""
    if not outlook.untimed:
        return ""
    if outlook.untimed == 1:
        return ", not counting 1 policy that has yet to begin"
    return f", not counting {outlook.untimed} policies that have yet to begin"
