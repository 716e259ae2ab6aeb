"""The model LSII of Koca et al. (2018), in CVXPY.

A node's stock is its lots to date less its demand to date, so the model keeps the former. Periods
that are known to have no setup then need no variables.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.inputs.values import Array, Mask
from rollsim.planners.mip.cones.powers import Power
from rollsim.planners.trees.problem import TreeProblem


class TreeModel:
    """Quantities are in `problem.unit`, and costs in `cost_scale`.

    `setups` is by period or by node, as the problem has them. By period, `may` and `must` say where
    there can be one and where there surely is.
    """

    def __init__(self, problem: TreeProblem, setups: Any, may: Mask, must: Mask) -> None:
        self.problem, self.setups, self.nodes = problem, setups, np.flatnonzero(may[problem.period])
        self.period, self.chance = problem.period[self.nodes], problem.probability[self.nodes]
        self.making, self.settled = problem.making[self.period], must[self.period]
        self.cost_scale = (
            float(problem.making.setup_cost.mean() + problem.unit * problem.unit_cost.mean()) or 1.0
        )
        self.setup = setups[self.nodes if problem.setups_by_node else self.period]
        self.supply, self.promised = (
            cp.Variable(len(self.nodes)),
            cp.Variable(problem.periods, nonneg=True),
        )
        earlier = self._earlier(may)
        self.before = cp.multiply(earlier >= 0, self.supply[np.maximum(earlier, 0)])
        self.lot = self.supply - self.before

        needed = problem.needed / problem.unit
        covered = np.append(needed, np.zeros((1, problem.periods)), axis=0)[
            problem.parent, np.maximum(problem.period - 1, 0)
        ]
        useful = np.maximum.reduceat(
            needed[:, -1] - covered, [level.start for level in problem.levels]
        )
        largest = np.minimum(useful, problem.room / problem.unit)[self.period]
        self.rules = [self.lot >= 0, self.lot <= cp.multiply(largest, self.setup)]
        if problem.setups_by_node:
            own = needed[self.nodes, self.period]
            self.rules += [
                self.supply >= own,
                self.before >= own - cp.multiply(own - covered, self.setup),
            ]
        else:
            self._cover(needed)

        per_unit = problem.unit_cost[self.nodes] * problem.unit / self.cost_scale
        self.cost = (self.chance * self.making.setup_cost / self.cost_scale) @ self.setup + (
            self.chance * per_unit
        ) @ self.lot
        self._charge(self.lot, self.making.convex_scale, self.making.production_power, problem.unit)
        self._promise()
        if problem.capacity:
            self._machine()

    def lots(self) -> Array:
        """The solver's, by node of the problem."""
        lots = np.zeros(len(self.problem.period))
        lots[self.nodes] = np.maximum(self.lot.value, 0.0) * self.problem.unit
        return lots

    def _earlier(self, may: Mask) -> Any:
        """For each node, its last ancestor that may have a lot; -1 if there is none."""
        problem = self.problem
        last = np.full(len(problem.period) + 1, -1)
        last[self.nodes] = np.arange(len(self.nodes))
        for period in np.flatnonzero(~may):
            last[problem.levels[period]] = last[problem.parent[problem.levels[period]]]
        return last[problem.parent[self.nodes]]

    def _cover(self, needed: Array) -> None:
        """A node's supply lasts until the next setup.

        Said this way, it also holds the relaxation tight.
        """
        periods = self.problem.periods
        lot, through = np.triu_indices(periods, 1)
        no_setup = cp.Variable(len(lot), nonneg=True)  # after `lot`, through `through`
        between = (np.arange(periods) > lot[:, None]) & (np.arange(periods) <= through[:, None])
        rises = (needed[self.nodes][:, through] - needed[self.nodes][:, through - 1].clip(0)) * (
            self.period[:, None] == lot
        )
        own = needed[self.nodes, self.period]
        self.rules += (
            [
                no_setup >= 1 - between @ self.setups,
                self.supply >= own + sparse.csr_array(rises) @ no_setup,
            ]
            if len(lot)
            else [self.supply >= own]
        )
        if len(short := np.flatnonzero(needed.max(axis=0) > 0)):
            self.rules.append(cp.sum(self.setups[: short[0] + 1]) >= 1)

    def _charge(
        self, amount: Any, scale: Array, power: Array, unit: float | Array, switched: bool = True
    ) -> None:
        """Add the expected scale x amount^power. If `switched`, the amount is 0 without a setup."""
        price = self.chance * scale * unit**power / self.cost_scale
        plain = (self.settled | (not switched)) & (power == 2)
        if len(rows := np.flatnonzero((price > 0) & (power == 1))):
            self.cost += price[rows] @ amount[rows]
        if len(rows := np.flatnonzero((price > 0) & plain)):
            self.cost += price[rows] @ cp.square(amount[rows])
        if len(rows := np.flatnonzero((price > 0) & (power > 1) & ~plain)):
            raised = Power(
                amount[rows], power[rows], price[rows], self.setup[rows] if switched else None
            )
            self.rules += raised.cones()
            self.cost += price[rows] @ raised.bound

    def _promise(self) -> None:
        promise, lot, promised = self.problem.promise, self.lot, self.promised[self.period]
        if promise.low:
            self.rules.append(lot >= promise.low * promised)
        if promise.high < np.inf:
            self.rules.append(lot <= promise.high * promised)
        for side, (sign, share) in enumerate([(-1, promise.free_low), (1, promise.free_high)]):
            if promise.scale[side].any() and 0 < share < np.inf:
                distance = cp.Variable(len(self.nodes), nonneg=True)
                self.rules.append(distance >= sign * (lot - share * promised))
                scale, power = promise.scale[side, self.period], promise.power[side, self.period]
                self._charge(
                    distance,
                    scale,
                    power,
                    self.problem.unit,
                    switched=not self.problem.setups_by_node,
                )

    def _machine(self) -> None:
        assert self.problem.capacity
        machine, making = self.problem.capacity[self.period, 0], self.making
        time_scale = making.unit_time * self.problem.unit
        load = self.lot - cp.multiply(
            (machine.regular - making.setup_time) / time_scale, self.setup
        )
        if machine.compression_limit.any():
            self.saved = saved = cp.Variable(len(self.nodes), nonneg=True)
            self.rules.append(
                saved <= cp.multiply(machine.compression_limit / making.unit_time, self.lot)
            )
            if len(rows := np.flatnonzero(machine.compression_cap < np.inf)):
                self.rules.append(saved[rows] <= (machine.compression_cap / time_scale)[rows])
            self._charge(
                saved,
                self.problem.compression_scale[self.nodes],
                machine.compression_power,
                time_scale,
            )
            load -= saved
        if machine.overtime_limit.any():
            overtime = cp.Variable(len(self.nodes), nonneg=True)
            if len(rows := np.flatnonzero(machine.overtime_limit < np.inf)):
                self.rules.append(overtime[rows] <= (machine.overtime_limit / time_scale)[rows])
            self._charge(overtime, machine.overtime_cost, np.ones(len(time_scale)), time_scale)
            load -= overtime
        self.rules.append(load <= 0)
