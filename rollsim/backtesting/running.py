"""A backtest from end to end."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from rollsim.backtesting import tables
from rollsim.backtesting.baseline import SmoothedRule, baseline_of, check_current_rules
from rollsim.backtesting.case import in_parts
from rollsim.backtesting.cautions import about_history, about_orders
from rollsim.backtesting.choosing import choose, policy_keys
from rollsim.backtesting.inputs import Table, products_of, read_inputs
from rollsim.backtesting.options import Options
from rollsim.backtesting.order_table import next_order_table
from rollsim.backtesting.ordering import LOOK_AHEAD, next_orders
from rollsim.backtesting.result import Backtest
from rollsim.backtesting.scoring import PASSES, Contest, score
from rollsim.backtesting.study_text import study_files
from rollsim.inputs.errors import InputError
from rollsim.report.backtest.findings import RECOMMENDED, BacktestFindings
from rollsim.studies.definition.commands import python_call
from rollsim.studies.definition.study import FORMAT
from rollsim.studies.run.progress import Watch
from rollsim.studies.run.session import versions

# For each item: its forecast, the rehearsal, the replay, the futures and its next orders.
_STAGES = 3 + 2 * PASSES


def backtest(
    sales: Table, items: Table | None = None, *, progress: bool = False, **options: Any
) -> Backtest:
    """Choose a rule for each item on earlier sales, score it on later ones,
    and work out the next orders.

    `sales` and `items` are files or DataFrames. The options are the flags of `rollsim backtest`,
    such as `setup_cost`.
    """
    name = Path(sales).stem if isinstance(sales, str | os.PathLike) else "Sales"
    given = {
        key: each for key, each in {"sales": sales, "items": items}.items() if each is not None
    }
    words = (
        repr(str(each)) if isinstance(each, str | os.PathLike) else key
        for key, each in given.items()
    )
    command = python_call("backtest", ", ".join(words), **options)
    try:
        return run_backtest(sales, items, Options(**options), name, command, progress)
    except InputError as error:
        raise (
            error.in_file(sales) if isinstance(sales, str | os.PathLike) else error
        ) from error.__cause__


def run_backtest(
    source: Table,
    items: Table | None,
    options: Options,
    name: str,
    command: str,
    progress: bool,
    flags: bool = False,
) -> Backtest:
    """With `flags`, remedies name those of the command."""
    inputs = read_inputs(source, items, options, flags)
    sales, terms, split = inputs.sales, inputs.terms, inputs.split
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
        positions = replay.recommended.positions
        orders = []
        for part in in_parts(len(products), LOOK_AHEAD + split.warm_up):
            orders.append(
                pd.DataFrame(next_orders(products[part], choices[part], split, positions[part]))
            )
            watch.advance(len(products[part]))

    policies = {
        RECOMMENDED: policy_keys(products, choices),
        baseline.name: replay.baseline_played.policy_keys(products),
    }
    further_shift = 0.0
    if isinstance(replay.baseline_played, SmoothedRule) and isinstance(
        futures.baseline_played, SmoothedRule
    ):
        further_shift = round(futures.baseline_played.shift - replay.baseline_played.shift, 3)
    today = pd.concat(orders, ignore_index=True)
    files, about_files = study_files(
        name, sales, products, stocks, policies, split, options, season, further_shift
    )
    order_table = next_order_table(sales, products, today)
    warnings = [
        *about_orders(products, today, order_table, flags),
        *inputs.notes,
        *about_choice,
        *about_baseline,
        *about_history(sales, products, split),
        *about_files,
    ]
    if options.season and options.season >= split.cut:
        warnings.append(
            f"A season of {season} periods is too long to learn from the {split.cut} earlier ones."
        )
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
        "warnings": warnings,
    }
    found = {
        "summary": tables.summary(replay, futures, baseline.name),
        "recommendations": tables.recommendations(products, choices, split, today, replay, futures),
        "next_orders": order_table,
        "periods": tables.periods(sales, products, replay),
    }
    return Backtest(BacktestFindings(found, manifest), files)
