"""A scenario tree as arrays, period by period."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array

Nodes = NDArray[np.int64]  # places within one period
_TIE = 1e-9  # the share by which a higher node counts as nearer


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """Each tuple is by period, then node. Siblings stand together, in their parents' order.

    Period -1 has the one node 0, from which all futures start.
    """

    parents: tuple[Nodes, ...]
    demand: tuple[Array, ...]
    chances: tuple[Array, ...]  # given the parent

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @property
    def periods(self) -> int:
        return len(self.parents)

    def width(self, period: int) -> int:
        return len(self.parents[period]) if period >= 0 else 1

    def first(self, periods: int) -> Self:
        return type(self)(self.parents[:periods], self.demand[:periods], self.chances[:periods])

    @cached_property
    def probabilities(self) -> list[Array]:
        """The chance of reaching each node."""
        reached: list[Array] = [np.ones(1)]
        for parents, chances in zip(self.parents, self.chances, strict=True):
            reached.append(reached[-1][parents] * chances)
        return reached[1:]

    def totals(self, start: int, stop: int) -> list[Array]:
        """The demand on the way to each node, from `start` on."""
        totals: list[Array] = [np.zeros(self.width(start - 1))]
        for period in range(start, stop):
            totals.append(totals[-1][self.parents[period]] + self.demand[period])
        return totals[1:]

    def ancestors(self, period: int, earlier: int) -> Nodes:
        """The ancestor in an earlier period of each of a period's nodes."""
        nodes = np.arange(self.width(period))
        for each in range(period, earlier, -1):
            nodes = self.parents[each][nodes]
        return nodes

    def expected_after(self, period: int) -> Array:
        """The mean demand of each later period, by (period, node of this one)."""
        means = np.empty((self.periods - period - 1, self.width(period)))
        origins = np.arange(self.width(period))
        reached = np.ones(self.width(period))
        for row, later in enumerate(range(period + 1, self.periods)):
            parents = self.parents[later]
            origins = origins[parents]
            reached = reached[parents] * self.chances[later]
            means[row] = np.bincount(origins, reached * self.demand[later])
        return means

    def walk(self, uniforms: Array) -> Nodes:
        """A path for each column of uniform numbers, by (period, path)."""
        paths = np.empty(uniforms.shape, dtype=np.int64)
        nodes = np.zeros(uniforms.shape[1], dtype=np.int64)
        for period, uniform in enumerate(uniforms):
            # Each family's chances add up to 1, so those of parent k stretch from k to k + 1.
            chosen = np.searchsorted(np.cumsum(self.chances[period]), nodes + uniform)
            first, stop = np.searchsorted(self.parents[period], [nodes, nodes + 1])
            nodes = np.clip(chosen, first, stop - 1)
            paths[period] = nodes
        return paths

    def nearest(self, period: int, parents: Nodes, to_date: Array) -> Nodes:
        """Of each parent's children, the one whose demand to date is nearest.

        The higher wins a tie.
        """
        first, stop = np.searchsorted(self.parents[period], [parents, parents + 1])
        largest_family = np.bincount(self.parents[period]).max()
        children = np.minimum(first + np.arange(largest_family)[:, None], stop - 1)
        above = self.totals(0, period + 1)[-1][children] - to_date
        nearest = np.argmin(abs(above) - _TIE * above, axis=0)
        return children[nearest, np.arange(len(parents))]
