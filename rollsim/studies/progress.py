"""The progress bar."""

import logging
import threading
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn

_PATIENCE = 10  # seconds


class Watch:
    """A bar on standard error. Where none can be drawn, as in a log, one line says that the run is slow."""

    def __init__(self, replications: int, shown: bool) -> None:
        console = Console(stderr=True)
        words = TextColumn("{task.description}", markup=False)
        columns = SpinnerColumn(), words, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        self._drawn = shown and (console.is_terminal or console.is_jupyter)
        self._bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
        self._task = self._bar.add_task("Starting", total=replications)
        self._timer = threading.Timer(_PATIENCE, self._say_slow) if shown and not self._drawn else None

    def __enter__(self) -> Self:
        if self._drawn:
            self._bar.start()
        if self._timer:
            self._timer.start()
        return self

    def __exit__(self, *error: Any) -> None:
        if self._drawn:
            self._bar.stop()
        if self._timer:
            self._timer.cancel()

    def describe(self, description: str) -> None:
        self._bar.update(self._task, description=description)

    def advance(self, replications: int) -> None:
        self._bar.advance(self._task, replications)

    def _say_slow(self) -> None:
        task = self._bar.tasks[0]
        done = f"{task.completed:,.0f} of {task.total:,} replications are done"
        logging.getLogger("rollsim").warning(f"{task.description} takes long: after {_PATIENCE} seconds, {done}.")
