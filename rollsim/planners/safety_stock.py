"""Safety stock, from an item's service target or else from its shortage cost."""

import numpy as np
from scipy.special import ndtr

from rollsim.model.forecast import Forecast
from rollsim.model.shop import Shop
from rollsim.model.values import Array

# Slices of probability that thin out towards the upper tail, where expected shortage comes from.
_SCORES = np.linspace(-5.5, 5.5, 441)
_LEVELS = ndtr((_SCORES[:-1] + _SCORES[1:]) / 2)[::-1]
_CHANCES = np.diff(ndtr(_SCORES))[::-1, None]


def safety_stock(shop: Shop, forecast: Forecast, item: int, horizon: int) -> Array:
    """The expected stock with which each period should close, if nothing is learnt until then."""
    measure, level = shop.targets[item] or ("alpha", _critical_ratio(shop, item))
    if level is None:
        return np.zeros(horizon)
    if measure == "alpha":
        stock = forecast.errors(item, np.array([level]), horizon)[0]
    else:
        demand = forecast.unannounced().mean(horizon)[0, item]
        allowed = (1 - level) * (np.cumsum(demand) if measure == "delta" else demand)
        # Expected backlog is the largest of (mass of an upper tail) - stock x (its chance).
        tails = np.cumsum(_CHANCES * forecast.errors(item, _LEVELS, horizon), axis=0)
        stock = ((tails - allowed) / np.cumsum(_CHANCES, axis=0)).max(axis=0) * (allowed > 0)
    return np.where(stock > shop.dust[item], stock, 0.0)


def _critical_ratio(shop: Shop, item: int) -> float | None:
    """The newsvendor's chance of no shortage, at the run's mean costs."""
    keeping = shop.keeping[:, item]
    shortage = keeping.shortage_cost.mean()
    if shop.loses_sales[item]:
        shortage -= shop.making.unit_cost[:, item].mean()
    if shortage <= 0:
        return None
    holding = (keeping.holding_cost + keeping.decay * keeping.decay_cost).mean()
    return float(np.clip(shortage / (shortage + holding), 1e-4, 1 - 1e-4))


def is_certain(shop: Shop, forecast: Forecast, item: int, horizon: int) -> bool:
    errors = forecast.errors(item, np.array([1e-9, 1 - 1e-9]), horizon)
    return bool(np.abs(errors).max() <= shop.dust[item])


def rules_of_thumb(shop: Shop, forecast: Forecast, horizon: int) -> list[str]:
    """Notes on the items whose safety stock is sensible but not the best."""
    notes = {}
    for item, target in enumerate(shop.targets):
        if (target and target[0] == "alpha") or is_certain(shop, forecast, item, horizon):
            continue
        if target:
            notes[f"keeps the {target[0]} target in every period, so it may hold more stock than the run needs"] = True
        elif _critical_ratio(shop, item):
            notes["sizes safety stock by the newsvendor ratio, which is not the least expected cost"] = True
    return list(notes)
