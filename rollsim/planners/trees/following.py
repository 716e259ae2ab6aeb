"""Carries a batch of replications down a stage's tree, whether or not their demand is on it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.model.scenario_tree import Nodes
from rollsim.planners.planner import FELL_SHORT
from rollsim.planners.trees.stages import Stage

HELD_BACK = Notice("held_back")


class Step(NamedTuple):
    """By replication."""

    quantities: Array  # this period's lot, then the promises to the end of the stage
    charge: Array
    flags: dict[Notice, Mask]


class Descent:
    def __init__(self, stage: Stage, now: Observation) -> None:
        positions, self.chosen = np.unique(stage.openings(now), return_inverse=True)
        self.stage, self.plans = stage, [stage.plan(position) for position in positions.tolist()]
        # By (plan, node), and the next two by (plan, period).
        self.lots = np.array([plan.lots for plan in self.plans])
        self.supply = positions[:, None] + [stage.problem.to_date(plan.lots) for plan in self.plans]
        self.promised = np.array([plan.promised for plan in self.plans])
        self.setups = np.array([plan.setups for plan in self.plans])
        self.short = np.array([FELL_SHORT in plan.flags for plan in self.plans])
        self.nodes: Nodes = np.zeros(len(self.chosen), dtype=np.int64)
        # From rounding up. The tree is followed as if it were not there.
        self.surplus = np.zeros(len(self.chosen))

    def step(self, now: Observation) -> Step:
        """Once in each period of the stage."""
        stage, problem, chosen = self.stage, self.stage.problem, self.chosen
        period, stock = now.elapsed - stage.start, stage.free_stock(now) - self.surplus
        self.nodes = nodes = self._reached(now, period, stock)
        planned, promised = self.lots[chosen, nodes], self.promised[chosen, period]

        allowed = self.setups[chosen, period]
        if problem.setups_by_node:
            allowed = (planned > 0) | (
                stock < problem.needed[nodes, period] - stage.seen_demand[nodes]
            )
        wanted = (self.supply[chosen, nodes] - stage.seen_demand[nodes] - stock) * allowed
        # A plan that falls short aims below what is needed, so stock beyond its aim is no reason to
        # make less.
        useful = np.minimum(planned, problem.needed[nodes, -1] - stage.seen_demand[nodes] - stock)
        wanted = np.where(self.short[chosen], np.maximum(wanted, useful), wanted)
        least, most = problem.promise.limits(promised)
        # The plan's own lot is always allowed, so that a solver's rounding causes no shortage.
        lots = np.clip(
            wanted,
            np.minimum(least, planned),
            np.maximum(np.minimum(most, problem.room[period]), planned),
        )
        dust = now.shop.dust[stage.item]
        lots *= lots >= dust

        flags: dict[Notice, Mask] = defaultdict(lambda: np.zeros(len(chosen), dtype=bool))
        flags[HELD_BACK] |= wanted > lots + dust
        for index, plan in enumerate(self.plans * (not period)):
            for flag in plan.flags:
                flags[flag] |= chosen == index
        quantities = np.column_stack([lots, self.promised[chosen, period + 1 :]])
        if sizes := now.shop.order_sizes:
            quantities = sizes[[stage.item]].carried(quantities[:, None], self.surplus[:, None])[
                :, 0
            ]
            self.surplus = self.surplus + (quantities[:, 0] - lots)
        return Step(quantities, problem.promise.charges(period, lots, promised), flags)

    def _reached(self, now: Observation, period: int, stock: Array) -> Nodes:
        """Each replication's node: the true one,
        or else the child whose planned stock is nearest to the real.
        """
        stage, levels, seen = self.stage, self.stage.problem.levels, period + self.stage.known - 1
        if stage.is_given:
            branch = now.forecast.branches[stage.item]
            return levels[period].start + stage.tree.ancestors(branch.period, seen)[branch.nodes]
        if not period:
            return self.nodes
        used = self.supply[self.chosen, self.nodes] - stock
        return levels[period].start + stage.tree.nearest(
            seen, self.nodes - levels[period - 1].start, used
        )
