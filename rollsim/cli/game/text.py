"""Numbers and tables as a player reads them."""

from rollsim.cli.terminal import print_table
from rollsim.inputs.errors import printable

_WHOLE_FROM = 100


def number(value: float) -> str:
    """A number to two decimals at most, or to two digits if it is below 1."""
    if abs(value) >= 1:
        return f"{value:,.2f}".rstrip("0").rstrip(".")
    return f"{value + 0.0:.2g}"  # adding 0 takes the sign off -0


def rough(value: float) -> str:
    """A number with no decimals if it is large."""
    return number(round(value) if abs(value) >= _WHOLE_FROM else value)


def show_table(header: list[str], rows: list[list[str]], words: int) -> None:
    print_table(header, [list(map(printable, row)) for row in rows], words)
