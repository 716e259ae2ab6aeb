"""Safety stock, from an item's service target or else from its shortage cost."""

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.demand.loss import SLICE_CHANCES, SLICE_LEVELS
from rollsim.model.forecast import Forecast
from rollsim.model.notices import Approximation, Notice, distinct
from rollsim.model.observation import Observation
from rollsim.model.shop import Shop
from rollsim.planners.problem.remedies import ROUNDING

IMPATIENT = Approximation("waiting_taken_as_fill_rate")
# The slices of a distribution, from its upper tail down.
_LEVELS = SLICE_LEVELS[::-1]
_CHANCES = SLICE_CHANCES[::-1, None]
_LEAST_RISK = 1e-4  # keeps the newsvendor's quantile finite where holding is free
_EXTREME_LEVELS = np.array([1e-9, 1 - 1e-9])  # demand is certain if these quantiles agree
_NEAR = 1.5  # times the bisection's last range: a step of demand so near is the answer
_HALVINGS = 20  # of the range of errors, which leaves far less than a slice of their distribution


def safety_stock(shop: Shop, forecast: Forecast, item: int, horizon: int) -> Array:
    """The expected stock with which each period should close, if nothing is learnt until then."""
    measure, level = shop.targets[item] or ("alpha", _critical_ratio(shop, item))
    if level is None:
        return np.zeros(horizon)
    if shop.targets[item] is None and shop.keeping.convex_scale[:, item].any():
        stock = _at_convex_holding(shop, item, forecast.errors(item, _LEVELS, horizon))
    elif measure == "alpha":
        stock = forecast.errors(item, np.array([level]), horizon)[0]
    else:
        demand = forecast.unannounced().mean(horizon)[0, item]
        allowed = (1 - level) * (np.cumsum(demand) if measure == "delta" else demand)
        # Expected backlog is the largest of (mass of an upper tail) - stock x (its chance).
        tails = np.cumsum(_CHANCES * forecast.errors(item, _LEVELS, horizon), axis=0)
        stock = ((tails - allowed) / np.cumsum(_CHANCES, axis=0)).max(axis=0)
        stock = np.where(allowed > 0, stock, 0.0)
    # Lumpy demand can have its quantile below its mean, and so a negative safety stock.
    if measure != "alpha" or _needs_real_stock(shop, item):
        stock = np.maximum(stock, 0.0)
    return np.where(abs(stock) > shop.dust[item], stock, 0.0)


def _needs_real_stock(shop: Shop, item: int) -> bool:
    """Whether the item has decay, convex holding or emissions, which have no negative side."""
    keeping = shop.keeping[:, item]
    return bool(
        keeping.decay.any()
        or keeping.holding_power[0] > 1
        or (shop.cap and keeping.holding_emission.any())
    )


def weighs_shortages(shop: Shop) -> Mask:
    """The items that have a shortage cost and no target."""
    has_no_target = np.array([target is None for target in shop.targets])
    return has_no_target & shop.keeping.shortage_cost.any(axis=0)


def _critical_ratio(shop: Shop, item: int) -> float | None:
    """The newsvendor's chance of no shortage, at the run's mean costs."""
    shortage = _underage_cost(shop, item)
    if not shortage:
        return None
    holding = shop.keeping[:, item].carrying_rate(shop.scale[item]).mean()
    return float(np.clip(shortage / (shortage + holding), _LEAST_RISK, 1 - _LEAST_RISK))


def _underage_cost(shop: Shop, item: int) -> float:
    """The mean cost of a unit too few, or 0.

    A lost sale spares the making of one more unit than mean demand.
    """
    shortage = float(shop.keeping.shortage_cost[:, item].mean())
    if not shop.loses_sales[item]:
        return shortage
    margin = shortage - float(shop.making[:, item].marginal_cost(shop.scale[item]).mean())
    return margin if margin > ROUNDING * shortage else 0.0


def _at_convex_holding(shop: Shop, item: int, errors: Array) -> Array:
    """The newsvendor's stock by period, if holding is convex.

    One more unit is then expected to add as much holding as it spares shortage. The errors are by
    (slice of their distribution, period).
    """
    keeping = shop.keeping[:, item]
    scale = keeping.convex_scale.mean()
    power = keeping.holding_power[0]
    linear_cost = keeping.linear_cost.mean()
    underage_cost = _underage_cost(shop, item)

    low = errors.min(axis=0)
    high = errors.max(axis=0)
    for _ in range(_HALVINGS):
        stock = (low + high) / 2
        left_over = np.maximum(stock - errors, 0.0)
        overage_cost = linear_cost + power * scale * left_over ** (power - 1)
        marginal_cost = np.where(left_over > 0, overage_cost, -underage_cost)
        too_much = (_CHANCES * marginal_cost).sum(axis=0) > ROUNDING * underage_cost
        low = np.where(too_much, low, stock)
        high = np.where(too_much, stock, high)
    # Where demand has steps, the best stock often lies on one.
    distance = abs(errors - high)
    nearest = errors[distance.argmin(axis=0), np.arange(len(high))]
    return np.where(distance.min(axis=0) <= _NEAR * (high - low), nearest, high)


def sure_losses(opening: Observation, item: int) -> Array:
    """From each period on, the forecast sales that are lost before the first order arrives."""
    shop = opening.shop
    if not shop.loses_sales[item]:
        return np.zeros(shop.periods)
    demand = opening.forecast.mean(int(shop.lead_time[item]))[0, item]
    to_date = np.append(0.0, np.cumsum(demand))
    lost = np.maximum(to_date - opening.position[0, item], 0.0)
    return np.pad(lost[-1] - lost, (0, shop.periods))[: shop.periods]


def is_certain(shop: Shop, forecast: Forecast, item: int, horizon: int) -> bool:
    errors = forecast.errors(item, _EXTREME_LEVELS, horizon)
    return bool(np.abs(errors).max() <= shop.dust[item])


def about_flat_histories(opening: Observation) -> list[Notice]:
    """Notices for a rule whose numbers are set once, from a history that has never varied."""
    shop = opening.shop
    forecast = opening.forecast.unannounced()
    if not shop.replayed_demand:
        return []
    items = [item for item in range(len(shop.names)) if not forecast.has_fixed_law(item)]
    flat = [shop.names[item] for item in items if is_certain(shop, forecast, item, shop.periods)]
    if not flat:
        return []
    return [Approximation("flat_history", items=flat)]


def rules_of_thumb(shop: Shop, forecast: Forecast, horizon: int) -> list[Notice]:
    """Notices of the items whose safety stock is sensible but not the best."""
    notices: list[Notice] = []
    weighs = weighs_shortages(shop)
    for item, target in enumerate(shop.targets):
        if shop.patience[item]:
            notices.append(IMPATIENT)
        elif target and target[0] != "alpha":
            notices.append(Approximation("target_in_every_period", measure=target[0]))
        elif is_certain(shop, forecast, item, horizon):
            continue
        elif weighs[item] and _critical_ratio(shop, item):
            notices.append(Approximation("newsvendor_safety_stock"))
        elif target and shop.keeping.shortage_cost[:, item].any():
            notices.append(Approximation("alpha_without_shortage_cost"))
        elif weighs[item]:
            notices.append(Approximation("covers_unprofitable_demand"))
        elif target and shop.keeping.decay[:, item].any():
            notices.append(Approximation("decay_of_expected_stock"))
        elif target and _loses_negative_safety_stock(shop, forecast, item, target[1], horizon):
            notices.append(Approximation("quantile_below_forecast"))
    return distinct(notices)


def _loses_negative_safety_stock(
    shop: Shop, forecast: Forecast, item: int, level: float, horizon: int
) -> bool:
    """Whether the item's quantile lies below its forecast, which is covered all the same."""
    if not _needs_real_stock(shop, item):
        return False
    return bool(forecast.errors(item, np.array([level]), horizon).min() < 0)
