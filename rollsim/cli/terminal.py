"""Text and tables in a terminal."""

from rich import box
from rich.console import Console
from rich.table import Table

from rollsim.inputs.errors import printable

_ENDLESS_WIDTH = 10_000  # to measure a table that nothing wraps


def console(width: int | None = None) -> Console:
    """A console for which users' names are text, and never markup."""
    return Console(markup=False, emoji=False, highlight=False, width=width)


def say(text: str = "", style: str | None = None) -> None:
    console().print(printable(text), style=style)


def print_table(header: list[str], rows: list[list[str]], words: int) -> None:
    """Print a table whose first `words` columns are text.

    The others are figures, which no narrow terminal may cut short.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(header):
        table.add_column(title.replace(" ", "\n"), justify="left" if place < words else "right")
    for row in rows:
        table.add_row(*row)
    terminal = console()
    needed = terminal.measure(table, options=terminal.options.update_width(_ENDLESS_WIDTH)).maximum
    terminal.print()
    console(max(needed, terminal.width)).print(table)
    terminal.print()


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", style="yellow")
