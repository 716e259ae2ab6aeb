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
    RULES,
    Levels,
    Terms,
    fill_rate_at,
    holding_rate,
    levels,
    safety_stock,
)
from rollsim.policies.built_in import BuiltIn

USUAL_AIM, USUAL_HORIZON = 0.95, 12
AIM = Range("a share from 0.01 to 0.9999", 0.01, 0.9999)


def _rule(name: Any) -> str:
    if name not in RULES:
        raise InputError(f"{shown(name)} is not a known rule. {suggest(name, RULES)}")
    return name


class ForecastRule(BuiltIn):
    """(s,S), (R,S), Silver-Meal or a normal safety stock,
    set anew in each period from the forecast.
    """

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
        for name in shop.without_forecast:
            raise InputError(f"{name!r} has no earlier sales to forecast from. Play fewer periods.")
        rule, cycle, first = (
            np.array([shop.by_item(getattr(self, key), key)])
            for key in ("rule", "cycle", "first_review")
        )
        for item in np.flatnonzero((rule != "RS") & (cycle > 1)):
            problem = (
                f"{shop.names[item]!r} is reviewed in every period under {str(rule[0, item])!r}."
            )
            raise InputError(f"{problem} Give 1, or rule = 'RS'.", "cycle")
        terms = Terms(rule, cycle, first - 1, np.full(rule.shape, USUAL_AIM), self.horizon)
        aim = (
            own_aims(opening, terms)
            if self.aim is None
            else np.array(shop.by_item(self.aim, "aim"))
        )
        self._terms = terms._replace(
            aim=aim[None], safety_factor=self._safety_factors(shop, rule, aim)[None]
        )
        return Briefing(tuple(self._notices(shop)))

    def _safety_factors(self, shop: Shop, rule: Any, aim: Array) -> Array:
        """By item. Where none is given, the aim counts as the chance of no shortage
        before a delivery.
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
        if has_own_aims and (
            shop.patience.any() or any((each or "-")[0] != "fill_rate" for each in shop.targets)
        ):
            yield Notice("aims_at_fill_rate", default=USUAL_AIM)

    @property
    def terms(self) -> Terms:
        return self._terms

    def plan(self, now: Observation) -> Plan:
        return Plan(
            follow(now, self._terms, min(now.shop.nervousness_window + 1, now.remaining)).orders
        )


def own_aims(opening: Observation, terms: Terms) -> Array:
    """By item: its target, or else the newsvendor's ratio. The aims of the `terms` are not used.

    That ratio and an alpha target are shares of periods, and are turned into the fill rate that
    goes with them.
    """
    shop = opening.shop
    shortage, holding = shop.keeping.shortage_cost.mean(axis=0), holding_rate(shop).mean(axis=0)
    ratio = np.where(shortage > 0, shortage / np.maximum(shortage + holding, 1e-100), USUAL_AIM)
    aims = np.array(
        [target[1] if target else other for target, other in zip(shop.targets, ratio, strict=True)]
    )
    of_periods = [
        each[0] == "alpha" if each else cost > 0
        for each, cost in zip(shop.targets, shortage, strict=True)
    ]
    if any(of_periods):
        means = means_ahead(opening.forecast.unannounced(), terms.reach(shop))[:1]
        aims = np.where(
            of_periods, fill_rate_at(opening, terms._replace(aim=aims[None]), means)[0], aims
        )
    return np.clip(aims, AIM.low, AIM.high)


class Decision(NamedTuple):
    orders: Array  # by (replication, item, period ahead)
    levels: Levels  # of this period
    safety_stock: Array
    levels_ahead: tuple[Levels, ...]  # of this period and the later ones


def follow(now: Observation, terms: Terms, periods: int) -> Decision:
    """The orders of the later periods are planned with this one's safety stock."""
    shop, reach = now.shop, terms.reach(now.shop)
    shared = means_ahead(now.forecast.unannounced(), reach + periods)[:1]
    is_shared = not (
        now.forecast.known_periods or now.forecast.branches or now.forecast.revised_items
    )
    means = shared if is_shared else means_ahead(now.forecast, reach + periods)
    safety, orders, found = (
        safety_stock(now, terms, shared),
        np.empty((periods, *now.net_stock.shape)),
        [],
    )
    for ahead in range(periods):
        now = now.after(orders[ahead - 1]) if ahead else now
        found.append(levels(shop, now.elapsed, terms, means[..., ahead : ahead + reach], safety))
        orders[ahead] = shop.orderable(asked_for(shop, terms, now.elapsed, found[-1], now.position))
    return Decision(orders.transpose(1, 2, 0), found[0], safety, tuple(found))


def asked_for(shop: Shop, terms: Terms, period: int, numbers: Levels, position: Array) -> Array:
    """What the rule orders at that position, before it is rounded to an order size."""
    # At the reorder point, MRP has no requirement yet.
    margin = shop.dust * np.where(terms.rule == "MRP", -1, 1e-3)
    is_due = terms.reviews(period) & (position <= numbers.reorder_point + margin)
    return np.maximum(numbers.order_up_to - position, 0.0) * is_due


def means_ahead(forecast: Forecast, periods: int) -> Array:
    """Business goes on after the run: as forecast where a forecast reaches,
    or else as in the last period.
    """
    means = forecast.extended(periods).mean(periods)
    return (
        means
        if means.shape[2] == periods
        else np.pad(means, [(0, 0), (0, 0), (0, periods - means.shape[2])], "edge")
    )
