"""Reorder rules whose numbers move with the forecast.

`rollsim backtest` recommends one of them for each item.
"""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from rollsim.inputs.errors import InputError, shown, suggest
from rollsim.inputs.values import NUMBER, PERIOD, Array, Range, SomePeriods, by_item
from rollsim.model.forecast import Forecast
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing, Plan
from rollsim.model.shop import Shop
from rollsim.planners.features import ignored_by_a_rule
from rollsim.planners.reorder.forecast_levels import (
    NO_COST,
    RULES,
    Levels,
    Terms,
    fill_rate_at,
    holding_rate,
    levels,
    safety_stock,
)
from rollsim.planners.reorder.margin import margin
from rollsim.policies.built_in import BuiltIn

USUAL_AIM = 0.95  # the fill rate of an item with no target and no shortage cost
USUAL_HORIZON = 12  # periods
AIM = Range("a share from 0.01 to 0.9999", 0.01, 0.9999)


def _rule(name: Any) -> str:
    if name not in RULES:
        raise InputError(f"{shown(name)} is not a known rule. {suggest(name, RULES)}")
    return name


class ForecastRule(BuiltIn):
    """(s,S), (R,S), Silver-Meal or a normal safety stock, set in each period from the forecast."""

    kind = "forecast-rule"
    rule: Annotated[str | dict[str, str], by_item(_rule)] = "sS"
    """`"sS"`, `"RS"`, `"MRP"` or `"normal"`."""
    aim: Annotated[float | dict[str, float], by_item(AIM.one)] | None = None
    """The fill rate that safety stock is sized for; by default from the item."""
    cycle: Annotated[int | dict[str, int], by_item(PERIOD.one)] = 1
    """The periods between reviews, under `RS`."""
    first_review: Annotated[int | dict[str, int], by_item(PERIOD.one)] = 1
    """The period of the first."""
    horizon: SomePeriods = USUAL_HORIZON
    """The periods of forecast that size a lot."""
    safety_factor: Annotated[float | dict[str, float], by_item(NUMBER.one)] | None = None
    """Standard deviations of safety stock, under `normal`; by default the normal quantile of
    `aim`.
    """
    _terms: Terms

    def prepare(self, opening: Observation) -> Briefing:
        shop = opening.shop
        if shop.without_forecast:
            name = shop.without_forecast[0]
            raise InputError(f"{name!r} has no earlier sales to forecast from. Play fewer periods.")
        # By (1, item).
        rule = np.array([shop.by_item(self.rule, "rule")])
        cycle = np.array([shop.by_item(self.cycle, "cycle")])
        first_review = np.array([shop.by_item(self.first_review, "first_review")])
        with_idle_cycle = np.flatnonzero((rule != "RS") & (cycle > 1))
        if len(with_idle_cycle):
            item = with_idle_cycle[0]
            raise InputError(
                f"{shop.names[item]!r} is reviewed in every period under {str(rule[0, item])!r}."
                " Give 1, or rule = 'RS'.",
                "cycle",
            )

        terms = Terms(rule, cycle, first_review - 1, np.full(rule.shape, USUAL_AIM), self.horizon)
        if self.aim is None:
            aim = own_aims(opening, terms)
        else:
            aim = np.array(shop.by_item(self.aim, "aim"))
        safety_factor = self._safety_factors(shop, rule, aim)
        self._terms = terms._replace(aim=aim[None], safety_factor=safety_factor[None])
        return Briefing(tuple(self._notices(shop)))

    def _safety_factors(self, shop: Shop, rule: Any, aim: Array) -> Array:
        """The safety factor of each item.

        Where none is given, the aim counts as the chance of no shortage before a delivery.
        """
        if self.safety_factor is None:
            return ndtri(aim)
        if not (rule == "normal").any():
            raise InputError(
                "only rule = 'normal' has one. Give that rule, or an aim.", "safety_factor"
            )
        return np.array(shop.by_item(self.safety_factor, "safety_factor"))

    def _notices(self, shop: Shop) -> Iterator[Notice]:
        yield from ignored_by_a_rule(shop, set())
        has_own_aims = self.aim is None and self.safety_factor is None
        all_fill_rates = all(target and target[0] == "fill_rate" for target in shop.targets)
        if has_own_aims and (shop.patience.any() or not all_fill_rates):
            yield Notice("aims_at_fill_rate", default=USUAL_AIM)

    @property
    def terms(self) -> Terms:
        return self._terms

    def plan(self, now: Observation) -> Plan:
        periods = min(now.shop.nervousness_window + 1, now.remaining)
        return Plan(follow(now, self._terms, periods).orders)


def own_aims(opening: Observation, terms: Terms) -> Array:
    """By item: its target, or else the newsvendor's ratio. The aims of the `terms` are not used.

    That ratio and an alpha target are shares of periods, and are turned into the fill rate that
    goes with them.
    """
    shop = opening.shop
    shortage = shop.keeping.shortage_cost.mean(axis=0)
    holding = holding_rate(shop).mean(axis=0)
    of_periods = shortage > 0
    aims = np.where(of_periods, shortage / np.maximum(shortage + holding, NO_COST), USUAL_AIM)
    for item, target in enumerate(shop.targets):
        if target:
            measure, share = target
            aims[item] = share
            of_periods[item] = measure == "alpha"
    if of_periods.any():
        means = means_ahead(opening.forecast.unannounced(), terms.reach(shop))[:1]
        fill_rates = fill_rate_at(opening, terms._replace(aim=aims[None]), means)[0]
        aims = np.where(of_periods, fill_rates, aims)
    return np.clip(aims, AIM.low, AIM.high)


class Decision(NamedTuple):
    orders: Array  # by (replication, item, period ahead)
    levels: Levels  # of this period
    safety_stock: Array
    levels_ahead: tuple[Levels, ...]  # of this period and the later ones


def follow(now: Observation, terms: Terms, periods: int) -> Decision:
    """Decide this period's orders, and plan the later ones with this period's safety stock."""
    shop = now.shop
    forecast = now.forecast
    reach = terms.reach(shop)
    shared_means = means_ahead(forecast.unannounced(), reach + periods)[:1]
    means = shared_means
    if forecast.known_periods or forecast.branches or forecast.revised_items:
        means = means_ahead(forecast, reach + periods)  # each replication has its own
    safety = safety_stock(now, terms, shared_means)

    orders = np.empty((periods, *now.net_stock.shape))
    levels_ahead = []
    for ahead in range(periods):
        if ahead:
            now = now.after(orders[ahead - 1])
        numbers = levels(shop, now.elapsed, terms, means[..., ahead : ahead + reach], safety)
        orders[ahead] = shop.orderable(asked_for(shop, terms, now.elapsed, numbers, now.position))
        levels_ahead.append(numbers)
    return Decision(orders.transpose(1, 2, 0), levels_ahead[0], safety, tuple(levels_ahead))


def asked_for(shop: Shop, terms: Terms, period: int, numbers: Levels, position: Array) -> Array:
    """What the rule orders at that position, before it is rounded to an order size."""
    # At the reorder point, MRP has no requirement yet.
    highest_due = numbers.reorder_point + np.where(terms.rule == "MRP", -shop.dust, margin(shop))
    is_due = terms.reviews(period) & (position <= highest_due)
    return np.where(is_due, np.maximum(numbers.order_up_to - position, 0.0), 0.0)


def means_ahead(forecast: Forecast, periods: int) -> Array:
    """The mean demand by (replication, item, period ahead), even beyond the run.

    Business goes on as forecast where a forecast reaches, or else as in the last period.
    """
    means = forecast.extended(periods).mean(periods)
    lacking = periods - means.shape[2]
    if not lacking:
        return means
    return np.pad(means, [(0, 0), (0, 0), (0, lacking)], "edge")
