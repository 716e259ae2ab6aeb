"""A period as a list of steps. The engine, the look-ahead, projection and pricing all run it."""

from collections.abc import Collection, Sequence

import numpy as np

from rollsim.inputs.values import Array, read_only
from rollsim.model.item import Item
from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Action, Phase, all_steps

WHOLE_PERIOD = (Phase.MAKE, Phase.ARRIVE, Phase.SERVE, Phase.CLOSE)
UNTIL_CLOSE = WHOLE_PERIOD[:-1]
AFTER_MAKING = WHOLE_PERIOD[1:]


class Transition:
    """The steps that a network needs, chosen once, so that an unused feature costs nothing."""

    def __init__(self, network: Network, without: Collection[Action] = ()) -> None:
        self.network = network
        self.keeps_count = True
        self._actions: dict[Phase, list[Action]] = {phase: [] for phase in WHOLE_PERIOD}
        for step in all_steps():
            if step.action not in without and step.applies_to(network):
                self._actions[step.phase].append(step.action)
                self.keeps_count &= step.keeps_count

    def run(self, state: State, chance: Chance, *phases: Phase) -> None:
        """Take the state through the steps of these phases."""
        for phase in phases:
            for action in self._actions[phase]:
                action(self.network, state, chance)


def item_keys_of(items: Sequence[Item], periods: int) -> dict[str, Array]:
    """The keys of each step for which some item gives one, by (period, item)."""
    tables = {}
    for step in all_steps():
        if any(_is_given(item, key) for key in step.keys for item in items):
            for key, unset in step.keys.items():
                tables[key] = _table(items, periods, key, unset)
    return tables


def is_key_of_making(key: str) -> bool:
    """Whether a step reads this key in the period in which a lot is made, and not on arrival."""
    return any(key in step.keys and step.phase is Phase.MAKE for step in all_steps())


def _is_given(item: Item, key: str) -> bool:
    return bool(getattr(item, key) != type(item).model_fields[key].default)


def _table(items: Sequence[Item], periods: int, key: str, unset: float) -> Array:
    table = np.empty((periods, len(items)))
    for place, item in enumerate(items):
        value = getattr(item, key)
        table[:, place] = unset if value is None else value
    return read_only(table)
