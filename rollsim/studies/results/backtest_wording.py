"""Puts a backtest's notices into words. The sentences are in backtest_wording.toml."""

import tomllib
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

from rollsim.inputs.tables.phrases import counted, listed
from rollsim.model.notices import Notice
from rollsim.report.backtest.findings import quantity
from rollsim.studies.results.wording import MOST_NAMED, Wording

_MOST_DETAILED = 5  # items that one code gives figures for


@cache
def sentences() -> dict[str, dict[str, Any]]:
    """The catalogue, by section and then by code."""
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def backtest_warnings(notices: Iterable[Notice], flags: bool) -> list[str]:
    """The notices as warnings. Those in a row with one code and the same values share one.

    With `flags`, remedies name the command's flags, and otherwise Python's arguments.
    """
    catalogue = sentences()
    wording = _wording(flags)
    warnings: list[str] = []
    for code, group in groupby(notices, key=lambda notice: notice.code):
        if code in catalogue["detailed"]:
            warnings += _detailed(wording, catalogue["detailed"][code], list(group))
        elif code in catalogue["items"]:
            for _, alike in groupby(group, key=lambda notice: notice.values):
                warnings.append(_filled(wording, catalogue["items"][code], list(alike)))
        else:
            warnings += [_filled(wording, catalogue["backtest"][code], [each]) for each in group]
    return warnings


def _detailed(wording: Wording, forms: dict[str, str], notices: list[Notice]) -> Iterator[str]:
    for notice in notices[:_MOST_DETAILED]:
        has_never_sold = notice.values.get("recent_sales") == 0
        yield _filled(wording, forms["never_sold" if has_never_sold else "each"], [notice])
    others = notices[_MOST_DETAILED:]
    if others:
        yield _filled(wording, forms["others"], others)


def _filled(wording: Wording, sentence: str, notices: Sequence[Notice]) -> str:
    items = [notice.item for notice in notices]
    return wording.format(sentence, items=items, **notices[0].values)


def _wording(flags: bool) -> Wording:
    options = sentences()["flags" if flags else "arguments"]
    return Wording(
        {
            "some": lambda items: listed(items, MOST_NAMED),
            "all": lambda items: listed(items, len(items)),
            "more": lambda items: counted(len(items), "more item"),
            "option": lambda remedy: options[remedy],
            "quantity": quantity,
        }
    )
