"""Runs the processes that take time from the machine: its breakdowns, and users' own."""

from collections.abc import Generator
from copy import deepcopy
from typing import Any

import numpy as np
import simpy
from numpy.typing import ArrayLike

from rollsim.engine.streams import Futures, Stream
from rollsim.inputs.errors import InputError, blaming, shown
from rollsim.inputs.values import Array, at
from rollsim.model.machine import Breakdowns
from rollsim.model.process import Floor, Process


class Failing(Process):
    """The machine is up and down in turn. Its clock runs through all regular time, busy or not."""

    def __init__(self, breakdowns: Breakdowns) -> None:
        self.breakdowns = breakdowns

    def run(self, floor: Floor) -> Generator[Any, None, None]:
        time_to_failure = self.breakdowns.time_to_failure
        time_to_repair = self.breakdowns.time_to_repair
        until_change = time_to_failure.draw(floor.uniform(), 0)
        is_down = np.zeros(len(until_change), dtype=bool)
        for period in range(floor.periods):
            yield floor.opening_of(period + 1)
            time_left = np.full(len(until_change), floor.capacity)
            draw = 0
            while time_left.any():
                draw += 1
                passed = np.minimum(until_change, time_left)
                floor.take_time(np.where(is_down, passed, 0.0))
                until_change = until_change - passed
                time_left = time_left - passed

                changes = time_left > 0
                is_down ^= changes
                repaired = changes & ~is_down
                failed = changes & is_down
                for rows, spell in ((repaired, time_to_failure), (failed, time_to_repair)):
                    if rows.any():
                        until_change[rows] = spell.draw(floor.uniform(draw)[rows], period)


class ShopFloor:
    """One process's `Floor`. What it takes is added to `downtime`, by (period, replication)."""

    def __init__(
        self, env: simpy.Environment, ticks: int, futures: Futures, source: str, downtime: Array
    ) -> None:
        self.periods = futures.scenario.periods
        self._env = env
        self._ticks = ticks
        self._futures = futures
        self._downtime = downtime
        self._stream = Stream(futures.seed, source, "")

    @property
    def period(self) -> int:
        return int(self._env.now) // self._ticks + 1

    @property
    def capacity(self) -> float:
        assert self._futures.scenario.machine
        return at(self._futures.scenario.machine.capacity, self.period - 1)

    def opening_of(self, period: int) -> Any:
        if not (period >= self.period and period % 1 == 0):
            raise InputError(
                f"in period {self.period}, it waits for {shown(period)}. Give this period or a"
                " later one."
            )
        return self._env.timeout((period - 1) * self._ticks - self._env.now)

    def uniform(self, draw: int = 0) -> Array:
        return self._stream.uniform(self._futures.replications, self.period - 1, draw)

    def take_time(self, time: ArrayLike) -> None:
        taken = np.asarray(time, dtype=float)
        if taken.shape not in ((), self._downtime.shape[1:]) or not (taken >= 0).all():
            problem = f"in period {self.period}, it takes the time {shown(taken.tolist())}."
            raise InputError(
                f"{problem} Give a number that is 0 or more, or one for each replication."
            )
        row = self._downtime[self.period - 1]
        np.minimum(row + taken, self.capacity, out=row)


def start_processes(env: simpy.Environment, ticks: int, futures: Futures) -> Array | None:
    """Start the scenario's processes, on a clock with so many `ticks` a period.

    Returns the downtime that they will fill in, or None if there are no processes.
    """
    scenario = futures.scenario
    processes = {
        f"process {place}": deepcopy(each) for place, each in enumerate(scenario.processes, start=1)
    }
    if scenario.machine and scenario.machine.breakdowns:
        processes["breakdowns"] = Failing(scenario.machine.breakdowns)
    if not processes:
        return None
    downtime = np.zeros((scenario.periods, len(futures.replications)))
    for source, process in processes.items():
        env.process(_guarded(process, ShopFloor(env, ticks, futures, source, downtime)))
    return downtime


def _guarded(process: Process, floor: Floor) -> Generator[Any, None, None]:
    with blaming(type(process).__name__, "while it ran", "process"):
        events = process.run(floor)
        if not isinstance(events, Generator):
            raise InputError("its run() never waits. Begin it with: yield floor.opening_of(1)")
        for event in events:
            if not isinstance(event, simpy.Event):
                raise InputError(f"it yields {shown(event)}. Yield floor.opening_of(period).")
            yield event
