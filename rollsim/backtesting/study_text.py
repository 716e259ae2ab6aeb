"""The held-out replay as a study file, with a plain copy of the sales that it reads."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from rollsim.backtesting.baseline import SmoothedRule
from rollsim.backtesting.choosing import policy_keys
from rollsim.backtesting.options import Options
from rollsim.backtesting.scoring import Contest, Scoreboard
from rollsim.history.sales.table import Sales
from rollsim.model.notices import Notice
from rollsim.report.backtest.findings import RECOMMENDED
from rollsim.studies.storage.writing import as_text

STUDY = "study.toml"
SALES = "sales.csv"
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
    contest: Contest,
    replay: Scoreboard,
    futures: Scoreboard,
    options: Options,
    season: int,
) -> tuple[dict[str, str], list[Notice]]:
    """The text of each file by its name, and the notices of what they cannot say."""
    study = {
        "name": name,
        "periods": contest.split.played,
        "warm_up": contest.split.warm_up,
        "replications": 1,
        "seed": options.seed,
    }
    blocks = [_head(options, replay, futures), _lines(study)]
    for item in _items(sales, contest, _forecast_key(options.forecast), season):
        blocks.append("[[item]]\n" + _lines(item))

    policies = {
        RECOMMENDED: policy_keys(contest.products, contest.choices),
        contest.baseline.name: replay.baseline_played.policy_keys(contest.products),
    }
    for label, policy in policies.items():
        keys = {key: _shared(value) for key, value in policy.items()}
        blocks.append("[[policy]]\n" + _lines({"name": label} | keys))

    notices = []
    if callable(options.forecast):
        notices.append(Notice("forecast_function_unnamed", file=STUDY, placeholder=_UNNAMED))
    return {STUDY: "\n".join(blocks), SALES: _sales_text(sales)}, notices


def _head(options: Options, replay: Scoreboard, futures: Scoreboard) -> str:
    """The study's opening comment, with what the futures added to the baseline's factors."""
    head = _HEAD.format(replications=options.replications)
    replayed = replay.baseline_played
    simulated = futures.baseline_played
    if isinstance(replayed, SmoothedRule) and isinstance(simulated, SmoothedRule):
        further_shift = round(simulated.shift - replayed.shift, 3)
        if further_shift:
            head += _SHIFTED.format(shift=further_shift)
    return head


def _items(sales: Sales, contest: Contest, forecast: str, season: int) -> Iterator[dict[str, Any]]:
    """The keys of each `[[item]]`."""
    reading = {"file": SALES, "date_column": "period", "item_column": "item", "column": "sales"}
    if sales.forecasts is not None:
        reading["forecast_column"] = "forecast"
    labels = _labels(sales, len(sales.values))
    for place, product in enumerate(contest.products):
        demand: dict[str, Any] = {
            "kind": "history",
            "item": as_text(product.name),
            "forecast": forecast,
            "season": season,
            **reading,
        }
        abnormal = np.flatnonzero(sales.abnormal[:, place]).tolist()
        if abnormal:
            demand["abnormal"] = [str(labels[period]) for period in abnormal]
        yield product.keys | {"initial_stock": contest.stocks[place], "demand": demand}


def _forecast_key(forecast: Any) -> str:
    if callable(forecast):
        return _UNNAMED
    file, colon, name = forecast.rpartition(":")
    return f"{Path(file).expanduser().resolve().as_posix()}:{name}" if colon else name


def _shared(value: Any) -> Any:
    """One value in place of a table whose items all have the same."""
    if isinstance(value, dict) and len(set(value.values())) == 1:
        return next(iter(value.values()))
    return value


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
    """The sales as CSV after every treatment, which reads the same whatever the original was."""
    tables = {"sales": sales.values}
    if sales.forecasts is not None:
        tables["forecast"] = sales.forecasts
    count = max(map(len, tables.values()))
    columns = {}
    for name, table in tables.items():
        padded = np.pad(table, [(0, count - len(table)), (0, 0)], constant_values=np.nan)
        columns[name] = padded.T.ravel()
    items = [as_text(item) for item in sales.items]
    rows = pd.MultiIndex.from_product([items, _labels(sales, count)], names=["item", "period"])
    return pd.DataFrame(columns, rows).to_csv(lineterminator="\n")
