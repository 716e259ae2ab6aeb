"""The user's own forecast: a column of the sales file, or a function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rollsim.history.forecasts.choosing import METHODS, NOTHING_SOLD
from rollsim.history.forecasts.methods import Forecaster, Given
from rollsim.inputs.errors import InputError, describe, shown, suggest, under
from rollsim.inputs.kinds import find_file, load_module
from rollsim.inputs.values import LARGEST, Array

# From the sales so far and a number of periods, to as many forecasts.
Function = Callable[[Array, int], Any]
FUNCTION_REACH = 64  # periods


def method_or_function(forecast: Any, methods: tuple[str, ...] = METHODS) -> Any:
    """Checks a `forecast` key."""
    if callable(forecast):
        return forecast
    if isinstance(forecast, str) and (forecast in methods or ".py:" in forecast):
        return forecast
    raise InputError(
        f"{shown(forecast)} is no known method, nor a 'file.py:function'."
        f" {suggest(forecast, methods)}"
    )


def forecast_source(forecast: str | Function, column: Array | None) -> str | Function | Array:
    """What forecasts: a built-in method's name, the user's function, or the user's column."""
    if column is not None and forecast != "auto":
        raise InputError(
            f"{shown(forecast)} does not go with a column of forecasts. Remove one of the two.",
            "forecast",
        )
    if column is not None:
        return column
    if callable(forecast) or ":" not in forecast:
        return forecast
    file, _, name = forecast.rpartition(":")
    with under("forecast"):
        module = load_module(find_file(file))
        functions = {key: each for key, each in vars(module).items() if callable(each)}
        if name not in functions:
            raise InputError(f"{file!r} has no function {shown(name)}. {suggest(name, functions)}")
    return functions[name]


def from_function(sales: Array, function: Function) -> list[Forecaster]:
    """The function's forecast in each period, for which it gets a copy of the earlier sales."""
    followed: list[Forecaster] = [NOTHING_SOLD]
    for period in range(1, len(sales) + 1):
        try:
            values = np.array(function(sales[:period].copy(), FUNCTION_REACH), dtype=float, ndmin=1)
        except Exception as error:
            raise InputError(
                f"after {period} of the periods, {describe(error)}."
                " It gets the earlier sales and a number of periods, and returns their forecasts.",
                "forecast",
            ) from error
        if values.ndim > 1 or not len(values) or not (abs(values) <= LARGEST).all():
            problem = f"after {period} of the periods, it returned {shown(values.tolist())}."
            raise InputError(
                f"{problem} Return one finite number, or one for each period ahead.", "forecast"
            )
        followed.append(Given(np.maximum(values, 0.0), "your own function"))
    return followed


def from_column(column: Array, periods: int) -> list[Forecaster]:
    """The column's forecast in each period.

    A period without a number takes the one before it. Those before the first number have none.
    """
    places = np.maximum.accumulate(np.where(np.isnan(column), -1, np.arange(len(column))))
    values = np.where(places < 0, 0.0, column[places])
    return [
        Given(values[at:], "your own column") if places[at] >= 0 else NOTHING_SOLD
        for at in np.minimum(np.arange(periods + 1), len(column) - 1)
    ]
