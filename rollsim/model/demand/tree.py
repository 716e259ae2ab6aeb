"""Demand that follows one path of a scenario tree."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import AMOUNT, CHANCE, Array, whole
from rollsim.model.demand.law import Demand, Outlook
from rollsim.model.demand.loss import Loss
from rollsim.model.notices import Notice
from rollsim.model.scenario_tree import ScenarioTree

MAX_NODES = 100_000


class Tree(Demand):
    """A scenario tree, with one entry for each node. Nodes count from 0,
    and a root's parent is -1.
    """

    kind = "tree"
    parents: Annotated[tuple[int, ...], PlainValidator(whole(-1, MAX_NODES).many)]
    """Of each node, counted from 0; the root's is -1."""
    values: Annotated[tuple[float, ...], PlainValidator(AMOUNT.many)]
    """The demand of each node."""
    probabilities: Annotated[tuple[float, ...], PlainValidator(CHANCE.many)]
    """Of each node, given its parent."""
    _tree: ScenarioTree  # as far as its shortest branch
    _first_leaf: int

    def model_post_init(self, context: Any) -> None:
        self._check_lists()
        children: dict[int, list[int]] = {}
        for node, parent in enumerate(self.parents):
            children.setdefault(parent, []).append(node)
        levels = [[-1]]
        while level := [child for node in levels[-1] for child in children.get(node, [])]:
            levels.append(level)
        if strays := set(range(len(self.parents))).difference(*levels):
            problem = f"node {min(strays)} does not descend from a root."
            raise InputError(
                f"{problem} Count nodes from 0, and give the root the parent -1.", "parents"
            )

        values, chances = np.array([self.values, self.probabilities])
        totals = np.bincount(np.array(self.parents) + 1, chances)
        for parent in (parent for parent in children if abs(totals[parent + 1] - 1) > 1e-6):
            family = f"the children of node {parent}" if parent >= 0 else "the roots"
            problem = f"those of {family} add up to {totals[parent + 1]:.7g}."
            raise InputError(
                f"{problem} Give each node's chance given its parent, so that they add up to 1.",
                "probabilities",
            )
        chances /= totals[np.array(self.parents) + 1]
        periods, self._first_leaf = next(
            (depth, node)
            for depth, level in enumerate(levels)
            for node in level
            if node not in children
        )
        self._tree = ScenarioTree(
            tuple(
                np.repeat(np.arange(len(level)), [len(children[n]) for n in level])
                for level in levels[:periods]
            ),
            tuple(values[level] for level in levels[1 : periods + 1]),
            tuple(chances[level] for level in levels[1 : periods + 1]),
        )

    def _check_lists(self) -> None:
        if not 0 < (count := len(self.parents)) <= MAX_NODES:
            raise InputError(f"it has {count:,} nodes. Give from 1 to {MAX_NODES:,}.", "parents")
        for key in ("values", "probabilities"):
            if (given := len(getattr(self, key))) != count:
                raise InputError(
                    f"it has {given:,} entries for {count:,} nodes. Give one for each of parents.",
                    key,
                )

    def check(self, periods: int) -> None:
        if (depth := self._tree.periods) < periods:
            problem = (
                f"the branch to node {self._first_leaf} ends in period {depth}, and the run has"
                f" {periods}."
            )
            raise InputError(
                f"{problem} Give every branch a node in each period, or use fewer periods.",
                "parents",
            )

    @property
    def tree(self) -> ScenarioTree:
        return self._tree

    @property
    def random(self) -> bool:
        return self._tree.width(self._tree.periods - 1) > 1

    def draw(self, uniforms: Array) -> Array:
        return np.array(
            [
                demand[nodes]
                for demand, nodes in zip(self._tree.demand, self._tree.walk(uniforms), strict=False)
            ]
        )

    def outlook(self, period: int, periods: int) -> Outlook:
        return TreeOutlook(self._tree, 0)

    def notices(self, periods: int) -> list[Notice]:
        if self._tree.periods > periods:
            return [Notice("tree_played_in_part", periods=periods)]
        return []


@dataclass(frozen=True)
class TreeOutlook:
    """Once the nodes before period `origin` are known.

    Errors are from each branch's own means, and pooled.
    """

    tree: ScenarioTree
    origin: int

    def means(self, start: int, stop: int) -> Array:
        return np.array(
            [
                (self.tree.probabilities[each] * self.tree.demand[each]).sum()
                for each in range(start, stop)
            ]
        )

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        errors = [
            values[np.minimum(np.searchsorted(np.cumsum(chances), levels - 1e-12), len(values) - 1)]
            for values, chances in self._errors(start, stop)
        ]
        return np.cumsum(self.means(start, stop)) + np.array(errors).T

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [Loss.of(*law, stepped=True) for law in self._errors(start, stop)]

    def _errors(self, start: int, stop: int) -> list[tuple[Array, Array]]:
        """For demand summed from `start` through each period:
        the possible errors in order, and their chances.
        """
        tree, seen, laws = self.tree, min(self.origin, start) - 1, []
        expected = np.cumsum(tree.expected_after(seen)[start - seen - 1 :], axis=0)
        origins = tree.ancestors(start - 1, seen)
        for row, totals in enumerate(tree.totals(start, stop)):
            origins, chances = origins[tree.parents[start + row]], tree.probabilities[start + row]
            errors, places = np.unique(
                (totals - expected[row, origins])[chances > 0], return_inverse=True
            )
            laws.append((errors, np.bincount(places, chances[chances > 0]).astype(float)))
        return laws
