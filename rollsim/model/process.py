"""The protocol between the engine and something that happens on the shop floor."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any, Protocol

from numpy.typing import ArrayLike

from rollsim.inputs.kinds import Kinds
from rollsim.inputs.values import Array


class Floor(Protocol):
    """What a process can see and do. Arrays are by replication, and periods count from 1."""

    @property
    def period(self) -> int: ...

    @property
    def periods(self) -> int: ...

    @property
    def capacity(self) -> float:
        """This period's, before anything is taken from it."""

    def opening_of(self, period: int) -> Any:
        """Yield this to wait until a period opens."""

    def uniform(self, draw: int = 0) -> Array:
        """From the process's own stream. Within a period, each `draw` has its own number."""

    def take_time(self, time: ArrayLike) -> None:
        """From this period's capacity."""


class Process(ABC):
    """Subclass this and write `run` as a SimPy process.

    Each batch of replications gets its own copy.
    """

    @abstractmethod
    def run(self, floor: Floor) -> Generator[Any, None, None]:
        """It starts at the opening of period 1."""


PROCESSES: Kinds[Process] = Kinds(Process, "process", __name__)
