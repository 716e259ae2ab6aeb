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

MAX_NODES = 20_000
MAX_PERIODS = 52
_HORIZON = 8  # of a tree for random demand, unless one is given
_SHOWN_IN_FULL = 1e9  # nodes, in a message
_POSITIONS_A_DEMAND = 4  # that get plans of their own, at most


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
    """The tree that starts `now`. All replications share it, and each position is solved once."""

    def __init__(self, now: Observation, item: int, terms: Terms) -> None:
        self.item = item
        self.terms = terms
        self.start = now.elapsed
        self.lead_time = int(now.shop.lead_time[item])
        self.forecast = now.forecast.unannounced()
        # The periods of announced demand that the tree has a place for.
        self.known = min(now.forecast.known_periods, self.lead_time + 1)
        self.is_given = item in now.forecast.branches  # the demand is a tree
        self.is_sure = self.is_given or is_certain(now.shop, self.forecast, item, now.remaining)

        periods = now.remaining - self.lead_time  # with a lot
        if self.is_given:
            self.tree = self._given(now)
        else:
            usual_horizon = MAX_PERIODS if self.is_sure else _HORIZON
            periods = min(periods, terms.horizon or usual_horizon)
            self.tree = self._built(periods)

        seen = np.arange(periods) + self.known - 1  # the last period whose demand each lot knows
        self.problem = self._problem(now, seen)
        totals = [np.zeros(1), *self.tree.totals(0, self.tree.periods)]
        # To date, by node of the problem.
        self.seen_demand = np.concatenate([totals[each + 1] for each in seen])
        self._plans: dict[float, TreePlan] = {}

    def _problem(self, now: Observation, seen: Nodes) -> TreeProblem:
        shop = now.shop
        stop = self.start + len(seen)
        of_lots = slice(self.start, stop)
        of_arrivals = slice(self.start + self.lead_time, stop + self.lead_time)
        of_tree = slice(self.start, stop + self.lead_time)
        if self.terms.safety_stock is not None:
            needed = needs(self.tree, seen, self.terms.safety_stock[of_arrivals, self.item])
        else:
            cover = None if self.is_sure else self._cover(now, seen)
            needed = needs(self.tree, seen, np.zeros(len(seen)), cover)
        return TreeProblem.on(
            tree=self.tree,
            seen=seen,
            needed=needed,
            making=shop.making[of_lots, self.item],
            holding_cost=shop.keeping.holding_rate(shop.scale)[of_tree, self.item],
            capacity=shop.capacity[of_lots] if shop.capacity else None,
            promise=self.terms.promise.during(of_lots),
            setups_by_node=self.terms.setups_by_node,
            unit=float(shop.scale[self.item]),
        )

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
        """Build a tree. Announced demand does not branch in it, nor does the last lead time."""
        branches = self.terms.branches
        counts = [1] * (periods + self.lead_time)
        if not self.is_sure:
            for ahead in range(min(periods, len(counts) - self.known)):
                counts[self.known + ahead] = branches[min(ahead, len(branches) - 1)]
        nodes = sum(itertools.accumulate(counts, operator.mul))
        if nodes > MAX_NODES:
            size = f"{nodes:,}" if nodes < _SHOWN_IN_FULL else f"{nodes:.1e}"
            raise InputError(
                f"a tree for {periods} periods would have {size} nodes, and the limit is"
                f" {MAX_NODES:,}. Give a shorter horizon, or fewer branches, such as [2, 2, 2, 1].",
                "branches",
            )
        if self.terms.seed is None:
            return by_quantiles(self.forecast, self.item, counts)
        random = np.random.default_rng([self.terms.seed, self.start])
        return by_sampling(self.forecast, self.item, counts, random)

    def _cover(self, now: Observation, seen: Nodes) -> Array:
        """The forecast and safety stock beyond the demand that a lot knows.

        It is by (the lot's period, the period that it lasts through).
        """
        cover = np.zeros((len(seen), self.tree.periods))
        for lot, first in enumerate(seen + 1):  # the first period whose demand it does not know
            ahead = self.tree.periods - first
            if ahead <= 0:
                break
            later = self.forecast.later(first)
            cover[lot, first:] = np.cumsum(later.mean(ahead)[0, self.item])
            # Against a shortage cost the highest branch is safety enough, where there are branches.
            widths = [self.tree.width(each) for each in range(first - 1, lot + self.lead_time + 1)]
            lacks_branches = (np.diff(widths) == 0).any()
            if now.shop.targets[self.item] or lacks_branches:
                cover[lot, first:] += safety_stock(now.shop, later, self.item, ahead)
        return cover[:, self.lead_time :]

    def free_stock(self, now: Observation) -> Array:
        """By replication: the position, less the announced demand that the tree has a place for."""
        position = now.position[:, self.item]
        if not self.known:
            return position
        announced = now.forecast.mean(self.known)[:, self.item]
        return position - announced.cumsum(axis=1)[:, -1]

    def openings(self, now: Observation) -> Array:
        """The position that each replication plans from.

        Where they differ they are rounded down, to share plans.
        """
        position = now.position[:, self.item]
        if not self.is_given:
            position = self.free_stock(now) + self.seen_demand[0]
        if not self._openings_differ(now):
            return position
        # The loss at the mean is 0.4 standard deviations, if demand is normal.
        spread = self.forecast.losses(self.item, 1)[0](np.zeros(()))
        step = max(self.problem.unit / _POSITIONS_A_DEMAND, float(spread))
        return np.floor(position / step) * step

    def _openings_differ(self, now: Observation) -> bool:
        shop = now.shop
        has_random_demand = shop.random_demand and not self.is_sure
        if self.start == 0:
            return bool(has_random_demand and self.known)
        return bool(has_random_demand or shop.yields[self.item] or shop.random_setup_times)

    def plan(self, position: float) -> TreePlan:
        """The best plan from this opening position."""
        if position not in self._plans:
            self._plans[position] = self._solved(position)
        return self._plans[position]

    def _solved(self, position: float) -> TreePlan:
        problem, shortfall = self.problem.with_stock(position)
        seconds = self.terms.time_limit
        try:
            plan = SOLVER_PROCESS.call("trees.search.search", (problem, seconds), seconds)
        except SolverError as error:
            plan = problem.worst_case_plan()._replace(flags=(solver_error(error, "frozen_lots"),))
        if shortfall.any():
            return plan._replace(bound=np.nan, flags=(*plan.flags, FELL_SHORT))
        return plan

    def sunk_cost(self, opening: Observation, position: float) -> float:
        """The cost of the periods before the run's first lot can arrive."""
        tree = self.tree
        stock = np.array([position])  # by node
        cost = 0.0
        for period in range(self.lead_time):
            keeping = opening.shop.keeping[period, self.item]
            stock = stock[tree.parents[period]] - tree.demand[period]
            charges = keeping.charges(stock.clip(0), (-stock).clip(0))
            cost += float(tree.probabilities[period] @ money(charges))
            stock = keeping.carried(stock, opening.shop.loses_sales[self.item])
        return cost
