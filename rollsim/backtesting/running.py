"""A backtest from end to end."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Unpack

import pandas as pd

from rollsim.backtesting import tables
from rollsim.backtesting.baseline import baseline_of, check_current_rules
from rollsim.backtesting.case import in_parts
from rollsim.backtesting.cautions import about_history, about_orders
from rollsim.backtesting.choosing import choose
from rollsim.backtesting.inputs import Table, products_of, read_inputs
from rollsim.backtesting.options import BacktestOptions, Options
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
    sales: Table,
    items: Table | None = None,
    *,
    progress: bool = False,
    **options: Unpack[BacktestOptions],
) -> Backtest:
    """Choose each item's rule on earlier sales, score it on later ones, and find the next orders.

    The options are the flags of `rollsim backtest`. Those from `setup_cost` to `order_quantity` are
    an item's terms: they hold for every item, unless `items` gives it its own. Quantities are in
    the units of the sales, and periods are those of the sales, after any summing by `every`.

    Args:
        sales: The sales by period and item, as a file's path or a DataFrame.
        items: A table of costs, lead times and stock by item, as a path or a DataFrame. Default:
            none, or the workbook's sheet `Items`.
        progress: Whether to show a progress bar. Default: false.

    Keyword Args:
        setup_cost (float): The cost of each order. Default: 0.
        holding_cost (float): The cost of each unit in stock at the end of a period. Default: 1.
        unit_cost (float): The cost of each unit ordered. Default: 0.
        backlog_cost (float): The cost of each unit that waits, in each period. Default: none.
        lost_sale_cost (float): The cost of each unit short. With it, customers do not wait.
            Default: none.
        lead_time (int): The periods from an order to its arrival. Default: 0.
        fill_rate (float): The share of sales to serve from stock at once. Default: 0.95, unless
            shortage has a cost.
        minimum_order (float): The smallest order. Default: none.
        pack_size (float): Orders are multiples of it. Default: none.
        initial_stock (float): The stock that the replay opens with. It is also today's, unless
            that is given. Default: where the rehearsal ends.
        on_hand (float): Today's stock, for the next orders. Default: where the replay ends.
        on_order (float): Today's open orders, if they arrive soon. Default: none.
        backorders (float): What customers are still owed today. Default: none.
        reorder_point (float): The reorder point of the rule that you use now, which is then the
            baseline. Default: none.
        order_up_to (float): The level that your current rule orders up to. Default: none.
        order_quantity (float): The lot that your current rule orders, if it has no level. Default:
            none.
        open_orders (str | PathLike | DataFrame): A table of open orders: item, quantity and due
            date. Default: none, or the workbook's sheet `Open orders`.
        column (str): The header of the quantities, or of the one item to read. Default: found from
            the file.
        item_column (str): The header of the items, or several, as in "store,item". Default: found
            from the file.
        date_column (str): The header of the dates. Default: found from the file.
        forecast_column (str): The header of your own forecast. Default: none.
        sheet (str): The sheet of a workbook. Default: found from the file.
        every (str): The period to sum to: "day", "week", "month" or "quarter". Default: found from
            the file.
        dates (str): "day-first" or "month-first". Default: found from the file.
        decimal (str): The decimal mark, "." or ",". Default: found from the file.
        blanks (str): What an empty cell means: "zero" or "unknown". Default: found from the file.
        fiscal_start (str): The month in which the file's first fiscal year starts, such as
            "2021-04". Default: found from the file.
        abnormal (str | list): Periods whose sales say nothing about demand: a period or date,
            "FIRST..LAST" or "ITEM@PERIOD", or a list of these. Default: none.
        out_of_stock (str | list): Periods in which the item could not be sold, written as for
            `abnormal`. Default: none.
        forecast (str | Callable): "naive", "seasonal-naive", "moving-average", "smoothing",
            "croston", "sba" or "tsb"; or your own function of the sales so far and a number of
            periods, which gives as many forecasts. Default: "auto", which chooses for each item.
        baseline (str): The rule to beat if you give no current one: "smoothed" or "plain". Default:
            "smoothed".
        season (int): The periods in a season. Default: the calendar's.
        holdout (int): The last periods, on which the rules are scored. Default: a quarter of all,
            up to 104.
        replications (int): The number of simulated futures, from 40 to 10,000. Default: 200.
        seed (int): Another seed gives other futures. Default: 0.

    Returns:
        Each item's rule, its scores and the next orders.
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
