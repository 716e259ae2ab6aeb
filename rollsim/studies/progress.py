"""The progress bar."""

from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn


class Watch:
    """Shows on standard error, and only in a terminal or a notebook."""

    def __init__(self, replications: int, shown: bool) -> None:
        console = Console(stderr=True)
        words = TextColumn("{task.description}", markup=False)
        columns = SpinnerColumn(), words, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        visible = shown and (console.is_terminal or console.is_jupyter)
        self._bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=not visible)
        self._task = self._bar.add_task("Starting", total=replications)

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *error: Any) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def describe(self, description: str) -> None:
        self._bar.update(self._task, description=description)

    def advance(self, replications: int) -> None:
        self._bar.advance(self._task, replications)
