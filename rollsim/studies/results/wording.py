"""Puts notices into words. The sentences are in wording.toml."""

import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, NamedTuple

from rollsim.model.notices import Notice
from rollsim.planners.features import Feature
from rollsim.report.findings import amount

MOST_NAMED = 3  # items in one warning


class Worded(NamedTuple):
    notice: Notice  # the first, if several items share the warning
    text: str


@cache
def sentences() -> dict[str, dict[str, str]]:
    """The catalogue, by the notice's subject and then by its code."""
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def warnings_from(notices: Iterable[Notice]) -> list[str]:
    return [each.text for each in worded(notices)]


def worded(notices: Iterable[Notice]) -> list[Worded]:
    """A warning for each notice. Items with the same notice share one."""
    alike: dict[tuple[str, bool], list[Notice]] = {}
    for notice in notices:
        is_of_item = notice.code in sentences()["item"]
        text = _filled("item", notice) if is_of_item else _sentence(notice)
        alike.setdefault((text, is_of_item), []).append(notice)

    warnings = []
    for (text, is_of_item), group in alike.items():
        subject = _items([str(notice.item) for notice in group]) if is_of_item else ""
        warnings.append(Worded(group[0], subject + text))
    return warnings


def _sentence(notice: Notice) -> str:
    if notice.code in sentences()["run"]:
        return _filled("run", notice)
    return f"{notice.policy!r} {_filled('policy', notice)}{_how_often(notice.values)}."


def _filled(subject: str, notice: Notice) -> str:
    sentence = sentences()[subject][notice.code]
    return Wording(_FORMATS).format(sentence, policy=notice.policy, **notice.values)


def _items(names: Sequence[str]) -> str:
    noun = "Items" if len(names) > 1 else "Item"
    unnamed = len(names) - MOST_NAMED
    more = f" and {unnamed:,} more" if unnamed > 0 else ""
    return f"{noun} {_names(names[:MOST_NAMED])}{more}: "


def _how_often(values: Mapping[str, Any]) -> str:
    if "times" not in values:
        return ""
    times = "once" if values["times"] == 1 else f"{values['times']:,} times"
    if values["replications"] == 1:
        return f": {times}"
    return f": {times} in {values['replications']:,} replications"


def _names(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))


def _first(names: Sequence[str]) -> str:
    more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
    return f"{names[0]!r}{more}"


def _features(codes: Sequence[str]) -> list[str]:
    return [Feature[code.upper()].value for code in codes]


def _closeness(within_percent: float | None) -> str:
    if within_percent is None:
        return "that may be far from the best"
    return f"within {within_percent:g}% of the best"


def _spans(by_item: Mapping[str, str]) -> str:
    spans = [f"{item!r} from {span}" for item, span in by_item.items()]
    return ", ".join(spans[:MOST_NAMED])


def _charges(by_policy: Mapping[str, float]) -> str:
    return ", ".join(f"{amount(charge)} for {name!r}" for name, charge in by_policy.items())


_FORMATS: dict[str, Callable[[Any], str]] = {
    "amount": amount,
    "and": " and ".join,
    "names": _names,
    "first": _first,
    "features": lambda codes: " and ".join(_features(codes)),
    "limits": lambda codes: " or ".join(_features(codes)),
    "closeness": _closeness,
    "fallback": lambda code: sentences()["fallback"][code],
    "spans": _spans,
    "charges": _charges,
    "versions": lambda versions: ", ".join(f"{name} {number}" for name, number in versions.items()),
}


class Wording(Formatter):
    """Fills in a sentence, whose fields may take the given formats beside Python's own."""

    def __init__(self, formats: Mapping[str, Callable[[Any], str]]) -> None:
        self._formats = formats

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec in self._formats:
            return self._formats[format_spec](value)
        return super().format_field(value, format_spec)
