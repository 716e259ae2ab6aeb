"""A backtest's figures as DataFrames."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rollsim.backtesting.case import Product, Split
from rollsim.backtesting.choosing import Choice
from rollsim.backtesting.scoring import METRICS, Scoreboard
from rollsim.history.forecasts.choosing import NOTHING_SOLD
from rollsim.history.sales.table import Sales
from rollsim.inputs.values import Array
from rollsim.report.backtest.findings import DIFFERENCE, RECOMMENDED

_BY_ITEM = ("total_cost", "fill_rate", "setup_nervousness", "quantity_nervousness")


def summary(replay: Scoreboard, futures: Scoreboard, baseline: str) -> pd.DataFrame:
    policies = [RECOMMENDED, baseline, DIFFERENCE]
    rows = pd.MultiIndex.from_product([policies, METRICS], names=["policy", "metric"])
    replayed = replay.in_all()[..., :1]  # one replication has a mean and no range
    values = np.concatenate([replayed, futures.in_all()], axis=2).reshape(len(rows), -1)
    return pd.DataFrame(values, rows, ["replay", "mean", "low", "high"]).reset_index()


def recommendations(
    products: Sequence[Product],
    choices: Sequence[Choice],
    split: Split,
    today: pd.DataFrame,
    replay: Scoreboard,
    futures: Scoreboard,
) -> pd.DataFrame:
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


def periods(sales: Sales, products: Sequence[Product], replay: Scoreboard) -> pd.DataFrame:
    """A row for each item and period. Those that were played have orders and stock too."""
    count = len(sales.labels)

    def column(played: Array) -> Array:
        earlier = np.full((count - len(played), len(products)), np.nan)
        return np.vstack([earlier, played]).T.ravel() + 0.0  # turns -0.0 into 0.0

    return pd.DataFrame(
        {
            "item": np.repeat(np.array(sales.items, dtype=object), count),
            "period": np.tile(np.array(sales.labels, dtype=object), len(products)),
            "sales": sales.values.T.ravel(),
            "forecast": np.concatenate([_one_ahead(product) for product in products]),
            "ordered": column(replay.recommended.trace.ordered),
            "net_stock": column(replay.recommended.trace.net_stock),
            "baseline_ordered": column(replay.baseline.trace.ordered),
            "baseline_net_stock": column(replay.baseline.trace.net_stock),
        }
    )


def _one_ahead(product: Product) -> Array:
    """Each period's forecast at its start, which is NaN until something has been sold."""
    record = product.record
    has_none = [forecaster is NOTHING_SOLD for forecaster in record.followed]
    return np.where(has_none, np.nan, record.forecasts[:, 0])[:-1]
