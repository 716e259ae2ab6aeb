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


def _given(opening: Observation, **keys: ItemNumbers) -> Briefing:
    """The briefing of a rule with these keys, which it holds by (period, item)."""
    return Briefing(numbers={key: opening.shop.spread(value, key) for key, value in keys.items()})


class _OfPosition(BuiltIn, Rule):
    """A rule whose order depends on the position and the period alone."""

    @abstractmethod
    def _at(self, position: Array, period: int) -> Array:
        """The order at each position. Periods count from 0."""

    def order(self, now: Observation) -> Array:
        return self._at(now.position, now.elapsed)

    def plan(self, now: Observation) -> Plan:
        """Look ahead on the position alone where that tells all, since it is much quicker."""
        has_own_order = type(self).order is not _OfPosition.order  # a user's subclass
        if has_own_order or not now.shop.keeps_count:
            return super().plan(now)
        demand = now.forecast.mean(now.shop.nervousness_window + 1).transpose(2, 0, 1)
        orders = np.empty(demand.shape)  # by (period ahead, replication, item)
        position = now.position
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
    _level: Array  # by (period, item); -inf where nothing is ordered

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
    """When the position is at or below `s`, order up to `S`: given, or optimised (Scarf)."""

    kind = "sS"
    s: ItemNumbers | None = None
    """The reorder point; by default optimised."""
    S: ItemNumbers | None = None
    """The level to order up to."""
    steady: Switch = False
    """Optimise one pair for the whole run."""
    # By (period, item).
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
            briefing = _given(opening, s=self.s, S=self.S)
        reorder_point = briefing.numbers["s"]
        level = briefing.numbers["S"]
        too_low = np.argwhere(level < reorder_point)
        if len(too_low):
            cell = tuple(too_low[0])
            raise InputError(
                f"{level[cell]:g} is below s = {reorder_point[cell]:g}. Give at least that.", "S"
            )
        self._reorder_point = reorder_point + margin(opening.shop)
        self._level = np.nan_to_num(level)
        return briefing

    def _at(self, position: Array, period: int) -> Array:
        is_due = position <= self._reorder_point[period]
        # On a random mask, a product takes half the time of np.where. The sum turns -0.0 into 0.0.
        return is_due * (self._level[period] - position) + 0.0


class SQ(_OfPosition):
    """At or below `s`, order the fewest lots of `Q` that lift the position above it.

    The numbers are given, or optimised.
    """

    kind = "sQ"
    s: ItemNumbers | None = None
    """The reorder point; by default optimised."""
    Q: ItemPositives | None = None
    """The lot."""
    # By (period, item).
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
            briefing = _given(opening, s=self.s, Q=self.Q)
        self._reorder_point = briefing.numbers["s"] + margin(opening.shop)
        self._lot = briefing.numbers["Q"]
        return briefing

    def _at(self, position: Array, period: int) -> Array:
        lot = self._lot[period]
        lots = np.floor((self._reorder_point[period] - position) / lot) + 1
        return np.fmax(lots * lot, 0.0)  # NaN, where the rule never orders, becomes 0
