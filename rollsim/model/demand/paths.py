"""Demand from paths that the user has made: one for each replication."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.errors import InputError, shown, under
from rollsim.inputs.spec import exactly_one
from rollsim.inputs.values import LARGEST, Array, read_only
from rollsim.model.demand.held import Held
from rollsim.model.demand.law import Demand, Outlook
from rollsim.model.demand.loss import Loss
from rollsim.model.demand.path_files import LAYOUT, read_paths

_DIGEST_SHOWN = 16  # characters
_ROUNDING = 1e-9  # of a path, so that a level of 0.9 takes the 9th of 10


def _held(values: Any) -> Held:
    if isinstance(values, Held):
        return values
    if np.ma.is_masked(values):
        raise InputError("some of its values are masked. Fill them in, or leave those paths out.")
    try:
        paths = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{shown(values)} is no table of numbers. {LAYOUT}.") from None
    if paths.ndim != 2 or len(paths) < 2 or not paths.size:
        raise InputError(
            f"its shape is {paths.shape}. {LAYOUT}, with at least 2 paths. For known demand, use"
            " the kind 'fixed'."
        )
    is_valid = (paths >= 0) & (paths <= LARGEST)
    if not is_valid.all():
        path, period = np.argwhere(~is_valid)[0]
        raise InputError(
            f"path {path + 1} has {paths[path, period]:g} in period {period + 1}. Give numbers from"
            f" 0 to {LARGEST:g}."
        )
    digest = hashlib.sha256(repr(paths.shape).encode() + paths.tobytes()).hexdigest()
    label = f"{len(paths)} paths of {paths.shape[1]} periods, digest {digest[:_DIGEST_SHOWN]}"
    return Held(read_only(paths), label, digest)


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{shown(value)} is no file's name. Put it in quotes.")
    return os.fspath(value)


class Paths(Demand):
    """Your own demand paths. Replication 1 plays the first, replication 2 the second, and so on.

    Planners know the paths' pooled law, and not which one is played.
    """

    kind = "paths"
    values: Annotated[tuple[tuple[float, ...], ...] | Held, PlainValidator(_held)] | None = None
    """The demand, with a row for each path and a column for each period."""
    file: Annotated[str, PlainValidator(_path)] | None = None
    """In place of `values`: a CSV file of them, with no header."""
    _held: Held
    _first: int = 0  # the path of a batch's first replication

    def model_post_init(self, context: Any) -> None:
        exactly_one(self, "values", "file")
        if self.file is None:
            self._held = _held(self.values)
        else:
            with under("file"):
                self._held = _held(read_paths(self.file))

    def data(self) -> object:
        return self._held

    @property
    def _paths(self) -> Array:
        return self._held.content

    @property
    def random(self) -> bool:
        return True

    @property
    def is_steady(self) -> bool:
        return False

    @property
    def most_replications(self) -> int:
        return len(self._paths)

    def check(self, periods: int) -> None:
        rows, columns = self._paths.shape
        if columns != periods:
            remedy = "Transpose it" if rows == periods else LAYOUT
            raise InputError(f"its paths have {columns} values for {periods} periods. {remedy}.")

    def has_exact_errors(self, periods: int) -> bool:
        return False  # the paths are only a sample of their law

    def provenance(self, periods: int) -> dict[str, str]:
        return {"paths": self._held.label}

    def from_replication(self, first: int) -> Self:
        batch = self.model_copy()
        batch._first = first
        return batch

    def without_first(self, count: int) -> "Paths":
        """The same law, with so many paths moved from the start to the end."""
        return Paths(values=np.roll(self._paths, -count, axis=0))

    def draw(self, uniforms: Array) -> Array:
        stop = self._first + uniforms.shape[1]
        if stop > len(self._paths):
            raise InputError(
                f"its {len(self._paths):,} paths hold no replication {stop:,}. Give more paths.",
                "demand",
            )
        return self._paths[self._first : stop].T

    def outlook(self, period: int, periods: int) -> Outlook:
        return self._pooled

    @cached_property
    def _pooled(self) -> "_Pooled":
        # Sorted, so that nothing in it tells which path a replication plays.
        return _Pooled(read_only(self._paths[np.lexsort(self._paths.T)]))


@dataclass(frozen=True, eq=False)
class _Pooled:
    """The empirical law of the paths. It learns nothing from the demand that has come."""

    paths: Array  # by (path, period)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @cached_property
    def _means(self) -> Array:
        return self.paths.mean(axis=0)

    def means(self, start: int, stop: int) -> Array:
        return self._means[start:stop].copy()

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        places = np.ceil(levels * len(self.paths) - _ROUNDING).astype(int) - 1
        return self._sorted_sums(start, stop)[places.clip(0, len(self.paths) - 1)]

    def losses(self, start: int, stop: int) -> list[Loss]:
        losses = []
        for sums in self._sorted_sums(start, stop).T:
            values, counts = np.unique(sums, return_counts=True)
            losses.append(Loss.of(values, counts.astype(float), stepped=True))
        return losses

    def _sorted_sums(self, start: int, stop: int) -> Array:
        """Demand summed from `start` through each period, by (rank, period)."""
        return np.sort(np.cumsum(self.paths[:, start:stop], axis=1), axis=0)
