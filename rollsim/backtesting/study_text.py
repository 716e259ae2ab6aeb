"""The held-out replay as a study file, with a plain copy of the sales that it reads."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from rollsim.backtesting.case import Product, Split
from rollsim.backtesting.options import Options
from rollsim.history.sales.table import Sales
from rollsim.studies.storage.writing import as_text

STUDY, SALES = "study.toml", "sales.csv"
_HEAD = """\
# The held-out periods of a backtest. Edit, then: rollsim run study.toml
# For its simulated futures, write kind = "resampled" in place of "history",
# and replications = {replications}.
"""
_SHIFTED = (
    "# There the smoothed rule serves as much as the recommendation if you add {shift:g} to each"
    " safety_factor of it.\n"
)
_UNNAMED = "your_file.py:your_function"


def study_files(
    name: str,
    sales: Sales,
    products: Sequence[Product],
    stocks: Sequence[float],
    policies: Mapping[str, dict[str, Any]],
    split: Split,
    options: Options,
    season: int,
    further_shift: float,
) -> tuple[dict[str, str], list[str]]:
    """The text of each file, and warnings.

    `further_shift` is what the futures added to the smoothed rule's safety factors in the replay.
    """
    forecast = _forecast_key(options.forecast)
    reading = {"file": SALES, "date_column": "period", "item_column": "item", "column": "sales"}
    reading |= {"forecast_column": "forecast"} if sales.forecasts is not None else {}
    labels = _labels(sales, len(sales.values))
    head = _HEAD.format(replications=options.replications)
    if further_shift:
        head += _SHIFTED.format(shift=further_shift)
    blocks = [
        head,
        _lines(
            {
                "name": name,
                "periods": split.played,
                "warm_up": split.warm_up,
                "replications": 1,
                "seed": options.seed,
            }
        ),
    ]
    for each, stock, is_abnormal in zip(products, stocks, sales.abnormal.T, strict=True):
        demand = {
            "kind": "history",
            "item": as_text(each.name),
            "forecast": forecast,
            "season": season,
        } | reading
        if is_abnormal.any():
            demand["abnormal"] = [
                str(labels[period]) for period in np.flatnonzero(is_abnormal).tolist()
            ]
        blocks.append("[[item]]\n" + _lines(each.keys | {"initial_stock": stock, "demand": demand}))
    for label, policy in policies.items():
        blocks.append(
            "[[policy]]\n" + _lines({"name": label} | {key: _shared(policy[key]) for key in policy})
        )
    unnamed = (
        f"{STUDY} cannot name your forecast function. Put it in a file, and write that in place of"
        f" {_UNNAMED!r}."
    )
    return {STUDY: "\n".join(blocks), SALES: _sales_text(sales)}, [unnamed] * (forecast == _UNNAMED)


def _forecast_key(forecast: Any) -> str:
    if callable(forecast):
        return _UNNAMED
    file, colon, name = forecast.rpartition(":")
    return f"{Path(file).expanduser().resolve().as_posix()}:{name}" if colon else name


def _shared(value: Any) -> Any:
    """One value in place of a table whose items all have the same."""
    return (
        next(iter(value.values()))
        if isinstance(value, dict) and len(set(value.values())) == 1
        else value
    )


def _lines(keys: Mapping[str, Any]) -> str:
    """Small tables stand on one line, as in the manual, and those by item have a line for each."""
    lines = []
    for key, value in keys.items():
        if not isinstance(value, dict):
            lines.append(_pair(key, value))
        elif key in ("demand", "service"):
            lines.append(f"{key} = {{ {', '.join(_pair(*each) for each in value.items())} }}")
        else:
            lines += [f"{key}.{_pair(*each)}" for each in value.items()]
    return "\n".join(lines) + "\n"


def _pair(key: str, value: Any) -> str:
    is_whole = isinstance(value, float) and value.is_integer()
    return tomli_w.dumps({key: int(value) if is_whole else value}).rstrip("\n")


def _labels(sales: Sales, count: int) -> Sequence[str | int]:
    """The names of so many periods in the plain copy."""
    if not sales.dated:
        return range(1, count + 1)
    return sales.labels + sales.later_labels(count - len(sales.labels))


def _sales_text(sales: Sales) -> str:
    """After every treatment, so that it reads the same whatever the original was."""
    count = max(len(sales.values), 0 if sales.forecasts is None else len(sales.forecasts))
    labels = _labels(sales, count)
    tables = {"sales": sales.values} | (
        {} if sales.forecasts is None else {"forecast": sales.forecasts}
    )
    columns = {
        key: np.pad(table, [(0, count - len(table)), (0, 0)], constant_values=np.nan).T.ravel()
        for key, table in tables.items()
    }
    rows = pd.MultiIndex.from_product(
        [list(map(as_text, sales.items)), labels], names=["item", "period"]
    )
    return pd.DataFrame(columns, rows).to_csv(lineterminator="\n")
