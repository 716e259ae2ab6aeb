"""The model LSII of Koca, Yaman and Aktürk (2018) in CVXPY, with the paper's equation numbers.

A node's stock s is its lots to date less its demand to date, by (2) and (8). The model keeps the
lots to date, as `supply`, so s ≥ 0 in (9) reads supply ≥ needed. Periods that are known to have no
setup then need no variables.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.inputs.values import Array, Mask
from rollsim.model.scenario_tree import Nodes
from rollsim.planners.mip.cones.powers import Power
from rollsim.planners.trees.problem import ABOVE, BELOW, TreeProblem


class TreeModel:
    """The objective (18) is `cost`, in `cost_scale`, and the constraints are `rules`.

    Quantities are in `problem.unit`. `setups` is y of (10), by period or by node as the problem
    has them. By period, `may` and `must` say where there can be a setup and where there surely is.
    """

    def __init__(self, problem: TreeProblem, setups: Any, may: Mask, must: Mask) -> None:
        self.problem = problem
        self.setups = setups
        usual_cost = problem.making.setup_cost.mean() + problem.unit * problem.unit_cost.mean()
        self.cost_scale = float(usual_cost) or 1.0

        # The nodes that may have a lot. All that follows is by these, except the promises.
        self.nodes = np.flatnonzero(may[problem.period])
        self.period = problem.period[self.nodes]  # t(i)
        self.chance = problem.probability[self.nodes]  # π
        self.making = problem.making[self.period]
        self.settled = must[self.period]

        self.setup = setups[self.nodes if problem.setups_by_node else self.period]  # y
        self.supply = cp.Variable(len(self.nodes))
        self.promised = cp.Variable(problem.periods, nonneg=True)  # z, (10)
        earlier = self._earlier(may)
        self.supply_before = cp.multiply(earlier >= 0, self.supply[np.maximum(earlier, 0)])  # (8)
        self.lot = self.supply - self.supply_before  # x, (2)

        self.rules: list[Any] = []
        self._meet_demand()
        self.cost = self._linear_cost()
        self._charge(self.lot, self.making.convex_scale, self.making.production_power, problem.unit)
        self._keep_promises()
        if problem.capacity:
            self._fit_machine()

    def lots(self) -> Array:
        """The solver's lots, by node of the problem."""
        lots = np.zeros(len(self.problem.period))
        lots[self.nodes] = np.maximum(self.lot.value, 0.0) * self.problem.unit
        return lots

    def _earlier(self, may: Mask) -> Nodes:
        """For each node, its last ancestor that may have a lot; -1 if there is none."""
        problem = self.problem
        last = np.full(len(problem.period) + 1, -1)  # the extra place is for a root's parent
        last[self.nodes] = np.arange(len(self.nodes))
        for period in np.flatnonzero(~may):
            level = problem.levels[period]
            last[level] = last[problem.parent[level]]
        return last[problem.parent[self.nodes]]

    def _linear_cost(self) -> Any:
        """Σ f y + Σ (c x + h s) of (18). A unit's cost includes holding it to the end."""
        problem = self.problem
        setup_cost = self.chance * self.making.setup_cost / self.cost_scale
        unit_cost = problem.unit_cost[self.nodes] * problem.unit / self.cost_scale
        return setup_cost @ self.setup + (self.chance * unit_cost) @ self.lot

    def _meet_demand(self) -> None:
        """A lot needs a setup, and no node runs short."""
        problem = self.problem
        needed = problem.needed / problem.unit
        # By node: the least supply that its parent has.
        covered = np.where(problem.parent >= 0, needed[problem.parent, problem.period - 1], 0.0)
        useful = np.maximum.reduceat(needed[:, -1] - covered, problem.first_nodes)
        largest = np.minimum(useful, problem.room / problem.unit)[self.period]
        self.rules += [
            self.lot >= 0,  # (9)
            self.lot <= cp.multiply(largest, self.setup),  # from (3) and (4), and without a machine
        ]

        own = needed[self.nodes, self.period]
        if problem.setups_by_node:
            self.rules += [
                self.supply >= own,  # (9)
                # Not in the paper: a node without a setup lives on what it finds.
                self.supply_before >= own - cp.multiply(own - covered, self.setup),
            ]
            return
        self.rules += self._last_until_next_setup(needed[self.nodes], own)
        with_demand = np.flatnonzero(needed.max(axis=0) > 0)
        if len(with_demand):  # (9) for the nodes before the first setup
            self.rules.append(cp.sum(self.setups[: with_demand[0] + 1]) >= 1)

    def _last_until_next_setup(self, needed: Array, own: Array) -> list[Any]:
        """A node's supply lasts until the next setup: (9) for it, and for the nodes down to there.

        This form, which is not in the paper, also holds the relaxation tight.
        """
        periods = np.arange(self.problem.periods)
        made_in, through = np.triu_indices(len(periods), 1)  # all pairs of periods t < k
        if not len(made_in):
            return [self.supply >= own]  # (9)
        is_between = (periods > made_in[:, None]) & (periods <= through[:, None])
        no_setup_between = cp.Variable(len(made_in), nonneg=True)
        rises = needed[:, through] - needed[:, through - 1].clip(0)  # N(i, k) - N(i, k - 1)
        own_rises = sparse.csr_array(np.where(self.period[:, None] == made_in, rises, 0.0))
        return [
            no_setup_between >= 1 - is_between @ self.setups,
            self.supply >= own + own_rises @ no_setup_between,  # (9)
        ]

    def _keep_promises(self) -> None:
        """A lot stays in the range of its period's promise, and pays outside the free range."""
        promise = self.problem.promise
        promised = self.promised[self.period]
        if promise.low:
            self.rules.append(self.lot >= promise.low * promised)  # (5)
        if promise.high < np.inf:
            self.rules.append(self.lot <= promise.high * promised)  # (5)

        if promise.scale[BELOW].any() and promise.free_low > 0:
            below = cp.Variable(len(self.nodes), nonneg=True)  # x1, (9)
            self.rules.append(below >= promise.free_low * promised - self.lot)  # (6)
            self._charge_deviation(below, BELOW)  # (14)
        if promise.scale[ABOVE].any() and promise.free_high < np.inf:
            above = cp.Variable(len(self.nodes), nonneg=True)  # x2, (9)
            self.rules.append(above >= self.lot - promise.free_high * promised)  # (7)
            self._charge_deviation(above, ABOVE)  # (15)

    def _charge_deviation(self, distance: Any, side: int) -> None:
        problem = self.problem
        scale = problem.promise.scale[side, self.period]
        power = problem.promise.power[side, self.period]
        # With setups by node, one that makes nothing still deviates: (11) and (12) apply instead.
        self._charge(distance, scale, power, problem.unit, switched=not problem.setups_by_node)

    def _fit_machine(self) -> None:
        """A lot fits in the capacity, with compression and with overtime, which the paper lacks."""
        assert self.problem.capacity
        machine = self.problem.capacity[self.period, 0]
        making = self.making
        time_scale = making.unit_time * self.problem.unit  # so that p = 1, as in the paper
        capacity = (machine.regular - making.setup_time) / time_scale  # C
        overload = self.lot - cp.multiply(capacity, self.setup)

        if machine.compression_limit.any():
            self.saved = cp.Variable(len(self.nodes), nonneg=True)  # r, (9)
            most_share = machine.compression_limit / making.unit_time  # β
            self.rules.append(self.saved <= cp.multiply(most_share, self.lot))  # (4)
            self._limit(self.saved, machine.compression_cap / time_scale)
            scale = self.problem.compression_scale[self.nodes]
            self._charge(self.saved, scale, machine.compression_power, time_scale)  # (16)
            overload -= self.saved
        if machine.overtime_limit.any():
            overtime = cp.Variable(len(self.nodes), nonneg=True)
            self._limit(overtime, machine.overtime_limit / time_scale)
            self._charge(overtime, machine.overtime_cost, np.ones(len(self.nodes)), time_scale)
            overload -= overtime
        self.rules.append(overload <= 0)  # (3)

    def _limit(self, amount: Any, most: Array) -> None:
        """Keep the amount within `most`, where that is finite."""
        limited = np.flatnonzero(most < np.inf)
        if len(limited):
            self.rules.append(amount[limited] <= most[limited])

    def _charge(
        self, amount: Any, scale: Array, power: Array, unit: float | Array, switched: bool = True
    ) -> None:
        """Add the expected scale x amount^power to the cost.

        If `switched`, the amount is 0 without a setup, which allows the conic strengthening (14)
        to (16). A square that this would not tighten stays in the objective, as in the model LSQ.
        """
        price = self.chance * scale * unit**power / self.cost_scale
        is_square = power == 2
        if switched:
            is_square &= self.settled
        linear = np.flatnonzero((price > 0) & (power == 1))
        squared = np.flatnonzero((price > 0) & is_square)
        conic = np.flatnonzero((price > 0) & (power > 1) & ~is_square)
        if len(linear):
            self.cost += price[linear] @ amount[linear]
        if len(squared):
            self.cost += price[squared] @ cp.square(amount[squared])
        if len(conic):
            switch = self.setup[conic] if switched else None
            raised = Power(amount[conic], power[conic], price[conic], switch)
            self.rules += raised.cones()
            self.cost += price[conic] @ raised.bound
