"""A backtest from end to end."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from rollsim.backtesting import tables
from rollsim.backtesting.baseline import baseline_of, check_current_rules
from rollsim.backtesting.case import in_parts
from rollsim.backtesting.cautions import about_history, about_orders
from rollsim.backtesting.choosing import choose
from rollsim.backtesting.inputs import Table, products_of, read_inputs
from rollsim.backtesting.options import Options
from rollsim.backtesting.order_table import next_order_table
from rollsim.backtesting.ordering import LOOK_AHEAD, next_orders
from rollsim.backtesting.result import Backtest
from rollsim.backtesting.scoring import PASSES, Contest, score
from rollsim.backtesting.study_text import study_files
from rollsim.inputs.errors import InputError
from rollsim.inputs.values import Array
from rollsim.model.notices import Notice
from rollsim.report.backtest.findings import BacktestFindings
from rollsim.studies.definition.commands import python_call
from rollsim.studies.definition.study import FORMAT
from rollsim.studies.results.backtest_wording import backtest_warnings
from rollsim.studies.results.notice_tables import notice_columns
from rollsim.studies.run.progress import Watch
from rollsim.studies.run.session import versions

# For each item: its forecast, the rehearsal, the replay, the futures and its next orders.
_STAGES = 3 + 2 * PASSES


def backtest(
    sales: Table, items: Table | None = None, *, progress: bool = False, **options: Any
) -> Backtest:
    """Choose each item's rule on earlier sales, score it on later ones, and find the next orders.

    Args:
        sales: The sales by period and item, as a file's path or a DataFrame.
        items: A table of costs, lead times and stock by item, as a path or a DataFrame.
        progress: Whether to show a progress bar.
        **options: The flags of `rollsim backtest`, such as `setup_cost`.
    """
    given = [_as_argument(sales, "sales")]
    if items is not None:
        given.append(_as_argument(items, "items"))
    command = python_call("backtest", ", ".join(given), **options)
    name = Path(sales).stem if isinstance(sales, str | os.PathLike) else "Sales"
    try:
        return run_backtest(sales, items, Options(**options), name, command, progress)
    except InputError as error:
        if isinstance(sales, str | os.PathLike):
            raise error.in_file(sales) from error.__cause__
        raise error from error.__cause__


def _as_argument(table: Table, name: str) -> str:
    """How a table stands in the stored command: a file by its path, a DataFrame by `name`."""
    return repr(str(table)) if isinstance(table, str | os.PathLike) else name


def run_backtest(
    source: Table,
    items: Table | None,
    options: Options,
    name: str,
    command: str,
    progress: bool,
    flags: bool = False,
) -> Backtest:
    """Read, forecast, choose, score and order. With `flags`, remedies name the command's flags."""
    inputs = read_inputs(source, items, options, flags)
    sales = inputs.sales
    terms = inputs.terms
    split = inputs.split
    check_current_rules(sales.items, terms)
    season = options.season or sales.season or 1

    with Watch(_STAGES * len(terms), progress, "steps") as watch:
        watch.describe("Forecasting")
        products = products_of(inputs, options, season, watch.advance)

        watch.describe("Choosing on the earlier periods")
        choices, about_choice = choose(products, split, watch.advance)
        baseline, about_baseline = baseline_of(
            products, choices, options.baseline, split.cut, season
        )
        stocks = [
            choice.position if own.initial_stock is None else own.initial_stock
            for own, choice in zip(terms, choices, strict=True)
        ]

        watch.describe("Scoring on the later periods")
        contest = Contest(products, split, stocks, choices, baseline)
        replay = score(contest, options.seed, None, watch.advance)
        futures = score(contest, options.seed, options.replications, watch.advance)

        watch.describe("Working out the next orders")
        today = _orders_today(contest, replay.recommended.positions, watch.advance)

    files, about_files = study_files(name, sales, contest, replay, futures, options, season)
    order_table = next_order_table(sales, products, today)
    notices = [
        *about_orders(products, today, order_table),
        *(Notice("reading_note", text=note) for note in inputs.notes),
        *about_choice,
        *about_baseline,
        *about_history(products, split),
        *about_files,
    ]
    if options.season and options.season >= split.cut:
        notices.append(Notice("season_too_long", season=season, earlier=split.cut))

    manifest = {
        "format": FORMAT,
        "versions": versions(),
        "study": {"name": name, "replications": options.replications, "seed": options.seed},
        "command": command,
        "backtest": {
            "baseline": baseline.name,
            "frequency": sales.frequency,
            "dated": sales.dated,
            "earlier": split.cut,
            "warm_up": split.warm_up,
            "held_out": split.held_out,
            "understood": list(inputs.understood),
        },
        "warnings": backtest_warnings(notices, flags),
    }
    found = {
        "summary": tables.summary(replay, futures, baseline.name),
        "recommendations": tables.recommendations(products, choices, split, today, replay, futures),
        "next_orders": order_table,
        "periods": tables.periods(sales, products, replay),
        "notices": pd.DataFrame(notice_columns(notices)),
    }
    return Backtest(BacktestFindings(found, manifest), files)


def _orders_today(
    contest: Contest, positions: Array, advance: Callable[[int], None]
) -> pd.DataFrame:
    """What `next_orders` finds for every item, from the `positions` that the replay ended with."""
    split = contest.split
    parts = []
    for part in in_parts(len(contest.products), LOOK_AHEAD + split.warm_up):
        products = contest.products[part]
        columns = next_orders(products, contest.choices[part], split, positions[part])
        parts.append(pd.DataFrame(columns))
        advance(len(products))
    return pd.concat(parts, ignore_index=True)
