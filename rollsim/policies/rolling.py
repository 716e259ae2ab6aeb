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
    """The price of each setup added or cancelled, and of each unit more or less, in a window."""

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
    """Every `replan_every` periods, plan the next `horizon` orders and keep the first `frozen`."""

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
    _lots: Array  # the present plan, by (replication, item, period ahead)
    _expected_demand: Array  # in the period of the latest call, by (replication, item)
    _foreseen: Mask  # if demand has come as forecast since the last plan, by (replication, item)
    _carbon_prices: Array | None = None  # by (replication, period ahead)
    _change_prices: Array | None = None  # of a setup and of a unit, each by (item, period)
    _window: int = 0  # the periods in which a change is charged
    _closing_worth: Array | None = None  # by item; NaN for "auto"

    @model_validator(mode="after")
    def _plan_lasts_until_the_next(self) -> Self:
        needed = self.frozen + self.replan_every
        if self.horizon and self.horizon < needed:
            raise InputError(
                f"{self.horizon} is too short for frozen = {self.frozen} and replan_every = "
                f"{self.replan_every}. Give at least their sum, {needed}.",
                "horizon",
            )
        return self

    def prepare(self, opening: Observation) -> Briefing:
        shop = opening.shop
        horizon = self.horizon or shop.periods
        notices = [
            *self._prepare_change_cost(opening, horizon),
            *self._prepare_closing_value(opening, horizon),
        ]
        remedies = set()
        if self._change_prices is not None:
            remedies.add(Feature.CHANGE_COSTS)
        if self._closing_worth is not None:
            remedies.add(Feature.CLOSING_VALUE)
        plans = math.ceil(shop.periods / self.replan_every)
        every_period = self.replan_every == 1 and not self.frozen
        briefing = self._prepare(opening, horizon, plans, frozenset(remedies), every_period)
        return briefing.with_notices(*notices)

    def _prepare_change_cost(self, opening: Observation, horizon: int) -> list[Notice]:
        """Set the prices of a change, unless no change could ever be charged."""
        self._change_prices = None
        if not self.change_cost:
            return []
        shop = opening.shop
        setup_price = shop.spread(self.change_cost.setup, "change_cost.setup").T
        quantity_price = shop.spread(self.change_cost.quantity, "change_cost.quantity").T
        self._window = self.change_cost.window or shop.nervousness_window
        if self.frozen >= min(self._window, horizon - self.replan_every):
            return [Notice("idle_change_cost")]
        if setup_price.any() or quantity_price.any():
            self._change_prices = np.array([setup_price, quantity_price])
        return []

    def _prepare_closing_value(self, opening: Observation, horizon: int) -> list[Notice]:
        """Set the worth of closing stock, unless every plan sees to the end of the run."""
        self._closing_worth = None
        if self.closing_value is None:
            return []
        shop = opening.shop
        values = shop.by_item(self.closing_value, "closing_value")
        if horizon + shop.lead_time.min() >= shop.periods:
            return [Notice("idle_closing_value")]
        if not any(values):
            return []
        self._closing_worth = np.array([np.nan if value == "auto" else value for value in values])
        return [Notice("closing_value_ignores_revisions")] if opening.forecast.revised_items else []

    def plan(self, now: Observation) -> Plan:
        self._follow_demand(now)
        if now.elapsed:
            self._drop_last_period()
            if now.elapsed % self.replan_every or self.frozen >= now.remaining:
                return with_mix(Plan(self._lots), now, self._carbon_prices)

        firm = self._firm(now)
        revision = self._revision(now)
        solution, solves = self._replan(now)
        lots = solution.lots
        prices = solution.carbon_prices
        flags = dict(solution.flags)
        columns = {}
        if revision:
            dust = now.shop.dust
            columns["nervousness_cost"] = np.cumsum(revision.charges(lots, dust), axis=2)[..., -1]
            flags[TOKEN_LOT] = np.isclose(lots / dust[:, None], TOKEN).sum(axis=(1, 2)) > 0

        if firm is not None:  # the frozen periods go in front, with the mix that they had
            firm = np.broadcast_to(firm, (*now.net_stock.shape, self.frozen))
            lots = np.concatenate([firm, lots], axis=-1)
            if prices is not None and self._carbon_prices is not None:
                parts = self._carbon_prices[:, : self.frozen], prices
                prices = np.hstack(
                    [np.broadcast_to(part, (len(firm), part.shape[1])) for part in parts]
                )
        self._lots = lots
        self._carbon_prices = prices
        return with_mix(Plan(lots, columns, flags, solves=solves), now, prices)

    def _drop_last_period(self) -> None:
        """Make the plan start in the present period."""
        self._lots = self._lots[..., 1:]
        if self._carbon_prices is not None:
            self._carbon_prices = self._carbon_prices[:, 1:]

    def _follow_demand(self, now: Observation) -> None:
        """Note whether demand has come as forecast, which decides ties (docs/rolling.md)."""
        if now.elapsed:
            foreseen = abs(now.last_demand - self._expected_demand) < now.shop.dust
            planned_last_period = (now.elapsed - 1) % self.replan_every == 0
            self._foreseen = foreseen if planned_last_period else foreseen & self._foreseen
        self._expected_demand = now.forecast.mean(1)[..., 0]

    def _previous(self, now: Observation) -> PreviousPlan | None:
        """The old plan after its frozen periods, for the planner to keep on a tie."""
        is_rule_of_thumb = self._planner.effort is None  # which has no best plans to choose from
        if not now.elapsed or is_rule_of_thumb or self._lots.shape[2] <= self.frozen:
            return None
        lots = self._lots[..., self.frozen :]
        lots = np.broadcast_to(lots, (*now.net_stock.shape, lots.shape[2]))
        return PreviousPlan(lots, self._foreseen)

    def _firm(self, now: Observation) -> Array | None:
        """The lots that are frozen."""
        return self._lots[..., : self.frozen] if now.elapsed and self.frozen else None

    def _firm_emissions(self, now: Observation) -> Array | None:
        firm = self._firm(now)
        if firm is None or self._carbon_prices is None:
            return None
        return firm_emissions(now, firm, self._carbon_prices)

    def _revision(self, now: Observation) -> Revision | None:
        """The old plan after its frozen periods, with the prices of departing from it."""
        if self._change_prices is None or not now.elapsed:
            return None
        periods = min(self._horizon, now.remaining)
        previous, setup_price, quantity_price = np.zeros((3, *now.net_stock.shape, periods))

        compared = min(self._window, self._lots.shape[2])  # beyond these, a change is free
        lots = self._lots[..., :compared]
        prices = self._change_prices[..., now.elapsed : now.elapsed + compared]
        previous[..., :compared] = np.where(lots >= now.shop.dust[:, None], lots, 0.0)
        setup_price[..., :compared] = prices[0]
        quantity_price[..., :compared] = prices[1]
        return Revision(previous, setup_price, quantity_price)[..., self.frozen :]

    def _problem(self, now: Observation) -> Problem:
        problem = replace(super()._problem(now), previous=self._previous(now))
        models = self._planner.models
        if Feature.CHANGE_COSTS in models:
            problem = replace(problem, revision=self._revision(now))
        if Feature.CLOSING_VALUE in models and self._closing_worth is not None:
            value = closing_value(problem, self._closing_worth, *demand_beyond(now, self._horizon))
            problem = replace(problem, closing_value=value)
        return problem
