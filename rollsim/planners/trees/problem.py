"""One item's decisions on a scenario tree."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.capacity import Capacity
from rollsim.model.costs import Making, convex, money
from rollsim.model.notices import Notice
from rollsim.model.scenario_tree import Nodes, ScenarioTree
from rollsim.model.shop import DUST

# The sides of a promise's free range.
BELOW = 0
ABOVE = 1
_LEAST_SHORTFALL = 1e-7  # of the problem's unit: a smaller one is rounding


class Promise(NamedTuple):
    """How far a lot may stray from the amount promised for its period, and at what cost."""

    low: float  # λ
    high: float  # δ
    free_low: float  # λ'
    free_high: float  # δ'
    scale: Array  # μ, by (side, period)
    power: Array  # a / b, by (side, period)

    def during(self, periods: slice) -> Self:
        return self._replace(scale=self.scale[:, periods], power=self.power[:, periods])

    def limits(self, promised: Array) -> tuple[Array, Array]:
        """The least and the most lot that (5) allows."""
        return self.low * promised, _times(self.high, promised)

    def charges(self, periods: Nodes | int, lots: Array, promised: Array) -> Array:
        """The nervousness cost g(x, z) of these lots."""
        below = np.maximum(self.free_low * promised - lots, 0.0)  # (6)
        above = np.maximum(lots - _times(self.free_high, promised), 0.0)  # (7)
        for_below = convex(self.scale[BELOW, periods], below, self.power[BELOW, periods])
        for_above = convex(self.scale[ABOVE, periods], above, self.power[ABOVE, periods])
        return np.zeros(np.shape(lots)) + for_below + for_above


def _times(multiple: float, promised: Array) -> Array:
    """A multiple of the promised amounts. An infinite one is no limit, even on a promise of 0."""
    return multiple * promised if multiple < np.inf else np.full(np.shape(promised), np.inf)


class TreePlan(NamedTuple):
    lots: Array  # x, by node
    promised: Array  # z, by period
    setups: Mask  # y, by period
    cost: float
    bound: float = np.nan
    flags: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class TreeProblem:
    """The data of the model LSI, for one item.

    A node here is what is known when a period's lot is decided. Nodes are in the order of their
    periods.
    """

    period: Nodes
    parent: Nodes  # -1 in the first period
    probability: Array
    # By (node, period): the lots to date that leave no shortage through that period, on any branch.
    needed: Array
    unit_cost: Array  # by node; with the cost of holding the unit to the end
    compression_scale: Array  # κ, by node
    fixed_cost: float  # of holding the opening stock, less the expected demand
    making: Making  # by period
    capacity: Capacity | None  # by period
    promise: Promise
    setups_by_node: bool
    unit: float  # a typical demand

    @classmethod
    def on(
        cls,
        tree: ScenarioTree,
        seen: Nodes,
        needed: Array,
        making: Making,
        holding_cost: Array,
        capacity: Capacity | None,
        promise: Promise,
        setups_by_node: bool,
        unit: float,
    ) -> Self:
        """The problem on this tree, with no opening stock.

        `seen` is the last period whose demand each lot knows. The tree is longer than `seen` by
        the lead time, and `holding_cost` is as long as the tree.
        """
        period, parent = _layout(tree, seen)
        lead_time = tree.periods - len(seen)
        totals = tree.totals(0, tree.periods)
        expected = np.array(
            [chances @ total for chances, total in zip(tree.probabilities, totals, strict=True)]
        )
        held_to_the_end = np.cumsum(holding_cost[::-1])[::-1][lead_time:]
        probabilities = [tree.probabilities[each] if each >= 0 else [1.0] for each in seen]
        compression_scale = capacity.compression_scale[:, 0] if capacity else np.zeros(len(seen))
        return cls(
            period=period,
            parent=parent,
            probability=np.concatenate(probabilities),
            needed=needed,
            unit_cost=(making.linear_cost + held_to_the_end)[period],
            compression_scale=compression_scale[period],
            fixed_cost=-float(holding_cost[lead_time:] @ expected[lead_time:]),
            making=making,
            capacity=capacity,
            promise=promise,
            setups_by_node=setups_by_node,
            unit=unit,
        )

    @property
    def periods(self) -> int:
        return self.needed.shape[1]

    @cached_property
    def levels(self) -> list[slice]:
        """The nodes of each period."""
        ends = np.searchsorted(self.period, np.arange(self.periods + 1)).tolist()
        return [slice(first, stop) for first, stop in pairwise(ends)]

    @cached_property
    def first_nodes(self) -> list[int]:
        """The first node of each period."""
        return [level.start for level in self.levels]

    @cached_property
    def room(self) -> Array:
        """The largest lot that fits, by period."""
        if not self.capacity:
            return np.full(self.periods, np.inf)
        machine = self.capacity[:, 0]
        room = machine.room(self.making.setup_time, np.zeros(()), self.making.unit_time)
        return np.maximum(room, 0.0)

    def with_stock(self, position: float) -> tuple[Self, Array]:
        """The problem from this opening position, and the shortfall by period.

        The shortfall is what is needed and cannot be made. The new problem leaves it out.
        """
        needed = np.maximum(self.needed - position, 0.0)
        most = np.cumsum(self.room)
        shortfall = needed.max(axis=0) - most
        shortfall = np.where(shortfall > _LEAST_SHORTFALL * self.unit, shortfall, 0.0)
        held_to_the_end = self.unit_cost[0] - self.making.linear_cost[0]
        fixed_cost = self.fixed_cost + position * held_to_the_end
        return replace(self, needed=np.minimum(needed, most), fixed_cost=fixed_cost), shortfall

    def to_date(self, lots: Array) -> Array:
        """The sum of the lots on the way to each node, its own included."""
        supply = np.append(lots, 0.0)  # the extra place is for a root's parent
        for level in self.levels:
            supply[level] += supply[self.parent[level]]
        return supply[:-1]

    def cost(self, lots: Array, promised: Array, setups: Mask) -> float:
        """The objective (1), by the engine's formulas. A period's setup is paid on all branches."""
        making = self.making[self.period]
        pays_setup = lots > 0 if self.setups_by_node else setups[self.period]
        cost = np.where(pays_setup, making.setup_cost, 0.0) + self.unit_cost * lots
        cost += convex(making.convex_scale, lots, making.production_power)
        cost += self.promise.charges(self.period, lots, promised[self.period])
        if self.capacity:
            machine = self.capacity[self.period]
            machine = replace(machine, compression_scale=self.compression_scale[:, None])
            setup_time = making.setup_time[:, None]
            unit_time = making.unit_time[:, None]
            shift = machine.run(lots[:, None], setup_time, unit_time, np.array(DUST * self.unit))
            cost += money(shift.columns)[:, 0]
        return self.fixed_cost + float(self.probability @ cost)

    def idle_setup_cost(self, plan: TreePlan) -> float:
        """The part of the plan's cost that is for setups in nodes without a lot."""
        if self.setups_by_node:
            return 0.0
        is_idle = plan.setups[self.period] & (plan.lots == 0)
        return float(self.probability @ np.where(is_idle, self.making.setup_cost[self.period], 0.0))

    def worst_case_plan(self) -> TreePlan:
        """The same lots on every branch, each as late as the capacity allows.

        It keeps any range.
        """
        supply = self.needed.max(axis=0)
        for period in reversed(range(self.periods - 1)):
            supply[period] = max(supply[period], supply[period + 1] - self.room[period + 1])
        promised = np.diff(supply, prepend=0.0)
        lots = promised[self.period]
        setups = promised > 0
        return TreePlan(lots, promised, setups, self.cost(lots, promised, setups))


def _layout(tree: ScenarioTree, seen: Nodes) -> tuple[Nodes, Nodes]:
    """The period and the parent of each node of the problem."""
    widths = [tree.width(each) for each in seen]
    firsts = np.cumsum([0, *widths])
    parents = [np.full(widths[0], -1)]
    for period in range(1, len(seen)):
        parents.append(firsts[period - 1] + tree.parents[seen[period]])
    return np.repeat(np.arange(len(seen)), widths), np.concatenate(parents)


def needs(
    tree: ScenarioTree, seen: Nodes, closing_stock: Array, cover: Array | None = None
) -> Array:
    """N(i, k), the most that any branch through node i needs by period k: `TreeProblem.needed`.

    `cover` is a least supply beyond the known demand, by (period, period that it lasts).
    """
    period, parent = _layout(tree, seen)
    lead_time = tree.periods - len(seen)
    totals = tree.totals(0, tree.periods)
    needed = np.full((len(period), len(seen)), -np.inf)
    for lot in reversed(range(len(seen))):
        level = slice(*np.searchsorted(period, [lot, lot + 1]))
        rows = needed[level]  # a view, which already holds what the children need
        arrival = lot + lead_time
        deciding_nodes = tree.ancestors(arrival, seen[lot])
        np.maximum.at(rows[:, lot], deciding_nodes, totals[arrival] + closing_stock[lot])
        if cover is not None:
            known = totals[seen[lot]] if seen[lot] >= 0 else np.zeros(1)
            rows[:, lot:] = np.maximum(rows[:, lot:], known[:, None] + cover[lot, lot:])
        rows[:] = np.maximum.accumulate(rows, axis=1)
        if lot:
            np.maximum.at(needed, parent[level], rows.copy())
    return needed
