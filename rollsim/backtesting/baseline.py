"""What the recommendation is measured against: the user's current rule, or else a textbook one."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from rollsim.backtesting.case import Product
from rollsim.backtesting.choosing import Choice
from rollsim.backtesting.options import ItemTerms
from rollsim.inputs.errors import InputError
from rollsim.planners.reorder.forecast_levels import economic_lot
from rollsim.report.backtest.findings import CURRENT_RULE, PLAIN_RULE, SMOOTHED_RULE

_FEWEST_LOOKED_BACK = 12


class FixedRule(NamedTuple):
    """A fixed reorder point for each item, with a level to order up to, or else a lot."""

    name: str
    has_lots: bool
    numbers: dict[str, tuple[float, float]]

    def policy_keys(self, products: Sequence[Product]) -> dict[str, Any]:
        """As in a study file."""
        low, size = (
            {each.name: self.numbers[each.name][side] for each in products} for side in range(2)
        )
        return (
            {"kind": "sQ", "s": low, "Q": size}
            if self.has_lots
            else {"kind": "sS", "s": low, "S": size}
        )


class SmoothedRule(NamedTuple):
    """The forecast, a normal safety stock and the economic lot:
    the candidate "normal" for every item.
    """

    factors: dict[str, float]  # of safety, as the rehearsal set them
    shift: float = 0.0  # of all factors

    @property
    def name(self) -> str:
        return SMOOTHED_RULE

    def policy_keys(self, products: Sequence[Product]) -> dict[str, Any]:
        """As in a study file."""
        factors = {each.name: round(self.factors[each.name] + self.shift, 3) for each in products}
        return {"kind": "forecast-rule", "rule": "normal", "safety_factor": factors}


Baseline: TypeAlias = FixedRule | SmoothedRule


def check_current_rules(names: Sequence[str], terms: Sequence[ItemTerms]) -> None:
    for name, each in zip(names, terms, strict=True):
        sizes = [size for size in (each.order_up_to, each.order_quantity) if size is not None]
        if len(sizes) != (each.reorder_point is not None):
            remedy = (
                "Give a reorder point, with either a level to order up to or an order quantity."
            )
            raise InputError(
                f"the current rule of {name!r} is not whole. {remedy}", "reorder_point"
            )
        if each.order_up_to is not None and each.order_up_to < (each.reorder_point or 0):
            problem = (
                f"{each.order_up_to:g} for {name!r} is below its reorder point,"
                f" {each.reorder_point:g}."
            )
            raise InputError(f"{problem} Give at least that.", "order_up_to")
    if any(each.order_quantity for each in terms) and any(
        each.order_up_to is not None for each in terms
    ):
        raise InputError(
            "other items order up to a level. Give all current rules in one form.", "order_quantity"
        )


def baseline_of(
    products: Sequence[Product], choices: Sequence[Choice], kind: str, cut: int, season: int
) -> tuple[Baseline, list[str]]:
    """The baseline, and warnings. A current rule comes before the `kind` that the options name."""
    without = sum(each.terms.reorder_point is None for each in products)
    if without == len(products) and kind == "smoothed":
        factors = {
            product.name: choice.safety_factor
            for product, choice in zip(products, choices, strict=True)
        }
        return SmoothedRule(factors), []

    has_lots = any(each.terms.order_quantity for each in products)
    numbers = {}
    for each in products:
        terms = each.terms
        if terms.reorder_point is None:
            low, lot = _textbook(each, cut, season)
            numbers[each.name] = low, (max(lot, 1.0) if has_lots else round(low + lot, 2))
        else:
            numbers[each.name] = (
                terms.reorder_point,
                terms.order_quantity or terms.order_up_to or 0.0,
            )
    if without == len(products):
        return FixedRule(PLAIN_RULE, has_lots, numbers), []
    mixed = f"{without:,} of the items have no current rule, and the plain rule stands in for it."
    return FixedRule(CURRENT_RULE, has_lots, numbers), [mixed] if without else []


def _textbook(product: Product, cut: int, season: int) -> tuple[float, float]:
    """The reorder point and the economic lot, for sales that are normal,
    independent and like the last season's.
    """
    terms, sales = product.terms, product.record.sales[:cut][-max(season, _FEWEST_LOOKED_BACK) :]
    shortage_cost, periods = terms.backlog_cost or terms.lost_sale_cost or 0.0, terms.lead_time + 1
    chance = terms.fill_rate or shortage_cost / (shortage_cost + terms.holding_cost)
    reorder_point = periods * sales.mean() + ndtri(min(chance, 0.9999)) * sales.std(
        ddof=1
    ) * np.sqrt(periods)
    lot = economic_lot(np.array(terms.setup_cost), np.array(terms.holding_cost), sales.mean())
    return round(max(float(reorder_point), 0.0), 2), round(float(lot), 2)
