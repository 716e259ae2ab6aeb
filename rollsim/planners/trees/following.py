"""Carries a batch of replications down a stage's tree, whether or not their demand is on it."""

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
    """One period's decision, by replication."""

    quantities: Array  # this period's lot, then the promises to the end of the stage
    charge: Array  # for the lot's deviation from its promise
    flags: dict[Notice, Mask]


class Descent:
    """Each replication follows the plan for its opening position. Periods count in the stage."""

    def __init__(self, stage: Stage, now: Observation) -> None:
        self.stage = stage
        positions, self.plan_of = np.unique(stage.openings(now), return_inverse=True)
        self.plans = [stage.plan(position) for position in positions.tolist()]
        self.is_short = np.array([FELL_SHORT in plan.flags for plan in self.plans])

        # By (plan, node).
        self.lots = np.array([plan.lots for plan in self.plans])
        self.supply = positions[:, None] + [stage.problem.to_date(plan.lots) for plan in self.plans]
        # By (plan, period).
        self.promised = np.array([plan.promised for plan in self.plans])
        self.setups = np.array([plan.setups for plan in self.plans])

        # By replication.
        self.nodes: Nodes = np.zeros(len(self.plan_of), dtype=np.int64)
        # From rounding up to order sizes. The tree is followed as if it were not there.
        self.surplus = np.zeros(len(self.plan_of))

    def step(self, now: Observation) -> Step:
        """Move to the next node, and size its lot. Call it once in each period of the stage."""
        stage = self.stage
        problem = stage.problem
        period = now.elapsed - stage.start
        stock = stage.free_stock(now) - self.surplus
        self.nodes = self._reached(now, period, stock)
        planned = self.lots[self.plan_of, self.nodes]
        promised = self.promised[self.plan_of, period]
        wanted = self._wanted(period, stock, planned)

        least, most = problem.promise.limits(promised)
        most = np.minimum(most, problem.room[period])
        # The plan's own lot is always allowed, so that a solver's rounding causes no shortage.
        lots = np.clip(wanted, np.minimum(least, planned), np.maximum(most, planned))
        dust = now.shop.dust[stage.item]
        lots = np.where(lots >= dust, lots, 0.0)

        flags: dict[Notice, Mask] = {HELD_BACK: wanted > lots + dust}
        if period == 0:
            for index, plan in enumerate(self.plans):
                for flag in plan.flags:
                    flags[flag] = flags.get(flag, False) | (self.plan_of == index)

        quantities = np.column_stack([lots, self.promised[self.plan_of, period + 1 :]])
        if now.shop.order_sizes:
            sizes = now.shop.order_sizes[[stage.item]]
            quantities = sizes.carried(quantities[:, None], self.surplus[:, None])[:, 0]
            self.surplus = self.surplus + (quantities[:, 0] - lots)
        return Step(quantities, problem.promise.charges(period, lots, promised), flags)

    def _wanted(self, period: int, stock: Array, planned: Array) -> Array:
        """The lots that lead to the nodes' planned positions, where there is a setup."""
        problem = self.stage.problem
        seen_demand = self.stage.seen_demand[self.nodes]
        if problem.setups_by_node:
            would_run_short = stock < problem.needed[self.nodes, period] - seen_demand
            has_setup = (planned > 0) | would_run_short
        else:
            has_setup = self.setups[self.plan_of, period]
        planned_position = self.supply[self.plan_of, self.nodes] - seen_demand
        wanted = np.where(has_setup, planned_position - stock, 0.0)

        # A plan that falls short aims below what is needed, so stock beyond its aim is no reason to
        # make less.
        useful = np.minimum(planned, problem.needed[self.nodes, -1] - seen_demand - stock)
        return np.where(self.is_short[self.plan_of], np.maximum(wanted, useful), wanted)

    def _reached(self, now: Observation, period: int, stock: Array) -> Nodes:
        """Each replication's true node, or else the child with the nearest planned stock."""
        stage = self.stage
        levels = stage.problem.levels
        seen = period + stage.known - 1  # the last period whose demand is known
        if stage.is_given:
            branch = now.forecast.branches[stage.item]
            return levels[period].start + stage.tree.ancestors(branch.period, seen)[branch.nodes]
        if period == 0:
            return self.nodes
        parents = self.nodes - levels[period - 1].start
        used = self.supply[self.plan_of, self.nodes] - stock
        return levels[period].start + stage.tree.nearest(seen, parents, used)
