"""Which combinations of its factors a sweep runs."""

import glob
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rollsim.inputs.errors import InputError, shown, under
from rollsim.inputs.spec import as_keys, key_text
from rollsim.inputs.values import NUMBER, whole
from rollsim.model.demand.law import as_law
from rollsim.studies.definition.changes import Changes
from rollsim.studies.definition.study import Study

MAX_CELLS = 1_000_000
# A factor of one of these names gives way to the tables' own column.
_COLUMNS = {
    "cell",
    "policy",
    "baseline",
    "item",
    "metric",
    "measure",
    "mean",
    "low",
    "high",
    "replications",
    "target",
    "standing",
    "rank",
    "gap",
    "tied",
    "cost",
    "selected",
    "first_period",
    "message",
    "warning",
}


class Span(NamedTuple):
    """A range of numbers, with both ends."""

    low: float
    high: float
    is_whole: bool

    def at(self, shares: Any) -> list[float]:
        """The numbers that lie these shares of the way, each from 0 to below 1."""
        if self.is_whole:
            return (self.low + np.floor(shares * (self.high - self.low + 1))).astype(int).tolist()
        return (self.low + shares * (self.high - self.low)).tolist()


def span(table: Any) -> Span:
    if not isinstance(table, Mapping) or table.keys() != {"low", "high"}:
        raise InputError(f"{shown(table)} is no range. Write it as {{ low = ..., high = ... }}.")
    low, high = (NUMBER.one(table[end]) for end in ("low", "high"))
    if low >= high:
        raise InputError(f"low = {low:g} is not below high = {high:g}. Widen the range.")
    return Span(low, high, all(isinstance(end, Integral) for end in table.values()))


def by_path(table: Any, start: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a nested table, with its dotted path. A range counts as one value.

    TOML makes nested tables of a dotted key that has no quotation marks.
    """
    if not isinstance(table, Mapping):
        raise InputError(f"{shown(table)} is not a table. Give each key's path, and its values.")
    for key, value in table.items():
        if isinstance(value, Mapping) and not _is_range(value):
            yield from by_path(value, f"{start}{key}.")
        else:
            yield f"{start}{key}", value


def _is_range(table: Mapping[str, Any]) -> bool:
    return any(isinstance(table.get(end), Real) for end in ("low", "high"))


class Design:
    """The level of each factor in each cell.

    The cells are every combination, the last factor changing fastest; or a Latin hypercube of
    `samples` cells.
    """

    def __init__(self, factors: Any, samples: Any, seed: int, folder: Path) -> None:
        levels: dict[str, list[Any] | Span] = {}
        for path, values in by_path(factors):
            with under(key_text(path)):
                levels[path] = _levels(path, values, folder, samples is not None)
        if not levels:
            raise InputError(
                'there is no factor. Give one, such as "item.setup_cost" = [100, 200].'
            )
        with under("samples"):
            self.samples = samples if samples is None else whole(1, MAX_CELLS).one(samples)
        self.count = self.samples or math.prod(map(len, levels.values()))
        if self.count > MAX_CELLS:
            raise InputError(
                f"{self.count:,} cells pass the limit of {MAX_CELLS:,}. Use fewer levels, or"
                " samples."
            )
        self.levels: dict[str, list[Any]] = {}
        self._picks: dict[str, Any] = {}  # by factor and cell: the place of its level
        if self.samples:
            self._sample(levels, seed)
        else:
            self._combine(levels)

    def _combine(self, levels: Mapping[str, Any]) -> None:
        self.levels = {path: list(values) for path, values in levels.items()}
        shape = [len(values) for values in levels.values()]
        picks = np.unravel_index(np.arange(self.count), shape)
        self._picks = dict(zip(levels, picks, strict=True))

    def _sample(self, levels: Mapping[str, list[Any] | Span], seed: int) -> None:
        from scipy.stats import qmc

        hypercube = qmc.LatinHypercube(len(levels), seed=np.random.default_rng(seed))
        by_factor = hypercube.random(self.count).T
        for (path, values), shares in zip(levels.items(), by_factor, strict=True):
            if isinstance(values, Span):
                self.levels[path] = values.at(shares)
                self._picks[path] = np.arange(self.count)
            else:
                self.levels[path] = values
                self._picks[path] = (shares * len(values)).astype(int)

    def changes(self, cell: int) -> Changes:
        """Each factor's level in one cell. Cells count from 1."""
        return {path: levels[self._picks[path][cell - 1]] for path, levels in self.levels.items()}

    def in_words(self, cell: int) -> str:
        levels = ", ".join(
            f"{path} = {shown(as_keys(level))}" for path, level in self.changes(cell).items()
        )
        return f"cell {cell} ({levels})"

    def columns(self) -> dict[str, Any]:
        """Each factor's level by cell: a number or a switch, or else text."""
        import pyarrow as pa

        columns = {}
        for path, levels in self.levels.items():
            is_switch = [isinstance(each, bool) for each in levels]
            are_switches = all(is_switch)
            are_numbers = all(isinstance(each, Real) for each in levels) and not any(is_switch)
            labels = levels if are_switches or are_numbers else [_text(each) for each in levels]
            name = f"{path}_level" if path in _COLUMNS else path
            columns[name] = pa.array(labels).take(self._picks[path])
        return columns


def _text(level: Any) -> str:
    if isinstance(level, str | Path):
        return str(level)
    return getattr(level, "__name__", None) or json.dumps(as_keys(level), ensure_ascii=False)


def _levels(path: str, values: Any, folder: Path, sampled: bool) -> list[Any] | Span:
    if isinstance(values, Mapping):
        if not sampled:
            raise InputError(
                f"{shown(values)} is a range, which only samples can draw from. Add samples, or a"
                " list."
            )
        return span(values)
    key = path.rpartition(".")[2]
    if key == "file" and isinstance(values, str | Path):
        values = [values]
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{shown(values)} is no list. Give the levels as [{shown(values)}, ...].")
    levels = [each.item() if isinstance(each, np.generic) else each for each in values]
    if key == "file":
        levels = [file for pattern in levels for file in _files(str(pattern), folder)]
    if key in ("demand", "believed_demand"):
        levels = list(map(as_law, levels))  # a law has a short label, and an array has none
    if not levels:
        raise InputError("there are no levels. Give at least one.")
    return levels


def _files(pattern: str, folder: Path) -> list[str]:
    pattern = pattern.replace("\\", "/")
    if not glob.has_magic(pattern) or (folder / pattern).is_file():
        return [pattern]
    # Unlike Path.glob, this keeps the paths relative.
    expanded = str(Path(pattern).expanduser())
    found = glob.glob(expanded, root_dir=folder, recursive=True)  # noqa: PTH207
    files = sorted(Path(each).as_posix() for each in found if (folder / each).is_file())
    if not files:
        raise InputError(f"no file matches {shown(pattern)}. Paths are relative to the study file.")
    return files


@dataclass(frozen=True)
class Sweep:
    """A design, and the way from a cell's levels to its study."""

    design: Design
    build: Callable[[Changes], Study]

    def study(self, cell: int) -> Study:
        try:
            return self.build(self.design.changes(cell))
        except InputError as error:
            raise InputError(
                f"in {self.design.in_words(cell)}, {error}", "sweep"
            ) from error.__cause__

    @property
    def cells(self) -> range:
        return range(1, self.design.count + 1)
