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
    item_column: Name | None = None
    date_column: Name | None = None
    forecast_column: Name | None = None
    sheet: Name | None = None
    every: Literal["day", "week", "month", "quarter"] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    blanks: Literal["zero", "unknown"] | None = None
    fiscal_start: Annotated[str, BeforeValidator(_as_month)] | None = None
    abnormal: Marks | None = None
    out_of_stock: Marks | None = None


class Request(Reading):
    """A reading, and whether it came from the command line,
    so that a remedy is given in the user's own terms.
    """

    flags: bool = False
    from_1904: bool = False  # the workbook's serial dates count from then

    @property
    def one_column(self) -> bool:
        """A study file that names only its column.

        What such studies have always been given must not change.
        """
        return bool(self.column) and not (
            self.flags or self.item_column or self.date_column or self.every
        )

    def is_own_sheet(self, title: str) -> bool:
        """Whether the sheet is the one to read by its name alone, however little it holds."""
        return False

    def hint(self, key: str, *values: str) -> str:
        """How to give `key` one of `values`."""
        if self.flags:
            return " or ".join(
                f"--{key.replace('_', '-')} {shlex.quote(printable(value))}" for value in values
            )
        return " or ".join(f'{key} = "{printable(value)}"' for value in values)
