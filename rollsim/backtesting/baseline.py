"""What the recommendation is measured against: the user's current rule, or else a textbook one."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from rollsim.backtesting.case import Product
from rollsim.backtesting.choosing import Choice
from rollsim.backtesting.options import ItemTerms
from rollsim.inputs.errors import InputError
from rollsim.model.notices import Notice
from rollsim.planners.reorder.forecast_levels import economic_lot
from rollsim.report.backtest.findings import CURRENT_RULE, PLAIN_RULE, SMOOTHED_RULE

_FEWEST_LOOKED_BACK = 12  # periods of sales behind the plain rule, where the season is shorter
_HIGHEST_CHANCE = 0.9999  # of no shortage, which keeps the normal quantile finite


class Numbers(NamedTuple):
    """One item's numbers under a fixed rule."""

    reorder_point: float
    size: float  # the lot, or the level to order up to


class FixedRule(NamedTuple):
    """A fixed reorder point for each item, with a level to order up to, or else a lot."""

    name: str
    has_lots: bool
    numbers: dict[str, Numbers]  # by item

    def policy_keys(self, products: Sequence[Product]) -> dict[str, Any]:
        """The rule's keys, as in a study file."""
        names = [product.name for product in products]
        reorder_points = {name: self.numbers[name].reorder_point for name in names}
        sizes = {name: self.numbers[name].size for name in names}
        if self.has_lots:
            return {"kind": "sQ", "s": reorder_points, "Q": sizes}
        return {"kind": "sS", "s": reorder_points, "S": sizes}


class SmoothedRule(NamedTuple):
    """The candidate "normal" for every item: forecast, normal safety stock and economic lot."""

    factors: dict[str, float]  # of safety, as the rehearsal set them
    shift: float = 0.0  # of all factors

    @property
    def name(self) -> str:
        return SMOOTHED_RULE

    def policy_keys(self, products: Sequence[Product]) -> dict[str, Any]:
        """The rule's keys, as in a study file."""
        factors = {each.name: round(self.factors[each.name] + self.shift, 3) for each in products}
        return {"kind": "forecast-rule", "rule": "normal", "safety_factor": factors}


Baseline: TypeAlias = FixedRule | SmoothedRule


def check_current_rules(names: Sequence[str], terms: Sequence[ItemTerms]) -> None:
    for name, own in zip(names, terms, strict=True):
        _check_current_rule(name, own)
    has_lots = any(own.order_quantity for own in terms)
    has_levels = any(own.order_up_to is not None for own in terms)
    if has_lots and has_levels:
        raise InputError(
            "other items order up to a level. Give all current rules in one form.", "order_quantity"
        )


def _check_current_rule(name: str, terms: ItemTerms) -> None:
    sizes = [size for size in (terms.order_up_to, terms.order_quantity) if size is not None]
    sizes_needed = 0 if terms.reorder_point is None else 1
    if len(sizes) != sizes_needed:
        remedy = "Give a reorder point, with either a level to order up to or an order quantity."
        raise InputError(f"the current rule of {name!r} is not whole. {remedy}", "reorder_point")
    if terms.order_up_to is not None and terms.order_up_to < (terms.reorder_point or 0):
        raise InputError(
            f"{terms.order_up_to:g} for {name!r} is below its reorder point,"
            f" {terms.reorder_point:g}. Give at least that.",
            "order_up_to",
        )


def baseline_of(
    products: Sequence[Product], choices: Sequence[Choice], kind: str, cut: int, season: int
) -> tuple[Baseline, list[Notice]]:
    """The baseline and its notices. A current rule comes before the `kind` in the options."""
    without_rule = sum(product.terms.reorder_point is None for product in products)
    has_current_rule = without_rule < len(products)
    if kind == "smoothed" and not has_current_rule:
        factors = {
            product.name: choice.safety_factor
            for product, choice in zip(products, choices, strict=True)
        }
        return SmoothedRule(factors), []

    has_lots = any(product.terms.order_quantity for product in products)
    numbers = {product.name: _numbers(product, has_lots, cut, season) for product in products}
    if not has_current_rule:
        return FixedRule(PLAIN_RULE, has_lots, numbers), []
    notices = [Notice("no_current_rule", count=without_rule)] if without_rule else []
    return FixedRule(CURRENT_RULE, has_lots, numbers), notices


def _numbers(product: Product, has_lots: bool, cut: int, season: int) -> Numbers:
    """The item's current numbers, or else the textbook's."""
    terms = product.terms
    if terms.reorder_point is not None:
        return Numbers(terms.reorder_point, terms.order_quantity or terms.order_up_to or 0.0)
    reorder_point, lot = _textbook(product, cut, season)
    if has_lots:
        return Numbers(reorder_point, max(lot, 1.0))
    return Numbers(reorder_point, round(reorder_point + lot, 2))


def _textbook(product: Product, cut: int, season: int) -> tuple[float, float]:
    """The reorder point and the economic lot, for independent normal sales like last season's."""
    terms = product.terms
    looked_back = max(season, _FEWEST_LOOKED_BACK)
    sales = product.record.sales[:cut][-looked_back:]

    shortage_cost = terms.backlog_cost or terms.lost_sale_cost or 0.0
    chance = terms.fill_rate or shortage_cost / (shortage_cost + terms.holding_cost)
    safety_factor = ndtri(min(chance, _HIGHEST_CHANCE))
    periods_at_risk = terms.lead_time + 1
    safety_stock = safety_factor * sales.std(ddof=1) * np.sqrt(periods_at_risk)
    reorder_point = periods_at_risk * sales.mean() + safety_stock

    lot = economic_lot(np.array(terms.setup_cost), np.array(terms.holding_cost), sales.mean())
    return round(max(float(reorder_point), 0.0), 2), round(float(lot), 2)
