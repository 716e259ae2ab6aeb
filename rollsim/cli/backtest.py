"""The `backtest` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rollsim.cli.common import JsonOption, plain_errors, print_json, records
from rollsim.inputs.errors import InputError


def _flag(panel: str, words: str, default: str | bool = False) -> Any:
    return typer.Option(help=words, show_default=default, rich_help_panel=panel)


# The panels of the help.
_TERMS = "Costs and service"
_STOCK = "Stock and the current rule"
_READING = "Reading the file"
_METHOD = "Method"


def backtest(
    context: typer.Context,
    sales: Annotated[
        Path | None, typer.Argument(help="A CSV, workbook or Parquet file.", show_default=False)
    ] = None,
    items: Annotated[
        Path | None, typer.Option(help="A table of costs, lead times and stock by item.")
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Run on a real series that statsmodels ships.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="A new or empty folder.", show_default="results/SALES")
    ] = None,
    as_json: JsonOption = False,
    setup_cost: Annotated[float | None, _flag(_TERMS, "For each order.", "0")] = None,
    holding_cost: Annotated[
        float | None, _flag(_TERMS, "For each unit in stock, in each period.", "1")
    ] = None,
    lead_time: Annotated[
        int | None, _flag(_TERMS, "Periods from an order to its arrival.", "0")
    ] = None,
    fill_rate: Annotated[
        float | None, _flag(_TERMS, "The share of sales to serve from stock.", "0.95")
    ] = None,
    unit_cost: Annotated[float | None, _flag(_TERMS, "For each unit ordered.")] = None,
    backlog_cost: Annotated[
        float | None, _flag(_TERMS, "For each unit that waits, in each period.")
    ] = None,
    lost_sale_cost: Annotated[
        float | None, _flag(_TERMS, "For each unit short; then customers do not wait.")
    ] = None,
    minimum_order: Annotated[float | None, _flag(_TERMS, "The smallest order.")] = None,
    pack_size: Annotated[float | None, _flag(_TERMS, "Orders are multiples of it.")] = None,
    on_hand: Annotated[float | None, _flag(_STOCK, "Today's stock, for the next orders.")] = None,
    on_order: Annotated[
        float | None, _flag(_STOCK, "Today's open orders, if they arrive soon.")
    ] = None,
    open_orders: Annotated[
        Path | None, _flag(_STOCK, "A table of open orders: item, quantity, due date.")
    ] = None,
    backorders: Annotated[float | None, _flag(_STOCK, "What customers are still owed.")] = None,
    initial_stock: Annotated[
        float | None, _flag(_STOCK, "The stock that the replay opens with.")
    ] = None,
    reorder_point: Annotated[float | None, _flag(_STOCK, "Of the rule that you use now.")] = None,
    order_up_to: Annotated[
        float | None, _flag(_STOCK, "The level that it orders up to, or else")
    ] = None,
    order_quantity: Annotated[float | None, _flag(_STOCK, "the lot that it orders.")] = None,
    column: Annotated[str | None, _flag(_READING, "The header of the quantities.")] = None,
    item_column: Annotated[
        str | None, _flag(_READING, "The header of the item codes, or several: store,item.")
    ] = None,
    date_column: Annotated[str | None, _flag(_READING, "The header of the dates.")] = None,
    forecast_column: Annotated[
        str | None, _flag(_READING, "The header of your own forecast.")
    ] = None,
    sheet: Annotated[str | None, _flag(_READING, "The sheet of a workbook.")] = None,
    every: Annotated[
        str | None, _flag(_READING, "Sum to each day, week, month or quarter.")
    ] = None,
    dates: Annotated[str | None, _flag(_READING, "day-first or month-first.")] = None,
    decimal: Annotated[str | None, _flag(_READING, "The decimal mark: . or ,")] = None,
    blanks: Annotated[
        str | None, _flag(_READING, "What an empty cell means: zero or unknown.")
    ] = None,
    fiscal_start: Annotated[
        str | None, _flag(_READING, "The first fiscal year's first month, as 2021-04.")
    ] = None,
    abnormal: Annotated[
        list[str] | None,
        _flag(
            _READING, "Sales to set aside: PERIOD, FIRST..LAST or ITEM@PERIOD. Repeat it for more."
        ),
    ] = None,
    out_of_stock: Annotated[
        list[str] | None, _flag(_READING, "Periods without stock, written the same way.")
    ] = None,
    forecast: Annotated[
        str | None,
        _flag(
            _METHOD,
            "naive, seasonal-naive, moving-average, smoothing, croston, sba, tsb or"
            " file.py:function.",
            "auto",
        ),
    ] = None,
    baseline: Annotated[
        str | None, _flag(_METHOD, "Without a current rule: smoothed or plain.", "smoothed")
    ] = None,
    season: Annotated[
        int | None, _flag(_METHOD, "The periods in a season.", "the calendar's")
    ] = None,
    holdout: Annotated[
        int | None, _flag(_METHOD, "The last periods, on which to score.", "a quarter")
    ] = None,
    replications: Annotated[
        int | None, _flag(_METHOD, "The number of simulated futures.", "200")
    ] = None,
    seed: Annotated[int | None, _flag(_METHOD, "Another seed gives other futures.", "0")] = None,
) -> None:
    """From your sales to a rule for each item, its score on unseen sales, and the next orders."""
    from rollsim.backtesting import demo as example
    from rollsim.backtesting.options import Options
    from rollsim.backtesting.running import run_backtest
    from rollsim.cli.views import show_backtest
    from rollsim.studies.definition.commands import command_line
    from rollsim.studies.storage.folders import check_free, default_folder, next_free

    given: dict[str, Any] = {
        key: value
        for key, value in context.params.items()
        if key in Options.model_fields and value not in (None, (), [])
    }
    with plain_errors(sales or "backtest", flags=[*Options.model_fields, "items"]):
        if demo == bool(sales):
            raise InputError("name a sales file, or give --demo, but not both.")
        name = sales.stem if sales else example.NAME
        options = Options(**{**example.TERMS, **given} if demo else given)
        folder = out or next_free(default_folder(name))
        check_free(folder)
        command = command_line("backtest", sales or "--demo", items=items, **given)
        result = run_backtest(
            sales or example.sales(), items, options, name, command, progress=True, flags=True
        )
        if demo:
            result._findings.about["understood"].insert(0, example.SOURCE)
        result.save(folder)
    if as_json:
        print_backtest(result)
    else:
        show_backtest(result, folder)


def print_backtest(result: Any) -> None:
    tables = {
        name: records(getattr(result, name))
        for name in ("summary", "recommendations", "next_orders", "notices")
    }
    print_json(tables | {"understood": result.understood, "warnings": result.warnings})
