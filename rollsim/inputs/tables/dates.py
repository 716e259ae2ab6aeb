"""Dates as people write them."""

import re
from datetime import date, timedelta
from functools import lru_cache

from rollsim.inputs.tables.words import folded

DAY_FIRST = "day-first"
MONTH_FIRST = "month-first"
YEAR_FIRST = "year-first"
WEEKS = "weeks"  # 202413 is the thirteenth week
ORDERS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST, WEEKS)

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # juin or juillet
}
_CLOCK = re.compile(
    r"(?:,? +|T| at )\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)? ?(?:Z|UTC|GMT)?"
    r" ?(?:[-+][\d:]+)?$",
    re.I,
)
_WEEKDAY = re.compile(
    r"^((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so|[a-z]+(tag|di)|"
    r"mittwoch|dimanche)\b"
)
_FILLERS = frozenset(("de", "del", "of", "st", "nd", "rd", "th", "er", "x", "fy", "年", "月", "日"))
_WEEK = frozenset(("w", "wk", "week", "kw", "cw", "s", "semaine", "semana", "woche"))
_QUARTER = frozenset(("q", "qtr", "quarter", "quartal", "t", "trimestre"))
_SERIAL = re.compile(r"[2-5]\d{4}([.,]\d+)?")
_LAST_SHORT_YEAR = 44  # '44 is 2044, and '45 is 1945
_PLAUSIBLE_YEARS = range(1700, 2200)
_SERIAL_DAY_0 = date(1899, 12, 30)
_LONGEST_DATE = 40  # characters
_CLOCK_BEFORE_COLON = 6  # the most characters of a time before its colon, as in " at 10:"


def without_clock(label: str) -> str:
    colon = label.find(":")
    clock = colon > 0 and _CLOCK.search(label, max(colon - _CLOCK_BEFORE_COLON, 0))
    return label[: clock.start()] if clock else label


def month_of(label: str) -> int | None:
    return _MONTHS.get(folded(label).rstrip("."))


def month_name(month: int) -> str:
    return _MONTH_NAMES[month - 1].split()[0].title()


def counted_from_1904(label: str) -> str:
    """A serial number of a workbook whose day 0 is 1 January 1904, as a date.

    Other labels stay as they are.
    """
    return str(date(1904, 1, 1) + timedelta(int(label[:5]))) if is_serial(label) else label


def is_serial(label: str) -> bool:
    """Whether it may be a spreadsheet's count of days."""
    return bool(_SERIAL.fullmatch(label))


@lru_cache(maxsize=20_000)
def is_date(label: str) -> bool:
    """Whether the label is a date. Serial numbers and bare years need a header that says so."""
    return not is_serial(label) and any(read_date(without_clock(label), order) for order in ORDERS)


def read_date(label: str, order: str) -> date | None:
    """The label as a date in that order, if it is one. A longer period gives its first day."""
    if len(label) > _LONGEST_DATE:
        return None
    if is_serial(label):
        return _SERIAL_DAY_0 + timedelta(int(label[:5]))
    text = _WEEKDAY.sub("", folded(label))
    if not re.fullmatch(r"[\w\s/.,'\u2019\u2013-]*", text):
        return None
    numbers = re.findall(r"[0-9]+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    try:
        if not words:
            return _from_numbers(numbers, order)
        return _from_word(words[0], numbers, text, order) if len(words) == 1 else None
    except (ValueError, OverflowError):
        return None


def read_span(label: str, order: str) -> tuple[date, date] | None:
    """The first and last day of a year, a quarter, a month, a week or a day."""
    if re.fullmatch(r"(19|20)\d\d", label):
        return date(int(label), 1, 1), date(int(label), 12, 31)
    first = read_date(without_clock(label), order)
    if first is None:
        return None
    words = set(re.findall(r"[^\W\d_]+", folded(label)))
    numbers = re.findall(r"[0-9]+", label)
    parts = len(numbers) + len(words & _MONTHS.keys())
    if parts > 2 or is_serial(label) or len(numbers[0]) == 8:
        return first, first
    if words & _WEEK or order == WEEKS:
        return first, first + timedelta(6)
    months = 3 if words & _QUARTER else 1
    years, month = divmod(first.month - 1 + months, 12)
    return first, date(first.year + years, month + 1, 1) - timedelta(1)


def full_year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) <= _LAST_SHORT_YEAR else 1900)
    return int(digits)


def _year(digits: str) -> int:
    if len(digits) == 2:
        return full_year(digits)
    if len(digits) != 4 or int(digits) not in _PLAUSIBLE_YEARS:
        raise ValueError(digits)
    return int(digits)


def _from_numbers(numbers: list[str], order: str) -> date | None:
    if len(numbers) == 1 and len(numbers[0]) in (6, 8):  # 202401 or 20240131
        digits = numbers[0]
        if digits[:2] not in ("19", "20"):
            return None
        numbers = [part for part in (digits[:4], digits[4:6], digits[6:]) if part]
    if len(numbers) == 2:
        return _from_year_and_part(numbers, order)
    if len(numbers) != 3 or order == WEEKS:
        return None
    if len(numbers[0]) == 4 or order == YEAR_FIRST:
        year, month, day = numbers
    elif order == DAY_FIRST:
        day, month, year = numbers
    else:
        month, day, year = numbers
    if len(month) > 2 or len(day) > 2:
        return None
    return date(_year(year), int(month), int(day))


def _from_year_and_part(numbers: list[str], order: str) -> date | None:
    """The first day of a month or a week, whose year comes before it or after."""
    if len(numbers[0]) == 4:
        year, part = numbers
    else:
        part, year = numbers
        if len(part) == 3 and order != WEEKS:
            part = part.removeprefix("0")  # SAP writes a month as 003.2024
    if len(year) != 4 or len(part) > 2:
        return None
    return _week(_year(year), int(part)) if order == WEEKS else date(_year(year), int(part), 1)


def _from_word(word: str, numbers: list[str], text: str, order: str) -> date | None:
    """A date with one word, such as `3 Mar 2024` or `2024 Q1`.

    Too few or too many numbers raise a ValueError.
    """
    if month := _MONTHS.get(word):
        if len(numbers) == 1:
            return date(_year(numbers[0]), month, 1)
        day, year = numbers
        if len(day) == 4 or order == YEAR_FIRST:
            year, day = numbers
        return date(_year(year), month, int(day))
    if word in _WEEK and len(numbers) == 3 and len(numbers[0]) == 4:
        return date.fromisocalendar(_year(numbers[0]), int(numbers[1]), int(numbers[2]))

    first, second = numbers
    may_be_short_year = len(first) == 2 and len(second) < 4  # as in `24 W05`
    if len(first) == 4 or (may_be_short_year and text.index(first) < text.index(word)):
        year, part = numbers
    else:
        part, year = numbers
    if word in _QUARTER:
        return date(_year(year), 3 * int(part) - 2, 1)
    if word in _WEEK:
        return _week(_year(year), int(part))
    return date(_year(year), int(part), 1) if word == "m" and len(year) == 4 else None


def _week(year: int, week: int) -> date:
    return date.fromisocalendar(year, week, 1)
