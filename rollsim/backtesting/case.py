"""The items of a backtest, and how their history is divided."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rollsim.backtesting.options import ItemTerms, Options
from rollsim.history.forecasts.record import Record
from rollsim.history.replay import Replay, Resampling
from rollsim.history.sales.open_orders import OpenOrder
from rollsim.history.sales.table import Sales
from rollsim.inputs.errors import InputError, under
from rollsim.inputs.values import Mask
from rollsim.model.item import Item
from rollsim.model.scenario import Scenario
from rollsim.policies.forecast_rule import USUAL_AIM

MAX_ITEM_PERIODS = 2_000_000

# In periods. The two limits are two years of weeks.
_FEWEST_EARLIER = 6
_MOST_HELD_OUT = 104
_MOST_REHEARSED = 104  # past the lead time
_FEWEST_REHEARSED = 4  # past the lead time, if there are so many

# Of the items that are played together.
_MOST_NUMBERS_IN_PART = 600_000  # in one array
_MOST_ITEMS_IN_PART = 256


class Split(NamedTuple):
    """The policy is chosen on the periods before `cut`.

    It then runs, and is scored once its orders can arrive.
    """

    cut: int
    warm_up: int
    held_out: int
    rehearsed: int  # the last of the earlier periods, on which the candidates are tried

    @property
    def played(self) -> int:
        return self.warm_up + self.held_out

    @classmethod
    def of(cls, periods: int, lead_time: int, held_out: int | None) -> "Split":
        """By default a quarter of the periods are held out, and half of the earlier rehearsed."""
        scored = held_out or min(max(periods // 4, 1), _MOST_HELD_OUT)
        cut = periods - scored - lead_time
        if cut < _FEWEST_EARLIER:
            most = periods - lead_time - _FEWEST_EARLIER
            fewer = f", or a holdout of at most {most}" if most > 0 else ""
            raise InputError(
                f"too few periods of sales: of {periods}, scoring takes {scored} and the longest"
                f" lead time {lead_time}, and at least {_FEWEST_EARLIER} must come before those."
                f" Give more sales{fewer}. Lead times count in the file's periods.",
                "holdout" if held_out else "",
            )
        wanted = max(cut // 2, lead_time + _FEWEST_REHEARSED)
        rehearsed = min(wanted, cut - 1, lead_time + _MOST_REHEARSED)
        return cls(cut=cut, warm_up=lead_time, held_out=scored, rehearsed=rehearsed)


@dataclass(frozen=True)
class Product:
    name: str
    record: Record
    terms: ItemTerms
    open_orders: tuple[OpenOrder, ...] = ()
    abnormal: Mask | None = None  # by period, as the user marked them

    @property
    def keys(self) -> dict[str, Any]:
        """The keys of the product's `[[item]]`, but for demand and stock."""
        keys: dict[str, Any] = {"name": self.name}
        for key, value in self.terms:
            if value is None or key == "initial_stock" or key not in Item.model_fields:
                continue
            if value or key == "lost_sale_cost":  # even at 0, that cost says that sales are lost
                keys[key] = value
        if self.terms.fill_rate:
            keys["service"] = {"fill_rate": self.terms.fill_rate}
        return keys


def terms_of(
    sales: Sales, options: Options, table: Mapping[str, Mapping[str, float]]
) -> tuple[list[ItemTerms], Split]:
    """Each item's terms, and the split. A number in the item table comes before the options'."""
    if sales.values.size > MAX_ITEM_PERIODS:
        raise InputError(
            f"{sales.values.size:,} item-periods pass a backtest's limit of {MAX_ITEM_PERIODS:,}."
            " Sum to longer periods, or split the file by item."
        )
    keys: list[dict[str, Any]] = [
        options.only(ItemTerms) | dict(table.get(name, {})) for name in sales.items
    ]
    longest_lead_time = int(max(own.get("lead_time", 0) for own in keys))
    split = Split.of(len(sales.values), longest_lead_time, options.holdout)

    terms = []
    for name, own, sold in zip(sales.items, keys, sales.values.T, strict=True):
        if not (own.get("backlog_cost") or own.get("lost_sale_cost")):
            own.setdefault("fill_rate", USUAL_AIM)
        sells_whole_units = not (sold[: split.cut] % 1).any()
        if sells_whole_units and not own.get("pack_size"):
            own["pack_size"] = 1.0
        with under(f"item[{name!r}]" if name in table else ""):
            item_terms = ItemTerms(**own)
            item_terms.check_stock_is_given()
        terms.append(item_terms)
    return terms, split


def scenario_of(
    products: Sequence[Product],
    start: int,
    periods: int,
    stocks: Sequence[float],
    drawn: bool = False,
    **keys: Any,
) -> Scenario:
    """The products from period `start` on, with the sales that came or with `drawn` ones."""
    law = Resampling if drawn else Replay
    items = [
        Item(demand=law(record=each.record, start=start), initial_stock=stock, **each.keys)
        for each, stock in zip(products, stocks, strict=True)
    ]
    return Scenario(periods=periods, items=tuple(items), **keys)


def in_parts(count: int, numbers_each: int) -> Iterator[slice]:
    """Items are independent, so they are played some at a time, which keeps memory flat."""
    size = int(np.clip(_MOST_NUMBERS_IN_PART // numbers_each, 1, _MOST_ITEMS_IN_PART))
    return (slice(start, start + size) for start in range(0, count, size))
