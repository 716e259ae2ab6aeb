"""The rules that watch the inventory position, with given numbers."""

import numpy as np

from rollsim.model.errors import InputError
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing
from rollsim.model.values import Array, ItemNumbers, ItemPositives
from rollsim.policies.built_in import BuiltIn
from rollsim.policies.rule import Rule


def _margin(now: Observation) -> Array:
    """A position above the reorder point by rounding alone is at it."""
    return now.shop.dust * 1e-3


class BaseStock(BuiltIn, Rule):
    """Order up to `level` in every period."""

    kind = "base-stock"
    level: ItemNumbers
    _level: Array

    def prepare(self, opening: Observation) -> Briefing:
        self._level = opening.shop.spread(self.level, "level")
        return Briefing(numbers={"S": self._level})

    def order(self, now: Observation) -> Array:
        return np.maximum(self._level[now.elapsed] - now.position, 0.0)


class SS(BuiltIn, Rule):
    """When the position is at or below `s`, order up to `S`."""

    kind = "sS"
    s: ItemNumbers
    S: ItemNumbers
    _reorder_point: Array
    _level: Array

    def prepare(self, opening: Observation) -> Briefing:
        reorder_point, level = opening.shop.spread(self.s, "s"), opening.shop.spread(self.S, "S")
        for cell in map(tuple, np.argwhere(level < reorder_point)):
            raise InputError(f"{level[cell]:g} is below s = {reorder_point[cell]:g}. Give at least that.", "S")
        self._reorder_point, self._level = reorder_point + _margin(opening), level
        return Briefing(numbers={"s": reorder_point, "S": level})

    def order(self, now: Observation) -> Array:
        position = now.position
        return (position <= self._reorder_point[now.elapsed]) * (self._level[now.elapsed] - position)


class SQ(BuiltIn, Rule):
    """When the position is at or below `s`, order the fewest lots of `Q` that lift it above `s`."""

    kind = "sQ"
    s: ItemNumbers
    Q: ItemPositives
    _reorder_point: Array
    _lot: Array

    def prepare(self, opening: Observation) -> Briefing:
        reorder_point, self._lot = opening.shop.spread(self.s, "s"), opening.shop.spread(self.Q, "Q")
        self._reorder_point = reorder_point + _margin(opening)
        return Briefing(numbers={"s": reorder_point, "Q": self._lot})

    def order(self, now: Observation) -> Array:
        lot = self._lot[now.elapsed]
        return np.maximum(np.floor((self._reorder_point[now.elapsed] - now.position) / lot) + 1, 0.0) * lot
