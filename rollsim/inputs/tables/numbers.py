"""Numbers as people write them. One decimal mark must fit all the cells that are read together."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.cells import Cells, Exact
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.values import LARGEST, Array, Mask

_UNKNOWN = re.compile(
    r"[*?.]+|…|x|n[/.]?a\.?|<na>|nan|null|none|missing|unknown|tbd|k\.a\.|\\n|#[a-z/0]+[!?]?", re.I
)
_NOTHING = re.compile(r"[$€£]?\s*[-\u2013\u2014\u2212]+\s*€?|nil", re.I)
_UNIT = r"(?:[$€£¥₹]|R\$|USD|EUR|GBP|CHF|pcs\.?|units?|ea|stk\.?)"
_DECORATED = re.compile(rf"([-+]?)\s*{_UNIT}?\s*([-+]?)([\d.,].*?)\s*{_UNIT}?(-?)", re.I)
_GROUP = re.compile(r"[\s'\u2019]")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:[{group}\s'\u2019]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    whole = rf"{thousands}|{lakhs}|\d+"
    return re.compile(rf"(?:(?:{whole})(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = re.compile(r"\d+(\.\d+)?")
# In characters. A longer text is not matched, which could take long.
_LONGEST_NUMBER = 59
_LONGEST_WITH_UNIT = 39


_UNIT_NAMES = (
    "pcs pc pce piece pieces ea each unit units item items stk st stück stueck u un und uds",
    "kg kgs kilo kilos kilogram kilograms",
    "g gr gram grams",
    "t ton tons tonne tonnes",
    "lb lbs",
    "l lt ltr ltrs litre litres liter liters",
    "gal gallon gallons",
    "m metre metres meter meters mtr",
    "m2 m² sqm",
    "m3 m³ cbm",
    "cases case cs",
    "boxes box bx",
    "cartons carton ctn ctns",
    "packs pack pk pkg",
    "pallets pallet pal plt",
    "bottles bottle btl",
    "barrels barrel bbl",
    "dozen doz dz",
    "loaves loaf",
    *(
        f"{name}s {name}"
        for name in ("bag", "can", "crate", "drum", "jar", "keg", "pair", "roll", "sheet", "tray")
    ),
    *("mg", "oz", "ml", "cl", "hl", "cm", "km", "ft", "yd", "kwh", "mwh"),
)
_UNITS = {name: names.split()[0] for names in _UNIT_NAMES for name in names.split()}
_PACKAGING = ("cases", "boxes", "cartons", "packs", "pallets", "dozen", "crates", "trays")
_WITH_UNIT = re.compile(r"([-+\u2212]?[\d.,][\d.,'\u2019\s]*?)(\s*)([^\W\d_]\w{0,9})\.?")


class Measured(str):
    """The text of a quantity with its unit, in a column where that is no name."""


class Numbers(NamedTuple):
    values: Array  # NaN where a cell is empty or marked
    marked: Mask  # as unknown
    dashes: int


def unit_in(text: str) -> str | None:
    """The unit of `104 kg`, by its usual name."""
    parts = _WITH_UNIT.fullmatch(text) if len(text) <= _LONGEST_WITH_UNIT else None
    if not parts:
        return None
    _, space, unit = parts.groups()
    if unit == "M" or (not space and unit in ("m", "st")):  # millions, and the 1st
        return None
    return _UNITS.get(unit.casefold())


def unit_named(name: str) -> str:
    """`PC` and `pieces` are one unit."""
    return _UNITS.get(name.casefold(), name.casefold())


def is_packaging(name: str) -> bool:
    """Whether the unit holds several of what may be sold singly."""
    return unit_named(name) in _PACKAGING


def read_number(text: str, decimal: str) -> float | None:
    if type(text) is Measured and (measured := _WITH_UNIT.fullmatch(text)):
        text = measured[1]
    if text.isdecimal() or type(text) is Exact or (decimal == "." and _PLAIN.fullmatch(text)):
        return float(text)
    text = text.replace("\u2212", "-").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    parts = _DECORATED.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if not parts:
        return None
    leading_sign, inner_sign, number, trailing_sign = parts.groups()
    sign = leading_sign + inner_sign + trailing_sign
    if len(sign) > 1 or not _PATTERNS[decimal].fullmatch(number):
        return None
    thousands_mark = "," if decimal == "." else "."
    digits = _GROUP.sub("", number).replace(thousands_mark, "")
    try:
        return float(sign + digits.replace(",", "."))
    except ValueError:
        return None


@lru_cache(maxsize=4096, typed=True)
def is_number(text: str) -> bool:
    return read_number(text, ".") is not None or read_number(text, ",") is not None


def is_mark(text: str) -> bool:
    return bool(_UNKNOWN.fullmatch(text) or _NOTHING.fullmatch(text))


def is_value(text: str) -> bool:
    return is_number(text) or is_mark(text)


def proven_decimal(cells: Cells) -> str | None:
    """The only mark by which all their numbers can be read."""
    texts = [text for text in cells.distinct()[0] if is_number(text)]
    fitting = [mark for mark in ".," if all(read_number(text, mark) is not None for text in texts)]
    return fitting[0] if len(fitting) == 1 else None


def read_numbers(
    cells: Cells,
    decimal: str | None,
    separator: str,
    place: Callable[[int], str],
    how: str,
    usual: str | None = None,
) -> Numbers:
    """The cells as numbers, all with one decimal mark.

    Where no `decimal` mark is given and both fit, the file's `usual` one holds, or else the user
    is told `how` to settle it. `place` names a cell by its flat index.
    """
    texts, places = cells.distinct()

    def cell(index: int) -> str:
        return f"{place(int(np.argmax(places == index)))}: {shown(texts[index])}"

    marks = [
        index
        for index, text in enumerate(texts)
        if not text[:1].isdecimal() and (not text or is_mark(text))
    ]
    dashes = [index for index in marks if _NOTHING.fullmatch(texts[index])]
    written = np.ones(len(texts), dtype=bool)
    written[marks] = False
    tried = decimal or (",." if usual == "," else ".,")
    readings = [
        np.array([read_number(text, mark) for text in texts], dtype=float) for mark in tried
    ]
    best, *others = sorted(readings, key=lambda values: np.isnan(values[written]).sum())

    is_unread = written & np.isnan(best)
    if is_unread.any():
        index = int(is_unread.argmax())
        if is_number(texts[index]):
            problem = "has another decimal mark than the other numbers. Write them all alike."
        else:
            problem = "is not a number. Correct it, or leave the cell empty."
        raise InputError(f"{cell(index)} {problem}")
    is_huge = abs(best) > LARGEST
    if is_huge.any():
        raise InputError(
            f"{cell(int(is_huge.argmax()))} is past the limit of {LARGEST:g}."
            " Correct it, or use a larger unit."
        )
    if others and not usual and not np.isnan(others[0][written]).any():
        for index in np.flatnonzero(written & (others[0] != best)).tolist():
            if separator != "," or "," in texts[index]:  # between commas, a point is a decimal one
                doubt = f"{cell(index)} could be {best[index]:g} or {others[0][index]:g}."
                raise Question(f"{doubt} {how}", assuming={"decimal": "."})
    best[dashes] = 0
    return Numbers(
        values=best[places],
        marked=np.isnan(best)[places] & cells.filled,
        dashes=int(np.isin(places, dashes).sum()),
    )
