"""Chooses each item's rule and aim from the rehearsal.

The formula for safety stock rests on few errors, and on a forecast that stays as good as it was. So
each candidate takes the aim at which all items together reached their targets. One item alone has
too few shortages to tell.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.backtesting.case import Product, Split, in_parts
from rollsim.backtesting.rehearsal import CANDIDATES, LENIENCES, Rehearsal, rehearse
from rollsim.backtesting.safety_factors import aims, safety_factors
from rollsim.history.forecasts.errors import FEWEST_ERRORS
from rollsim.inputs.values import Array, Mask
from rollsim.model.notices import Notice

_TRUST = 12  # item-periods of evidence that the formula is worth
_CLEARLY = 0.02  # the share of its cost by which the plain aim must be beaten
# The shares of its cost by which a rule must be beaten. Smaller gains in a rehearsal did not last
# in later periods.
_MARGIN_OF_ALL_ITEMS = 0.1
_MARGIN_OF_ONE_ITEM = 0.4
_NEARLY = 1.25  # times the least shortage
_NORMAL = CANDIDATES.index("normal")
_SELF_ADJUSTING = CANDIDATES.index("sS")  # it sizes safety stock for its aim anew in each period
_TINY_SHORTAGE = 1e-100  # stands for an allowed shortage of 0, as a divisor
_TIE = 1e-9  # of costs, so that the plain aim wins where nothing costs anything


class Choice(NamedTuple):
    """One item's rule, and where it stands when the rehearsal ends."""

    rule: str
    aim: float
    cycle: int
    first_review: int  # of the periods from the cut on, counted from 1
    position: float  # at the cut
    safety_factor: float  # that the rule "normal" takes for this item, whether or not it is chosen


def choose(
    products: Sequence[Product], split: Split, advance: Callable[[int], None]
) -> tuple[list[Choice], list[Notice]]:
    """Each item's choice, and the notices of the rehearsal."""
    factors = safety_factors(products, split, LENIENCES)
    found = _rehearse_in_parts(products, split, factors.values, advance)

    has_target = np.array([each.terms.fill_rate is not None for each in products])
    # No safety stock could have met a new item's first sales, and the others should not hold more
    # for it.
    start = split.cut - split.rehearsed
    is_known = np.array([each.record.tried(start) >= FEWEST_ERRORS for each in products])
    scored = max(split.rehearsed - split.warm_up, 0)
    by_target, is_out_of_reach = _keeping_targets(found, has_target & is_known, scored)
    by_cost = _cheapest(found, ~has_target & is_known)
    lenience = np.where(has_target, by_target[:, None], by_cost[:, None])  # by (candidate, item)

    price = _price_of_shortage(found, has_target & is_known, by_target[_NORMAL])
    shortage_cost = np.where(has_target, price * found.holding_cost, 0.0)
    priced = found.cost + shortage_cost * found.short
    costs = np.array([_between(table, own) for table, own in zip(priced, lenience, strict=True)])
    chosen = _best_candidates(costs, is_known, factors.is_fitted)
    factor = _between(factors.values, lenience[_NORMAL])

    choices = []
    for item, best in enumerate(chosen):
        cycle = int(found.cycle[best, item])
        nearest = abs(LENIENCES - lenience[best, item]).argmin()
        choice = Choice(
            rule=CANDIDATES[best],
            aim=round(float(aims(found.target[item], lenience[best, item])), 4),
            cycle=cycle,
            first_review=-split.rehearsed % cycle + 1,
            position=max(float(np.ceil(found.position[best, nearest, item])), 0.0),
            safety_factor=round(float(factor[item]), 3),
        )
        choices.append(choice)
    notices = [Notice("target_missed_in_rehearsal")] if is_out_of_reach[chosen].all() else []
    return choices, notices


def _rehearse_in_parts(
    products: Sequence[Product], split: Split, factors: Array, advance: Callable[[int], None]
) -> Rehearsal:
    parts = []
    for part in in_parts(len(products), split.rehearsed * len(CANDIDATES) * len(LENIENCES)):
        parts.append(rehearse(products[part], split, factors[:, part]))
        advance(len(products[part]))
    return Rehearsal(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def policy_keys(products: Sequence[Product], choices: Sequence[Choice]) -> dict[str, Any]:
    """The recommended policy, as in a study file."""
    keys = ["rule", "aim", "cycle", "first_review"]
    if any(choice.rule == "normal" for choice in choices):
        keys.append("safety_factor")
    policy: dict[str, Any] = {"kind": "forecast-rule"}
    for key in keys:
        policy[key] = {
            product.name: getattr(choice, key)
            for product, choice in zip(products, choices, strict=True)
        }
    return policy


def _best_candidates(costs: Array, is_known: Mask, is_fitted: Mask) -> NDArray[np.intp]:
    """Each item's candidate, from costs by (candidate, item).

    Few periods make one item's costs a poor guide.
    """
    totals = costs[:, is_known & is_fitted].sum(axis=1)
    is_clearly_beaten = totals.min() < totals[_NORMAL] - _MARGIN_OF_ALL_ITEMS * abs(totals[_NORMAL])
    usual = np.where(is_fitted, totals.argmin() if is_clearly_beaten else _NORMAL, _SELF_ADJUSTING)

    items = np.arange(costs.shape[1])
    open_costs = costs.copy()
    # A factor that was sized on no errors would not suit later ones.
    open_costs[_NORMAL, ~is_fitted] = np.inf
    to_beat = costs[usual, items] - _MARGIN_OF_ONE_ITEM * abs(costs[usual, items])
    has_better = is_known & (open_costs.min(axis=0) < to_beat)
    return np.where(has_better, open_costs.argmin(axis=0), usual)


def _keeping_targets(found: Rehearsal, items: Mask, periods: int) -> tuple[Array, Mask]:
    """By candidate, the lenience that keeps the items' targets, and whether none does.

    Shortages count as multiples of what the targets allow. The rehearsal's are averaged with the
    formula's, which are the leniences themselves, so little evidence leaves the lenience near 1.
    """
    allowed = ((1 - found.target) * found.demand)[items].sum()
    seen = found.short[..., items].sum(axis=2) / max(allowed, _TINY_SHORTAGE)
    seen = np.maximum.accumulate(seen, axis=1)  # less stock serves more only by luck
    evidence = periods * (found.demand[items] > 0).sum()
    expected = (evidence * seen + _TRUST * LENIENCES) / (evidence + _TRUST)

    least = expected[:, 0]
    is_out_of_reach = least > 1
    # Where no stock reaches the target, the last little gain would take any amount of it.
    wanted = np.where(is_out_of_reach, _NEARLY * least, 1.0)
    leniences = [
        np.interp(share, shares, LENIENCES) for share, shares in zip(wanted, expected, strict=True)
    ]
    return np.array(leniences), is_out_of_reach


def _cheapest(found: Rehearsal, items: Mask) -> Array:
    """By candidate, the lenience that cost least for items whose shortage has a price."""
    costs = found.cost[..., items].sum(axis=2)
    head_start = np.where(LENIENCES == 1, _CLEARLY * abs(costs) + _TIE, 0.0)
    return LENIENCES[(costs - head_start).argmin(axis=1)]


def _price_of_shortage(found: Rehearsal, items: Mask, lenience: float) -> float:
    """What it took to serve one more unit, in periods of holding it.

    Without it, the worst server would win.
    """
    above = int(np.clip(np.searchsorted(LENIENCES, lenience), 1, len(LENIENCES) - 1))
    cost = (found.cost / found.holding_cost)[_NORMAL][:, items].sum(axis=1)
    short = found.short[_NORMAL][:, items].sum(axis=1)
    extra_cost = cost[above - 1] - cost[above]
    extra_served = short[above] - short[above - 1]
    return max(extra_cost / extra_served, 0.0) if extra_served > 0 else 0.0


def _between(table: Array, lenience: Array) -> Array:
    """A table by (lenience, item), interpolated at each item's own lenience."""
    places = np.arange(len(LENIENCES))
    distance = abs(places[:, None] - np.interp(lenience, LENIENCES, places))
    return (table * np.maximum(1 - distance, 0.0)).sum(axis=0)
