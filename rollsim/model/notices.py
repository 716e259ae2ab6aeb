"""What a reader of the results should know, as data. `studies` puts it into words."""

import json
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np


class Notice:
    """A code, the policy and the item that it is about, and the values that its wording needs."""

    def __init__(
        self, code: str, /, policy: str | None = None, item: str | None = None, **values: Any
    ) -> None:
        self.code = code
        self.policy = policy
        self.item = item
        self.values = values

    def of_policy(self, policy: str) -> Self:
        return type(self)(self.code, policy, self.item, **self.values)

    def of_item(self, item: str) -> Self:
        return type(self)(self.code, self.policy, item, **self.values)

    def with_values(self, **values: Any) -> Self:
        return type(self)(self.code, self.policy, self.item, **self.values | values)

    @cached_property
    def key(self) -> str:
        """The notice as JSON, which is how it is stored and compared."""
        parts = [self.code, self.policy, self.item, self.values]
        return json.dumps(parts, default=_as_plain_data, ensure_ascii=False)

    @property
    def values_as_json(self) -> str:
        return json.dumps(self.values, default=_as_plain_data, ensure_ascii=False)

    @classmethod
    def from_key(cls, key: str) -> Self:
        code, policy, item, values = json.loads(key)
        return cls(code, policy, item, **values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Notice) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.key})"


class Approximation(Notice):
    """The problem that was solved is not quite the scenario's,
    so its bound proves nothing of the scenario.
    """


def any_approximation(notices: Iterable[Notice]) -> bool:
    return any(isinstance(notice, Approximation) for notice in notices)


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    """Each notice once, in the order met."""
    return list(dict.fromkeys(notices))


def as_notice(flag: Notice | str) -> Notice:
    """A user's policy or planner may raise a phrase of its own."""
    return flag if isinstance(flag, Notice) else Notice("own_flag", phrase=str(flag))


def _as_plain_data(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(
        f"a notice holds numbers, text, lists and tables, and not {type(value).__name__}"
    )
