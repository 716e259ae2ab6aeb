"""What a step is, and how it says when it applies and where in a period it goes."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from pathlib import Path

from rollsim.model.network import Network
from rollsim.model.state import Chance, State

Action = Callable[[Network, State, Chance], None]


class Phase(IntEnum):
    """The ticks of the clock within a period. Steps belong to the last four.

    Processes that share a tick run in the order they were added.
    """

    OPEN = 0
    REVIEW = 1
    MAKE = 2
    ARRIVE = 3
    SERVE = 4
    CLOSE = 5


@dataclass(frozen=True)
class Step:
    """An action, with what `step` says of it."""

    action: Action
    phase: Phase
    place: int
    when: Callable[[Network], bool] | None
    keys: Mapping[str, float]
    totals: Mapping[str, str]
    keeps_count: bool

    def applies_to(self, network: Network) -> bool:
        if self.keys and network.item_keys.keys().isdisjoint(self.keys):
            return False
        return self.when is None or self.when(network)


_declared: list[Step] = []


def step(
    phase: Phase,
    place: int,
    when: Callable[[Network], bool] | None = None,
    keys: Mapping[str, float] | None = None,
    totals: Mapping[str, str] | None = None,
    keeps_count: bool = False,
) -> Callable[[Action], Action]:
    """Make a function of (network, state, chance) a step of the period.

    Args:
        phase: The phase in which it runs.
        place: Its order within the phase, lowest first. Places go in tens, to leave room.
        when: Whether a network needs it. By default every network does.
        keys: The keys of `Item` that it reads, each with the number that stands for None. It
            applies only if some item gives one of them. They are then in `network.item_keys`, by
            (period, item), and in `problem.item_keys`, by (item, period). Each is a `Feature`,
            which only the model of blocks is taken to plan for, so it needs a block.
        totals: The columns that it books and whose totals are metrics, each with its meaning.
        keeps_count: True if it neither adds units to the position nor takes any, other than
            orders and demand. While all steps keep count, rules look ahead by a shortcut.
    """

    def declare(action: Action) -> Action:
        for other in _declared:
            if (other.phase, other.place) == (phase, place):
                raise ValueError(
                    f"{action.__name__} and {other.action.__name__} both have place {place} in"
                    f" {phase.name}. Give one of them another."
                )
        _declared.append(Step(action, phase, place, when, keys or {}, totals or {}, keeps_count))
        return action

    return declare


def keys_of_steps() -> list[str]:
    """The keys of `Item` that steps declare."""
    return list(dict.fromkeys(key for each in all_steps() for key in each.keys))


@cache
def all_steps() -> tuple[Step, ...]:
    """The steps of this folder, in the order of a period."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{module.name}")
    return tuple(sorted(_declared, key=lambda each: (each.phase, each.place)))
