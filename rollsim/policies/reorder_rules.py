"""The rules that watch the inventory position, with given numbers or optimised ones."""

from abc import abstractmethod
from typing import Self

import numpy as np
from pydantic import model_validator

from rollsim.inputs.errors import InputError
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import Array, ItemNumbers, ItemPositives, Switch
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing, Plan
from rollsim.planners.reorder.margin import margin
from rollsim.policies.built_in import BuiltIn
from rollsim.policies.optimised_rules import optimised
from rollsim.policies.rule import Rule


def _both_or_neither(rule: Spec, one: str, other: str) -> None:
    if (getattr(rule, one) is None) != (getattr(rule, other) is None):
        missing = one if getattr(rule, one) is None else other
        raise InputError(
            f"this key is missing. Give {one} and {other}, or neither to optimise them.", missing
        )


class _OfPosition(BuiltIn, Rule):
    @abstractmethod
    def _at(self, position: Array, period: int) -> Array:
        """The order. Periods count from 0."""

    def order(self, now: Observation) -> Array:
        return self._at(now.position, now.elapsed)

    def plan(self, now: Observation) -> Plan:
        """Where it can, it looks ahead on the position alone, which is much quicker."""
        # A user's subclass.
        if not now.shop.keeps_count or type(self).order is not _OfPosition.order:
            return super().plan(now)
        demand = now.forecast.mean(now.shop.nervousness_window + 1).transpose(2, 0, 1)
        orders, position = np.empty(demand.shape), now.position
        for ahead in range(len(orders)):
            if ahead:
                position = position + orders[ahead - 1]
                position -= demand[ahead - 1]
            orders[ahead] = now.shop.orderable(self._at(position, now.elapsed + ahead))
        return Plan(orders.transpose(1, 2, 0))


class BaseStock(_OfPosition):
    """Order up to `level` in every period: given, or optimised."""

    kind = "base-stock"
    level: ItemNumbers | None = None
    """The level to order up to; by default optimised."""
    # By (period, item), like all such numbers; NaN in a briefing where nothing is ordered.
    _level: Array

    def prepare(self, opening: Observation) -> Briefing:
        if self.level is None:
            briefing = optimised(opening, "base-stock")
        else:
            briefing = Briefing(numbers={"S": opening.shop.spread(self.level, "level")})
        self._level = np.nan_to_num(briefing.numbers["S"], nan=-np.inf)
        return briefing

    def _at(self, position: Array, period: int) -> Array:
        return np.maximum(self._level[period] - position, 0.0)


class SS(_OfPosition):
    """When the position is at or below `s`, order up to `S`:
    given, or optimised by Scarf's recursion.
    """

    kind = "sS"
    s: ItemNumbers | None = None
    """The reorder point; by default optimised."""
    S: ItemNumbers | None = None
    """The level to order up to."""
    steady: Switch = False
    """Optimise one pair for the whole run."""
    _reorder_point: Array
    _level: Array

    @model_validator(mode="after")
    def _given_or_optimised(self) -> Self:
        _both_or_neither(self, "s", "S")
        if self.steady and self.s is not None:
            raise InputError(
                "it says how to find s and S, which are given. Remove it, or them.", "steady"
            )
        return self

    def prepare(self, opening: Observation) -> Briefing:
        if self.s is None or self.S is None:
            briefing = optimised(opening, "steady sS" if self.steady else "sS")
        else:
            briefing = Briefing(
                numbers={
                    "s": opening.shop.spread(self.s, "s"),
                    "S": opening.shop.spread(self.S, "S"),
                }
            )
        reorder_point, level = briefing.numbers["s"], briefing.numbers["S"]
        for cell in map(tuple, np.argwhere(level < reorder_point)):
            raise InputError(
                f"{level[cell]:g} is below s = {reorder_point[cell]:g}. Give at least that.", "S"
            )
        self._reorder_point, self._level = (
            reorder_point + margin(opening.shop),
            np.nan_to_num(level),
        )
        return briefing

    def _at(self, position: Array, period: int) -> Array:
        return np.where(
            position <= self._reorder_point[period], self._level[period] - position, 0.0
        )


class SQ(_OfPosition):
    """When the position is at or below `s`, order the fewest lots of `Q` that lift it above:
    given, or optimised.
    """

    kind = "sQ"
    s: ItemNumbers | None = None
    """The reorder point; by default optimised."""
    Q: ItemPositives | None = None
    """The lot."""
    _reorder_point: Array
    _lot: Array

    @model_validator(mode="after")
    def _given_or_optimised(self) -> Self:
        _both_or_neither(self, "s", "Q")
        return self

    def prepare(self, opening: Observation) -> Briefing:
        if self.s is None or self.Q is None:
            briefing = optimised(opening, "sQ")
        else:
            briefing = Briefing(
                numbers={
                    "s": opening.shop.spread(self.s, "s"),
                    "Q": opening.shop.spread(self.Q, "Q"),
                }
            )
        self._reorder_point, self._lot = (
            briefing.numbers["s"] + margin(opening.shop),
            briefing.numbers["Q"],
        )
        return briefing

    def _at(self, position: Array, period: int) -> Array:
        lot = self._lot[period]
        return np.fmax((np.floor((self._reorder_point[period] - position) / lot) + 1) * lot, 0.0)
