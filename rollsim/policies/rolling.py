"""Plans that are made again as the horizon moves on."""

import math
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import AMOUNT, Array, ItemAmounts, Mask, Periods, SomePeriods, by_item
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing, Plan
from rollsim.planners.features import Feature
from rollsim.planners.problem.closing_stock import closing_value, demand_beyond
from rollsim.planners.problem.dust import TOKEN
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.remedies import PreviousPlan, Revision
from rollsim.policies.capped import firm_emissions, with_mix
from rollsim.policies.planned import Planned

TOKEN_LOT = Notice("token_lot")


class ChangeCost(Spec):
    """The price of each setup that is added or cancelled, and of each unit more or less,
    within a window.
    """

    setup: ItemAmounts = 0.0
    """For each setup added or cancelled."""
    quantity: ItemAmounts = 0.0
    """For each unit more or less."""
    window: SomePeriods | None = None
    """The periods that are compared; by default `nervousness_window`."""


def _worth(value: Any) -> float | str:
    if isinstance(value, str | bool) and value != "auto":
        raise InputError(f'{shown(value)} is not allowed. Give the worth of one unit, or "auto".')
    return value if isinstance(value, str) else AMOUNT.one(value)


class Rolling(Planned):
    """Every `replan_every` periods, plan the next `horizon` orders and keep the first
    `frozen` as they were.
    """

    kind = "rolling"
    horizon: SomePeriods | None = None
    """The periods that a plan orders for."""
    frozen: Periods = 0
    """The first quantities of the old plan that stay."""
    replan_every: SomePeriods = 1
    """Periods from one plan to the next."""
    change_cost: ChangeCost | None = None
    """Prices for departing from the old plan."""
    closing_value: Annotated[float | str | dict[str, float | str], by_item(_worth)] | None = None
    """The worth of a unit of stock at the end of the horizon, or `"auto"`."""
    _lots: Array
    # In the period of the latest call, by (replication, item) like the next.
    _expected_demand: Array
    _foreseen: Mask  # whether demand has come as forecast since the last plan
    _carbon_prices: Array | None = None  # by (replication, period ahead)
    _change_prices: Array | None = None  # of a setup and of a unit, each by (item, period)
    _window: int = 0
    _closing_worth: Array | None = None  # by item; NaN for "auto"

    @model_validator(mode="after")
    def _plan_lasts_until_the_next(self) -> Self:
        if self.horizon and self.horizon < (needed := self.frozen + self.replan_every):
            raise InputError(
                f"{self.horizon} is too short for frozen = {self.frozen} and replan_every = "
                f"{self.replan_every}. Give at least their sum, {needed}.",
                "horizon",
            )
        return self

    def prepare(self, opening: Observation) -> Briefing:
        shop, remedies, idle = opening.shop, set(), []
        horizon = self.horizon or shop.periods
        if cost := self.change_cost:
            prices = [
                shop.spread(getattr(cost, key), f"change_cost.{key}").T
                for key in ("setup", "quantity")
            ]
            self._window = cost.window or shop.nervousness_window
            if self.frozen >= min(self._window, horizon - self.replan_every):
                idle.append(Notice("idle_change_cost"))
            elif np.any(prices):
                self._change_prices = np.array(prices)
                remedies.add(Feature.CHANGE_COSTS)
        if self.closing_value is not None:
            values = shop.by_item(self.closing_value, "closing_value")
            if horizon + shop.lead_time.min() >= shop.periods:
                idle.append(Notice("idle_closing_value"))
            elif any(values):
                self._closing_worth = np.array(
                    [np.nan if value == "auto" else value for value in values]
                )
                remedies.add(Feature.CLOSING_VALUE)
                if opening.forecast.revised_items:
                    idle.append(Notice("closing_value_ignores_revisions"))
        plans, every_period = (
            math.ceil(shop.periods / self.replan_every),
            self.replan_every == 1 and not self.frozen,
        )
        briefing = self._prepare(opening, horizon, plans, frozenset(remedies), every_period)
        return briefing.with_notices(*idle)

    def plan(self, now: Observation) -> Plan:
        self._follow_demand(now)
        if now.elapsed:
            self._lots = self._lots[..., 1:]
            self._carbon_prices = (
                None if self._carbon_prices is None else self._carbon_prices[:, 1:]
            )
            if now.elapsed % self.replan_every or self.frozen >= now.remaining:
                return with_mix(Plan(self._lots), now, self._carbon_prices)
        firm, revision = self._firm(now), self._revision(now)
        solution, solves = self._replan(now)
        self._lots, prices, columns, flags = (
            solution.lots,
            solution.carbon_prices,
            {},
            dict(solution.flags),
        )
        if revision:
            dust = now.shop.dust
            columns["nervousness_cost"] = np.cumsum(revision.charges(self._lots, dust), axis=2)[
                ..., -1
            ]
            flags[TOKEN_LOT] = np.isclose(self._lots / dust[:, None], TOKEN).sum(axis=(1, 2)) > 0
        if firm is not None:
            firm = np.broadcast_to(firm, (*now.net_stock.shape, self.frozen))
            self._lots = np.concatenate([firm, self._lots], axis=-1)
            if prices is not None and self._carbon_prices is not None:
                parts = self._carbon_prices[:, : self.frozen], prices
                prices = np.hstack(
                    [np.broadcast_to(part, (len(firm), part.shape[1])) for part in parts]
                )
        self._carbon_prices = prices
        return with_mix(Plan(self._lots, columns, flags, solves=solves), now, prices)

    def _follow_demand(self, now: Observation) -> None:
        if now.elapsed:
            foreseen = abs(now.last_demand - self._expected_demand) < now.shop.dust
            planned_last_period = (now.elapsed - 1) % self.replan_every == 0
            self._foreseen = foreseen if planned_last_period else foreseen & self._foreseen
        self._expected_demand = now.forecast.mean(1)[..., 0]

    def _previous(self, now: Observation) -> PreviousPlan | None:
        """For the periods after the frozen ones.

        A rule of thumb has no best plans to choose from.
        """
        if not now.elapsed or self._planner.effort is None or self._lots.shape[2] <= self.frozen:
            return None
        lots = self._lots[..., self.frozen :]
        return PreviousPlan(
            np.broadcast_to(lots, (*now.net_stock.shape, lots.shape[2])), self._foreseen
        )

    def _firm(self, now: Observation) -> Array | None:
        return self._lots[..., : self.frozen] if now.elapsed and self.frozen else None

    def _firm_emissions(self, now: Observation) -> Array | None:
        firm, prices = self._firm(now), self._carbon_prices
        return None if firm is None or prices is None else firm_emissions(now, firm, prices)

    def _revision(self, now: Observation) -> Revision | None:
        """For the periods after the frozen ones."""
        if self._change_prices is None or not now.elapsed:
            return None
        compared = min(self._window, self._lots.shape[2])
        table = np.zeros((3, *now.net_stock.shape, min(self._horizon, now.remaining)))
        previous = self._lots[..., :compared]
        table[0, ..., :compared] = previous * (previous >= now.shop.dust[:, None])
        table[1:, ..., :compared] = self._change_prices[
            :, None, :, now.elapsed : now.elapsed + compared
        ]
        return Revision(*table[..., self.frozen :])

    def _problem(self, now: Observation) -> Problem:
        problem = replace(super()._problem(now), previous=self._previous(now))
        models = self._planner.models
        if Feature.CHANGE_COSTS in models:
            problem = replace(problem, revision=self._revision(now))
        if Feature.CLOSING_VALUE in models and self._closing_worth is not None:
            value = closing_value(problem, self._closing_worth, *demand_beyond(now, self._horizon))
            problem = replace(problem, closing_value=value)
        return problem
