"""Measures what a solve's time should leave out."""

import time
from typing import Self


class Stopwatch:
    """Adds up the time of the blocks that it guards."""

    seconds = 0.0

    def __enter__(self) -> Self:
        self._started = time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - self._started
