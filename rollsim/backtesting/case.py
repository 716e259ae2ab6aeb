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
_FEWEST_EARLIER, _MOST_HELD_OUT, _MOST_REHEARSED = 6, 104, 104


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
        scored = held_out or min(max(periods // 4, 1), _MOST_HELD_OUT)
        if (cut := periods - scored - lead_time) < _FEWEST_EARLIER:
            most = periods - lead_time - _FEWEST_EARLIER
            fewer = f", or a holdout of at most {most}" if most > 0 else ""
            raise InputError(
                f"too few periods of sales: of {periods}, scoring takes {scored} and the longest"
                f" lead time {lead_time}, and at least {_FEWEST_EARLIER} must come before those."
                f" Give more sales{fewer}. Lead times count in the file's periods.",
                "holdout" * bool(held_out),
            )
        return cls(
            cut,
            lead_time,
            scored,
            min(max(cut // 2, lead_time + 4), cut - 1, _MOST_REHEARSED + lead_time),
        )


@dataclass(frozen=True)
class Product:
    name: str
    record: Record
    terms: ItemTerms
    open_orders: tuple[OpenOrder, ...] = ()
    abnormal: Mask | None = None  # by period, as the user marked them

    @property
    def keys(self) -> dict[str, Any]:
        """Those of its `[[item]]`, but for demand and stock."""
        given = {
            key: value
            for key, value in self.terms
            if value is not None and key in Item.model_fields
        }
        kept = {key: value for key, value in given.items() if value or key == "lost_sale_cost"}
        kept.pop("initial_stock", None)
        return (
            {"name": self.name}
            | kept
            | ({"service": {"fill_rate": rate}} if (rate := self.terms.fill_rate) else {})
        )


def terms_of(
    sales: Sales, options: Options, table: Mapping[str, Mapping[str, float]]
) -> tuple[list[ItemTerms], Split]:
    """An item's own numbers stand in for those of all."""
    if (size := sales.values.size) > MAX_ITEM_PERIODS:
        problem = f"{size:,} item-periods pass a backtest's limit of {MAX_ITEM_PERIODS:,}."
        raise InputError(f"{problem} Sum to longer periods, or split the file by item.")
    keys: list[dict[str, Any]] = [
        options.only(ItemTerms) | dict(table.get(name, {})) for name in sales.items
    ]
    split = Split.of(
        len(sales.values), int(max(each.get("lead_time", 0) for each in keys)), options.holdout
    )
    terms = []
    for name, own, sold in zip(sales.items, keys, sales.values.T, strict=True):
        if not (own.get("backlog_cost") or own.get("lost_sale_cost")):
            own.setdefault("fill_rate", USUAL_AIM)
        if not own.get("pack_size") and not (sold[: split.cut] % 1).any():
            own["pack_size"] = 1.0  # what is sold in whole units is ordered in them
        with under(f"item[{name!r}]" * (name in table)):
            terms.append(ItemTerms(**own))
            terms[-1].check_stock_is_given()
    return terms, split


def scenario_of(
    products: Sequence[Product],
    start: int,
    periods: int,
    stocks: Sequence[float],
    drawn: bool = False,
    **keys: Any,
) -> Scenario:
    """From period `start` of the sales on: those that came, or `drawn` ones."""
    law = Resampling if drawn else Replay
    items = [
        Item(demand=law(record=each.record, start=start), initial_stock=stock, **each.keys)
        for each, stock in zip(products, stocks, strict=True)
    ]
    return Scenario(periods=periods, items=tuple(items), **keys)


def in_parts(count: int, numbers_each: int) -> Iterator[slice]:
    """Items are independent, so they are played some at a time, which keeps memory flat."""
    size = int(np.clip(600_000 // numbers_each, 1, 256))
    return (slice(start, start + size) for start in range(0, count, size))
