"""What a planner must know about single items before placing the orders."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rollsim.history.forecasts.errors import FEWEST_ERRORS
from rollsim.history.sales.table import Sales
from rollsim.history.sales.words import listed
from rollsim.studies.backtest.case import Product, Split

_FEW_HELD_OUT = 12


def about_history(sales: Sales, products: list[Product], split: Split) -> Iterator[str]:
    def some(which: Any) -> str:
        return listed([products[place].name for place in np.flatnonzero(which)], 3)

    if split.held_out < _FEW_HELD_OUT:
        yield f"Only {split.held_out} of the periods are held out, so the replay's figures are much a matter of luck."
    if names := some([each.record.tried(split.cut) < FEWEST_ERRORS for each in products]):
        yield f"{names} had next to no sales or forecasts before the held-out periods, so their futures say little."
    if names := some([each.record.finds_season_after(split.cut) for each in products]):
        yield (
            f"The forecast of {names} found a season only after the rules were chosen, and the futures have none. "
            "The next orders allow for it."
        )


def about_orders(products: list[Product], today: Any, orders: Any, flags: bool) -> Iterator[str]:
    def some(which: Any) -> str:
        return listed([products[place].name for place in np.flatnonzero(which)], 3)

    stock = "--on-hand and --on-order" if flags else "on_hand and on_order"
    if len(products) > 1:
        stock = f"a table with the columns item, on_hand and on_order as {'--items' if flags else 'items'}"

    if names := some(today.stopped > 0):
        yield f"{names} stopped selling, so the next orders buy no stock. If sales are to come back, order by hand."
    if names := some(today.position_from == "replay"):
        yield (
            f"Today's stock of {names} was not given, so the next orders start from the stock that the replay ended "
            f"with. Before you place them, give {stock}."
        )
    if names := some(today.position_from == "opening stock"):
        yield f"The opening stock of {names} also stands for today's in the next orders. If they differ, give {stock}."
    if names := some((today.position_from == "given") & (today.short >= 1)):
        yield f"As forecast, {names} will run out before an order can arrive. The next orders say by how much."
