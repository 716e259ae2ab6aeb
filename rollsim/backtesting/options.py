"""What a planner says beside the sales."""

import os
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, TypedDict

import pandas as pd
from pydantic import PlainValidator, model_validator

from rollsim.history.forecasts.own import method_or_function
from rollsim.inputs.errors import InputError
from rollsim.inputs.spec import Spec
from rollsim.inputs.tables.reading import Reading
from rollsim.inputs.values import Amount, Number, Periods, Positive, SomePeriods, whole
from rollsim.policies.forecast_rule import AIM
from rollsim.studies.definition.study import SEED


class ItemTerms(Spec):
    """An item's costs, stock and current rule, from the options or from the item table."""

    setup_cost: Amount = 0.0
    holding_cost: Positive = 1.0
    unit_cost: Amount = 0.0
    backlog_cost: Amount | None = None
    lost_sale_cost: Amount | None = None
    lead_time: Periods = 0
    fill_rate: Annotated[float, PlainValidator(AIM.one)] | None = None
    minimum_order: Amount | None = None
    pack_size: Amount | None = None
    initial_stock: Number | None = None
    on_hand: Number | None = None
    on_order: Amount | None = None
    backorders: Amount | None = None
    reorder_point: Number | None = None
    order_up_to: Number | None = None
    order_quantity: Positive | None = None

    @model_validator(mode="after")
    def _waits_or_is_lost(self) -> Self:
        if self.lost_sale_cost is None:
            return self
        clash = "a backlog does not go with a cost for lost sales. Remove one of the two."
        if self.backlog_cost:
            raise InputError(clash, "backlog_cost")
        if (self.initial_stock or 0) < 0:
            raise InputError(clash, "initial_stock")
        return self

    def check_stock_is_given(self) -> None:
        """Refuse open orders or backorders without the stock.

        It is no validator, since the one may come from a flag and the other from a table.
        """
        if self.on_hand is not None or self.initial_stock is not None:
            return
        for key, noun in (("on_order", "open orders"), ("backorders", "backorders")):
            if getattr(self, key):
                raise InputError(
                    f"{noun} say nothing without the stock. Give on_hand too, with 0 if none.", key
                )


class Options(ItemTerms, Reading):
    """A backtest's options, checked. `backtest` describes them."""

    open_orders: Any = None  # a file or a DataFrame
    forecast: Annotated[Any, PlainValidator(method_or_function)] = "auto"
    baseline: Literal["smoothed", "plain"] = "smoothed"
    season: Annotated[int, PlainValidator(whole(1, 400).one)] | None = None
    holdout: SomePeriods | None = None
    replications: Annotated[int, PlainValidator(whole(40, 10_000).one)] = 200
    seed: Annotated[int, PlainValidator(SEED.one)] = 0

    def only(self, part: type[Spec]) -> dict[str, Any]:
        """The options that were given, of those that are keys of `part`."""
        return {key: value for key, value in self.given().items() if key in part.model_fields}


class BacktestOptions(TypedDict, total=False):
    """The keys of `Options`, for type checkers."""

    setup_cost: float
    holding_cost: float
    unit_cost: float
    backlog_cost: float | None
    lost_sale_cost: float | None
    lead_time: int
    fill_rate: float | None
    minimum_order: float | None
    pack_size: float | None
    initial_stock: float | None
    on_hand: float | None
    on_order: float | None
    backorders: float | None
    reorder_point: float | None
    order_up_to: float | None
    order_quantity: float | None
    open_orders: str | os.PathLike[str] | pd.DataFrame | None
    column: str | None
    item_column: str | None
    date_column: str | None
    forecast_column: str | None
    sheet: str | None
    every: Literal["day", "week", "month", "quarter"] | None
    dates: Literal["day-first", "month-first"] | None
    decimal: Literal[".", ","] | None
    blanks: Literal["zero", "unknown"] | None
    fiscal_start: str | None
    abnormal: Any  # a label, a number or a date, or a list of them
    out_of_stock: Any
    forecast: str | Callable[..., Any]
    baseline: Literal["smoothed", "plain"]
    season: int | None
    holdout: int | None
    replications: int
    seed: int
