"""A backtest's figures as DataFrames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollsim.backtesting.case import Product, Split
from rollsim.backtesting.choosing import Choice
from rollsim.backtesting.scoring import METRICS, Scoreboard
from rollsim.history.forecasts.choosing import NOTHING_SOLD
from rollsim.history.sales.table import Sales
from rollsim.report.backtest.findings import DIFFERENCE, RECOMMENDED

_BY_ITEM = ("total_cost", "fill_rate", "setup_nervousness", "quantity_nervousness")


def summary(replay: Scoreboard, futures: Scoreboard, baseline: str) -> Any:
    rows = pd.MultiIndex.from_product(
        [[RECOMMENDED, baseline, DIFFERENCE], METRICS], names=["policy", "metric"]
    )
    values = np.concatenate([replay.in_all()[..., :1], futures.in_all()], axis=2).reshape(
        len(rows), -1
    )
    return pd.DataFrame(values, rows, ["replay", "mean", "low", "high"]).reset_index()


def recommendations(
    products: Sequence[Product],
    choices: Sequence[Choice],
    split: Split,
    today: Any,
    replay: Scoreboard,
    futures: Scoreboard,
) -> Any:
    scored = split.cut + split.warm_up
    columns = {
        "item": [each.name for each in products],
        "rule": [each.rule for each in choices],
        "cycle": [each.cycle for each in choices],
        **today[["reorder_point", "order_up_to", "safety_stock"]],
        "aim": [each.aim for each in choices],
        "forecast_method": [each.record.followed[-1].words for each in products],
        "forecast_error": [each.record.relative_error(scored) for each in products],
        "sales": [each.record.sales[scored:].sum() for each in products],
        "target": np.array([each.terms.fill_rate for each in products], dtype=float),
    }
    for metric in _BY_ITEM:
        columns[metric] = replay.recommended.by_item[METRICS.index(metric), 0]
        columns[f"baseline_{metric}"] = replay.baseline.by_item[METRICS.index(metric), 0]
    spreads = {
        "total_cost": futures.recommended.by_item[METRICS.index("total_cost")],
        "fill_rate": futures.recommended.by_item[METRICS.index("fill_rate")],
        "extra_cost": futures.extra_cost(),
    }
    for name, spread in spreads.items():
        for end, values in zip(("mean", "low", "high"), spread, strict=True):
            columns[f"futures_{name}_{end}"] = values
    columns["safety_factor"] = [
        each.safety_factor if each.rule == "normal" else np.nan for each in choices
    ]
    return pd.DataFrame(columns)


def periods(sales: Sales, products: Sequence[Product], replay: Scoreboard) -> Any:
    """By item and period. Orders and stock are there for the periods that were played."""
    count = len(sales.labels)
    # Orders and net stock.
    traces = np.array([replay.recommended.trace[:2], replay.baseline.trace[:2]])
    traces = np.pad(
        traces, [(0, 0), (0, 0), (count - traces.shape[2], 0), (0, 0)], constant_values=np.nan
    )
    forecasts = [
        np.where(
            [at is NOTHING_SOLD for at in each.record.followed], np.nan, each.record.forecasts[:, 0]
        )[:-1]
        for each in products
    ]
    names = ("ordered", "net_stock", "baseline_ordered", "baseline_net_stock")
    return pd.DataFrame(
        {
            "item": np.repeat(np.array(sales.items, dtype=object), count),
            "period": np.tile(np.array(sales.labels, dtype=object), len(products)),
            "sales": sales.values.T.ravel(),
            "forecast": np.ravel(forecasts),
            **dict(zip(names, traces.swapaxes(2, 3).reshape(len(names), -1) + 0.0, strict=True)),
        }
    )
