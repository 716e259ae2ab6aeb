"""One item's decisions on a scenario tree."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.capacity import Capacity
from rollsim.model.costs import Making, convex, money
from rollsim.model.notices import Notice
from rollsim.model.scenario_tree import Nodes, ScenarioTree


class Promise(NamedTuple):
    """How far a lot may stray from the amount that was promised for its period,
    and at what cost.
    """

    low: float
    high: float
    free_low: float
    free_high: float
    scale: Array  # by (below or above, period), like the next
    power: Array

    def during(self, periods: slice) -> Self:
        return self._replace(scale=self.scale[:, periods], power=self.power[:, periods])

    def limits(self, promised: Array) -> tuple[Array, Array]:
        return (
            self.low * promised,
            self.high * promised if self.high < np.inf else promised + np.inf,
        )

    def charges(self, periods: Nodes | int, lots: Array, promised: Array) -> Array:
        above = lots - self.free_high * promised if self.free_high < np.inf else 0 * lots
        return sum(
            convex(self.scale[side, periods], np.maximum(distance, 0.0), self.power[side, periods])
            for side, distance in enumerate((self.free_low * promised - lots, above))
        ) + np.zeros(np.shape(lots))


class TreePlan(NamedTuple):
    lots: Array  # by node
    promised: Array  # by period, like the next
    setups: Mask
    cost: float
    bound: float = np.nan
    flags: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class TreeProblem:
    """A node here is what is known when a period's lot is decided.

    Nodes are in the order of their periods.
    """

    period: Nodes
    parent: Nodes  # -1 in the first period
    probability: Array
    # By (node, period): the lots to date that leave no shortage through that period, on any branch.
    needed: Array
    unit_cost: Array  # by node, like the next; with the cost of holding the unit to the end
    compression_scale: Array
    fixed_cost: float  # of holding the opening stock, less the expected demand
    making: Making  # by period, like the next
    capacity: Capacity | None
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
        """For no opening stock. `seen` is the last period whose demand each lot knows.

        The tree is longer than `seen` by the lead time, and `holding_cost` is as long.
        """
        (period, parent), lead_time = _layout(tree, seen), tree.periods - len(seen)
        totals = tree.totals(0, tree.periods)
        expected = np.array(
            [chances @ total for chances, total in zip(tree.probabilities, totals, strict=True)]
        )
        held = np.cumsum(holding_cost[::-1])[::-1][lead_time:]
        return cls(
            period=period,
            parent=parent,
            probability=np.concatenate(
                [tree.probabilities[each] if each >= 0 else [1.0] for each in seen]
            ),
            needed=needed,
            unit_cost=(making.linear_cost + held)[period],
            compression_scale=capacity.compression_scale[period, 0]
            if capacity
            else np.zeros(len(period)),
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
        first = np.searchsorted(self.period, np.arange(self.periods + 1)).tolist()
        return list(map(slice, first, first[1:]))

    @cached_property
    def room(self) -> Array:
        """The largest lot that fits, by period."""
        if not self.capacity:
            return np.full(self.periods, np.inf)
        return np.maximum(
            self.capacity[:, 0].room(self.making.setup_time, np.zeros(()), self.making.unit_time),
            0.0,
        )

    def with_stock(self, position: float) -> tuple[Self, Array]:
        """And by period, how much of what is needed then cannot be made.

        The problem leaves that out.
        """
        needed, most = np.maximum(self.needed - position, 0.0), np.cumsum(self.room)
        fixed_cost = self.fixed_cost + position * (self.unit_cost[0] - self.making.linear_cost[0])
        shortfall = needed.max(axis=0) - most
        shortfall = np.where(shortfall > 1e-7 * self.unit, shortfall, 0.0)
        return replace(self, needed=np.minimum(needed, most), fixed_cost=fixed_cost), shortfall

    def to_date(self, lots: Array) -> Array:
        """The sum of the lots on the way to each node, its own included."""
        supply = np.append(lots, 0.0)
        for level in self.levels:
            supply[level] += supply[self.parent[level]]
        return supply[:-1]

    def cost(self, lots: Array, promised: Array, setups: Mask) -> float:
        """With the engine's formulas, but a period's setup is paid on every branch."""
        making = self.making[self.period]
        paid = lots > 0 if self.setups_by_node else setups[self.period]
        cost = (
            making.setup_cost * paid
            + self.unit_cost * lots
            + convex(making.convex_scale, lots, making.production_power)
        )
        cost += self.promise.charges(self.period, lots, promised[self.period])
        if self.capacity:
            machine = replace(
                self.capacity[self.period], compression_scale=self.compression_scale[:, None]
            )
            times = making.setup_time[:, None], making.unit_time[:, None]
            cost += money(machine.run(lots[:, None], *times, np.array(1e-6 * self.unit)).columns)[
                :, 0
            ]
        return self.fixed_cost + float(self.probability @ cost)

    def idle_setup_cost(self, plan: TreePlan) -> float:
        """The part of that cost which is for nodes without a lot."""
        idle = plan.setups[self.period] & (plan.lots == 0) & (not self.setups_by_node)
        return float(self.probability @ (self.making.setup_cost[self.period] * idle))

    def worst_case_plan(self) -> TreePlan:
        """The same lots on every branch, each as late as the capacity allows.

        It keeps any range.
        """
        supply = self.needed.max(axis=0)
        for period in reversed(range(self.periods - 1)):
            supply[period] = max(supply[period], supply[period + 1] - self.room[period + 1])
        promised = np.diff(supply, prepend=0.0)
        lots = promised[self.period]
        return TreePlan(lots, promised, promised > 0, self.cost(lots, promised, promised > 0))


def _layout(tree: ScenarioTree, seen: Nodes) -> tuple[Nodes, Nodes]:
    """The period and the parent of each node of the problem."""
    widths = [tree.width(each) for each in seen]
    parents = [
        first + tree.parents[each]
        for first, each in zip(np.cumsum([0, *widths]), seen[1:], strict=False)
    ]
    return np.repeat(np.arange(len(seen)), widths), np.concatenate(
        [np.full(widths[0], -1), *parents]
    )


def needs(
    tree: ScenarioTree, seen: Nodes, closing_stock: Array, cover: Array | None = None
) -> Array:
    """`TreeProblem.needed`.

    `cover` is a least supply beyond the known demand, by (period, period that it lasts).
    """
    (period, parent), lead_time = _layout(tree, seen), tree.periods - len(seen)
    totals, needed = tree.totals(0, tree.periods), np.full((len(period), len(seen)), -np.inf)
    for lot in reversed(range(len(seen))):
        level = slice(*np.searchsorted(period, [lot, lot + 1]))
        rows, arrival = needed[level], lot + lead_time
        np.maximum.at(
            rows[:, lot], tree.ancestors(arrival, seen[lot]), totals[arrival] + closing_stock[lot]
        )
        if cover is not None:
            known = totals[seen[lot]] if seen[lot] >= 0 else np.zeros(1)
            rows[:, lot:] = np.maximum(rows[:, lot:], known[:, None] + cover[lot, lot:])
        rows[:] = np.maximum.accumulate(rows, axis=1)
        if lot:
            np.maximum.at(needed, parent[level], rows.copy())
    return needed
