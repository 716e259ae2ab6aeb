"""The metrics that a user gives as functions. They belong to one study, and are not registered."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rollsim.engine.ledger import Ledger
from rollsim.inputs.errors import InputError, PolicyError, blaming, shown, suggest
from rollsim.inputs.kinds import find_file, load_module
from rollsim.inputs.values import Array
from rollsim.metrics.metric import Ratio, meanings
from rollsim.metrics.record import Record
from rollsim.model.costs import is_cost

Function = Callable[..., Any]
Metrics = Sequence[Function | str] | Mapping[str, Function | str]  # as a user gives them

_LABELS = ("cell", "policy", "replication")  # the other columns of the table of replications
_SIDES = ("_numerator", "_denominator")
_NO_MEANING = "A metric of this study's own."
_ROUNDING = 1e-9  # of a metric's largest value


@dataclass(frozen=True)
class OwnMetric:
    name: str
    function: Function
    sees_plans: bool

    @property
    def meaning(self) -> str:
        """The first paragraph of the function's docstring."""
        docstring = self.function.__doc__ if inspect.isroutine(self.function) else None
        return " ".join((docstring or _NO_MEANING).strip().partition("\n\n")[0].split())

    def measure(self, ledger: Ledger, plans: Array | None, policy: str) -> Array:
        """The values by (side of the ratio, item, replication); the system's have one "item"."""
        with blaming(self.name, f"for the policy {policy!r}", noun="metric"):
            values = self._of(ledger, plans, slice(None))
            if ledger.replications.start == 0 and len(ledger.replications) > 1:
                _check_alone(values[..., :1], self._of(ledger, plans, slice(1)))
        return values

    def _of(self, ledger: Ledger, plans: Array | None, replications: slice) -> Array:
        record = Record(ledger, replications)
        if self.sees_plans:
            assert plans is not None
            answer = self.function(record, plans=plans[replications])
        else:
            answer = self.function(record)
        shape = ledger.zero[replications].shape
        if not isinstance(answer, Ratio):
            return _checked(answer, shape)[None]
        numerator = _checked(answer.numerator, shape)
        if np.ndim(answer.denominator) == 0:
            denominator = _checked(np.full(np.shape(answer.numerator), answer.denominator), shape)
        else:
            denominator = _checked(answer.denominator, shape)
        if numerator.shape != denominator.shape or (denominator < 0).any():
            raise PolicyError(
                "its denominator does not fit. Give numbers of 0 or more, in the numerator's shape."
            )
        return np.array([numerator, denominator])


def _checked(answer: Any, shape: tuple[int, ...]) -> Array:
    """A function's answer by (item, replication)."""
    replications, items = shape
    values = np.empty(0, object) if isinstance(answer, tuple) else np.asarray(answer)
    if values.dtype.kind not in "biuf":
        found = "a tuple" if isinstance(answer, tuple) else shown(answer)
        raise PolicyError(f"it returned {found}. Return an array, or a rollsim.Ratio.")
    if values.shape not in (shape, (replications,)):
        raise PolicyError(
            f"it returned shape {values.shape}. Return ({replications}, {items}) by replication and"
            f" item, or ({replications},) for the whole system."
        )
    if not np.isfinite(values).all():
        raise PolicyError(
            f"it returned {values[~np.isfinite(values)][0]}. Return finite numbers: np.nansum skips"
            " what no plan covers, and a rollsim.Ratio divides only after the run."
        )
    return values.reshape(replications, -1).T.astype(float)


def _check_alone(in_batch: Array, alone: Array) -> None:
    tolerance = _ROUNDING * abs(in_batch).max()
    if in_batch.shape != alone.shape or not np.allclose(in_batch, alone, atol=tolerance):
        raise PolicyError(
            "it gives the first replication another value when it sees it alone, so its results"
            " would depend on the batches. Keep the replications apart, and draw no random numbers."
        )


def own_metrics(given: Metrics | None) -> tuple[OwnMetric, ...]:
    """From functions or "file.py:function", in a list or in a table by name."""
    if given is None:
        return ()
    named: list[tuple[Any, Function]]
    try:
        if isinstance(given, Mapping):
            named = [(name, _function(each)) for name, each in given.items()]
        elif isinstance(given, list | tuple):
            named = [(getattr(each, "__name__", None), each) for each in map(_function, given)]
        else:
            raise InputError(f"{shown(given)} is no list. Put it in square brackets.")
        metrics: list[OwnMetric] = []
        for name, function in named:
            name = _checked_name(name, [each.name for each in metrics])
            metrics.append(OwnMetric(name, function, _sees_plans(name, function)))
    except InputError as error:
        raise error.under("metrics") from error.__cause__
    return tuple(metrics)


def _function(given: Any) -> Function:
    if callable(given):
        return given
    file, _, name = given.rpartition(":") if isinstance(given, str) else ("", "", "")
    if not file.endswith(".py"):
        raise InputError(
            f"{shown(given)} is no function. Give one of your own, or 'file.py:function'. The"
            " built-in metrics are always reported."
        )
    members = vars(load_module(find_file(file)))
    functions = {key: each for key, each in members.items() if callable(each)}
    if name not in functions:
        raise InputError(f"{file!r} has no function {shown(name)}. {suggest(name, functions)}")
    return functions[name]


def _checked_name(name: Any, taken: Sequence[str]) -> str:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(
            f"{shown(name)} is no name for a metric. Give the metrics by name, in letters, digits"
            ' and underscores, as in {"peak_stock": ...}.'
        )
    if name in (*meanings(), *_LABELS, *taken) or name.endswith(_SIDES):
        raise InputError(f"the name {name!r} is taken in the results' tables. Choose another.")
    if is_cost(name):
        raise InputError(
            f"{name!r} would pass for a part of total_cost, which no metric adds to. Choose a name"
            " that does not end in _cost."
        )
    return name


def _sees_plans(name: str, function: Function) -> bool:
    signature = inspect.signature(function)
    plans = {"plans": None} if "plans" in signature.parameters else {}
    try:
        signature.bind(None, **plans)
    except TypeError:
        raise InputError(
            f"{name!r} takes {signature}. Let it take (record), or (record, plans)."
        ) from None
    return bool(plans)


def meanings_of(metrics: Sequence[OwnMetric]) -> dict[str, str]:
    return {each.name: each.meaning for each in metrics}
