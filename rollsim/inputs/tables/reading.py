"""What a user can say about a sales file, where the file itself leaves doubt."""

import re
import shlex
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from rollsim.inputs.errors import InputError, printable, shown
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import Name


def _as_texts(marks: Any) -> Any:
    """One mark or a list of them. TOML gives a bare date or a number as such."""
    several = marks if isinstance(marks, list | tuple) else [marks]
    return tuple(str(mark) if isinstance(mark, int | date) else mark for mark in several)


def _as_month(month: Any) -> str:
    parts = re.fullmatch(r"(\d{4})-(0?[1-9]|1[0-2])(-01)?", str(month))
    if not parts:
        raise InputError(f"{shown(month)} is no month. Give the year and month, such as '2021-04'.")
    return f"{parts[1]}-{int(parts[2]):02}"


Marks = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class Reading(Spec):
    column: Name | None = None
    """The header of the quantity, or of one item."""
    item_column: Name | None = None
    """The header of the items."""
    date_column: Name | None = None
    """The header of the dates."""
    forecast_column: Name | None = None
    """The header of your own forecast."""
    sheet: Name | None = None
    """The sheet of a workbook."""
    every: Literal["day", "week", "month", "quarter"] | None = None
    """The period to sum to."""
    dates: Literal["day-first", "month-first"] | None = None
    """Where both readings fit."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    blanks: Literal["zero", "unknown"] | None = None
    """What an empty cell means."""
    fiscal_start: Annotated[str, BeforeValidator(_as_month)] | None = None
    """The month in which the file's first fiscal year starts, such as `2021-04`. Needed only
    where the file does not show it.
    """
    abnormal: Marks | None = None
    """Periods whose sales say nothing about demand, which forecasts set aside: a period or date,
    a range `FIRST..LAST`, or either for one item as `ITEM@PERIOD`; or a list of these.
    """
    out_of_stock: Marks | None = None
    """Periods in which the item could not be sold, which forecasts set aside. Written like
    `abnormal`.
    """


class Request(Reading):
    """A reading, and whether it came from the command line, whose flags a remedy then names."""

    flags: bool = False
    from_1904: bool = False  # the workbook's serial dates count from then

    @property
    def one_column(self) -> bool:
        """Whether it is a study file's, and names only its column.

        What such studies have always been given must not change.
        """
        says_more = self.flags or self.item_column or self.date_column or self.every
        return bool(self.column) and not says_more

    def is_own_sheet(self, title: str) -> bool:
        """Whether the sheet is the one to read by its name alone, however little it holds."""
        return False

    def hint(self, key: str, *values: str) -> str:
        """How to give `key` one of `values`."""
        if self.flags:
            flag = f"--{key.replace('_', '-')}"
            return " or ".join(f"{flag} {shlex.quote(printable(value))}" for value in values)
        return " or ".join(f'{key} = "{printable(value)}"' for value in values)
