"""A stage is the stretch of the run that one tree covers, for one item."""

import itertools
import operator
from typing import NamedTuple

import numpy as np

from rollsim.inputs.errors import InputError, SolverError
from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.model.observation import Observation
from rollsim.model.scenario_tree import Nodes, ScenarioTree
from rollsim.model.solves import solver_error
from rollsim.planners.planner import FELL_SHORT
from rollsim.planners.problem.safety_stock import is_certain, safety_stock
from rollsim.planners.trees.building import by_quantiles, by_sampling
from rollsim.planners.trees.problem import Promise, TreePlan, TreeProblem, needs
from rollsim.solvers.process import SOLVER_PROCESS

MAX_NODES, MAX_PERIODS = 20_000, 52
_HORIZON = 8


class Terms(NamedTuple):
    """The policy's keys."""

    promise: Promise
    setups_by_node: bool
    horizon: int | None
    branches: tuple[int, ...]  # the last repeats
    seed: int | None  # to sample with, in place of quantiles
    safety_stock: Array | None  # by (period, item)
    time_limit: float


class Stage:
    """It starts with `now`. All replications share it, and each opening position is solved once."""

    def __init__(self, now: Observation, item: int, terms: Terms) -> None:
        shop, self.item, self.terms, self.start = now.shop, item, terms, now.elapsed
        self.lead_time, self.forecast = int(shop.lead_time[item]), now.forecast.unannounced()
        self.known = min(now.forecast.known_periods, self.lead_time + 1)
        self.is_given = item in now.forecast.branches
        self.is_sure = self.is_given or is_certain(shop, self.forecast, item, now.remaining)
        periods = now.remaining - self.lead_time
        if not self.is_given:
            periods = min(periods, terms.horizon or (MAX_PERIODS if self.is_sure else _HORIZON))
        self.tree = self._given(now) if self.is_given else self._built(periods)

        lots, all_ = (
            slice(self.start, self.start + periods + more) for more in (0, self.lead_time)
        )
        seen = np.arange(periods) + self.known - 1
        closing = (
            np.zeros(periods)
            if terms.safety_stock is None
            else terms.safety_stock[all_, item][self.lead_time :]
        )
        cover = None if self.is_sure or terms.safety_stock is not None else self._cover(now, seen)
        self.problem = TreeProblem.on(
            self.tree,
            seen,
            needs(self.tree, seen, closing, cover),
            shop.making[lots, item],
            shop.keeping.holding_rate(shop.scale)[all_, item],
            shop.capacity[lots] if shop.capacity else None,
            terms.promise.during(lots),
            terms.setups_by_node,
            unit=float(shop.scale[item]),
        )
        totals = [np.zeros(1), *self.tree.totals(0, self.tree.periods)]
        # To date, by node of the problem.
        self.seen_demand = np.concatenate([totals[each + 1] for each in seen])
        self._plans: dict[float, TreePlan] = {}

    def _given(self, opening: Observation) -> ScenarioTree:
        tree = opening.forecast.branches[self.item].tree
        nodes = sum(map(len, tree.parents))
        if nodes > MAX_NODES or tree.periods > MAX_PERIODS:
            raise InputError(
                f"the tree of {opening.shop.names[self.item]!r} has {nodes:,} nodes in"
                f" {tree.periods} periods, and the limits are {MAX_NODES:,} and {MAX_PERIODS}. Use"
                " fewer periods or branches, or another policy."
            )
        return tree

    def _built(self, periods: int) -> ScenarioTree:
        """What is announced at its start does not branch, nor does the last lead time."""
        given = itertools.chain(self.terms.branches, itertools.repeat(self.terms.branches[-1]))
        counts = [1] * self.known + list(itertools.islice(given, periods * (not self.is_sure)))
        counts = (counts + [1] * (periods + self.lead_time))[: periods + self.lead_time]
        if (nodes := sum(itertools.accumulate(counts, operator.mul))) > MAX_NODES:
            size = f"{nodes:,}" if nodes < 1e9 else f"{nodes:.1e}"
            problem = (
                f"a tree for {periods} periods would have {size} nodes, and the limit is"
                f" {MAX_NODES:,}."
            )
            raise InputError(
                f"{problem} Give a shorter horizon, or fewer branches, such as [2, 2, 2, 1].",
                "branches",
            )
        if self.terms.seed is None:
            return by_quantiles(self.forecast, self.item, counts)
        return by_sampling(
            self.forecast, self.item, counts, np.random.default_rng([self.terms.seed, self.start])
        )

    def _cover(self, now: Observation, seen: Nodes) -> Array:
        """Forecast and safety stock beyond the demand that a lot knows,
        by (its period, the one it lasts through).
        """
        cover = np.zeros((len(seen), self.tree.periods))
        for lot, first in enumerate(seen[seen < self.tree.periods - 1] + 1):
            later, ahead = self.forecast.later(first), self.tree.periods - first
            cover[lot, first:] = np.cumsum(later.mean(ahead)[0, self.item])
            # Against a shortage cost the highest branch is safety enough, where there are branches.
            widths = [self.tree.width(each) for each in range(first - 1, lot + self.lead_time + 1)]
            if now.shop.targets[self.item] or 0 in np.diff(widths):
                cover[lot, first:] += safety_stock(now.shop, later, self.item, ahead)
        return cover[:, self.lead_time :]

    def free_stock(self, now: Observation) -> Array:
        """The position, less the announced demand that the tree has a place for. By replication."""
        return now.position[:, self.item] - now.forecast.mean(self.known)[:, self.item].cumsum(
            axis=1
        )[:, -1:].sum(1)

    def openings(self, now: Observation) -> Array:
        """The position that each replication plans from.

        Where they differ they are rounded down, to share plans.
        """
        shop, position = now.shop, now.position[:, self.item]
        if not self.is_given:
            position = self.free_stock(now) + self.seen_demand[0]
        random = not self.is_sure and shop.random_demand
        if not (
            (random or shop.yields[self.item] or shop.random_setup_times)
            if self.start
            else random and self.known
        ):
            return position
        # 0.4 standard deviations, if normal.
        spread = self.forecast.losses(self.item, 1)[0](np.zeros(()))
        step = max(self.problem.unit / 4, float(spread))
        return np.floor(position / step) * step

    def plan(self, position: float) -> TreePlan:
        if position not in self._plans:
            problem, shortfall = self.problem.with_stock(position)
            seconds = self.terms.time_limit
            try:
                plan = SOLVER_PROCESS.call("trees.search.search", (problem, seconds), seconds)
            except SolverError as error:
                plan = problem.worst_case_plan()._replace(
                    flags=(solver_error(error, "frozen_lots"),)
                )
            short = plan._replace(bound=np.nan, flags=(*plan.flags, FELL_SHORT))
            self._plans[position] = short if shortfall.any() else plan
        return self._plans[position]

    def sunk_cost(self, opening: Observation, position: float) -> float:
        """Of the periods before the run's first lot can arrive."""
        stock, cost, tree = np.array([position]), 0.0, self.tree
        for period in range(self.lead_time):
            keeping, stock = (
                opening.shop.keeping[period, self.item],
                stock[tree.parents[period]] - tree.demand[period],
            )
            cost += float(
                tree.probabilities[period] @ money(keeping.charges(stock.clip(0), (-stock).clip(0)))
            )
            stock = keeping.carried(stock, opening.shop.loses_sales[self.item])
        return cost
