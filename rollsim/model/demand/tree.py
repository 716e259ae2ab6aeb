"""Demand that follows one path of a scenario tree."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import AMOUNT, CHANCE, Array, whole
from rollsim.model.demand.law import Demand, Outlook
from rollsim.model.demand.loss import CHANCE_ROUNDING, LEVEL_ROUNDING, Loss
from rollsim.model.notices import Notice
from rollsim.model.scenario_tree import ScenarioTree

MAX_NODES = 100_000


class Tree(Demand):
    """A scenario tree, with one entry for each node. Nodes count from 0; a root's parent is -1."""

    kind = "tree"
    parents: Annotated[tuple[int, ...], PlainValidator(whole(-1, MAX_NODES).many)]
    """The parent of each node, counted from 0; the root's is -1."""
    values: Annotated[tuple[float, ...], PlainValidator(AMOUNT.many)]
    """The demand of each node."""
    probabilities: Annotated[tuple[float, ...], PlainValidator(CHANCE.many)]
    """The chance of each node, given its parent."""
    _tree: ScenarioTree  # as far as its shortest branch
    _first_leaf: int

    def model_post_init(self, context: Any) -> None:
        self._check_lists()
        children: dict[int, list[int]] = {}
        for node, parent in enumerate(self.parents):
            children.setdefault(parent, []).append(node)
        levels = self._levels(children)
        chances = self._chances(children)
        periods, self._first_leaf = next(
            (depth, node)
            for depth, level in enumerate(levels)
            for node in level
            if node not in children
        )
        # Each node's parent, by its place in the level before.
        places = tuple(
            np.repeat(np.arange(len(level)), [len(children[node]) for node in level])
            for level in levels[:periods]
        )
        values = np.array(self.values)
        played = levels[1 : periods + 1]
        self._tree = ScenarioTree(
            places,
            tuple(values[level] for level in played),
            tuple(chances[level] for level in played),
        )

    def _levels(self, children: dict[int, list[int]]) -> list[list[int]]:
        """The nodes of each period, after a first level that holds the roots' parent."""
        levels = [[-1]]
        while level := [child for node in levels[-1] for child in children.get(node, [])]:
            levels.append(level)
        strays = set(range(len(self.parents))).difference(*levels)
        if strays:
            problem = f"node {min(strays)} does not descend from a root."
            raise InputError(
                f"{problem} Count nodes from 0, and give the root the parent -1.", "parents"
            )
        return levels

    def _chances(self, children: dict[int, list[int]]) -> Array:
        """The nodes' chances, scaled so that those of siblings add up to exactly 1."""
        chances = np.array(self.probabilities)
        families = np.array(self.parents) + 1
        totals = np.bincount(families, chances)
        for parent in children:
            if abs(totals[parent + 1] - 1) > CHANCE_ROUNDING:
                family = f"the children of node {parent}" if parent >= 0 else "the roots"
                raise InputError(
                    f"those of {family} add up to {totals[parent + 1]:.7g}. Give each node's chance"
                    " given its parent, so that they add up to 1.",
                    "probabilities",
                )
        return chances / totals[families]

    def _check_lists(self) -> None:
        count = len(self.parents)
        if not 0 < count <= MAX_NODES:
            raise InputError(f"it has {count:,} nodes. Give from 1 to {MAX_NODES:,}.", "parents")
        for key in ("values", "probabilities"):
            given = len(getattr(self, key))
            if given != count:
                raise InputError(
                    f"it has {given:,} entries for {count:,} nodes. Give one for each of parents.",
                    key,
                )

    def check(self, periods: int) -> None:
        depth = self._tree.periods
        if depth < periods:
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
        walk = self._tree.walk(uniforms)
        by_period = zip(self._tree.demand, walk, strict=False)
        return np.array([demand[nodes] for demand, nodes in by_period])

    def outlook(self, period: int, periods: int) -> Outlook:
        return TreeOutlook(self._tree, 0)

    def notices(self, periods: int) -> list[Notice]:
        if self._tree.periods > periods:
            return [Notice("tree_played_in_part", periods=periods)]
        return []


@dataclass(frozen=True)
class TreeOutlook:
    """What is believed once the nodes before period `origin` are known.

    Errors are from each branch's own means, and pooled.
    """

    tree: ScenarioTree
    origin: int

    def means(self, start: int, stop: int) -> Array:
        chances = self.tree.probabilities
        demand = self.tree.demand
        return np.array([(chances[each] * demand[each]).sum() for each in range(start, stop)])

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        errors = []
        for values, chances in self._errors(start, stop):
            places = np.searchsorted(np.cumsum(chances), levels - LEVEL_ROUNDING)
            errors.append(values[np.minimum(places, len(values) - 1)])
        return np.cumsum(self.means(start, stop)) + np.array(errors).T

    def losses(self, start: int, stop: int) -> list[Loss]:
        return [Loss.of(*law, stepped=True) for law in self._errors(start, stop)]

    def _errors(self, start: int, stop: int) -> list[tuple[Array, Array]]:
        """The sorted errors of demand summed from `start` through each period, with chances."""
        tree = self.tree
        seen = min(self.origin, start) - 1
        laws = []
        expected = np.cumsum(tree.expected_after(seen)[start - seen - 1 :], axis=0)
        origins = tree.ancestors(start - 1, seen)
        for row, totals in enumerate(tree.totals(start, stop)):
            origins = origins[tree.parents[start + row]]
            chances = tree.probabilities[start + row]
            errors, places = np.unique(
                (totals - expected[row, origins])[chances > 0], return_inverse=True
            )
            laws.append((errors, np.bincount(places, chances[chances > 0]).astype(float)))
        return laws
