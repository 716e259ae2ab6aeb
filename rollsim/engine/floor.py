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
        self.laws = breakdowns.time_to_failure, breakdowns.time_to_repair

    def run(self, floor: Floor) -> Generator[Any, None, None]:
        left = self.laws[0].draw(floor.uniform(), 0)  # until the state changes
        down = np.zeros(len(left), dtype=bool)
        for period in range(floor.periods):
            yield floor.opening_of(period + 1)
            time, draw = np.full(len(left), floor.capacity), 0
            while time.any():
                passed, draw = np.minimum(left, time), draw + 1
                floor.take_time(passed * down)
                left, time = left - passed, time - passed
                changes = time > 0
                down ^= changes
                for state, law in enumerate(self.laws):
                    if (rows := changes & (down == state)).any():
                        left[rows] = law.draw(floor.uniform(draw)[rows], period)


class ShopFloor:
    """One process's `Floor`. What it takes is added to `downtime`, by (period, replication)."""

    def __init__(
        self, env: simpy.Environment, ticks: int, futures: Futures, source: str, downtime: Array
    ) -> None:
        self._env, self._ticks, self._futures, self._downtime = env, ticks, futures, downtime
        self._stream, self.periods = Stream(futures.seed, source, ""), futures.scenario.periods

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
    """`ticks` make a period. Returns the downtime that they will fill in, if there are any."""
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
