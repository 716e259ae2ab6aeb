"""Makes room on a shared machine for lots that are sized from the distribution of their yield."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.model.notices import distinct
from rollsim.planners.cycles.solving import OUT_OF_REACH
from rollsim.planners.mip.job import Answer
from rollsim.planners.mip.setup_times import SetupTimes
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.safety_stock import weighs_shortages

_NEGLIGIBLE_CHANCE = 1e-3  # that a lot is cut
_NO_LIMIT = 1e100  # on time. An infinite one would give infinity times zero


class _OwnPlan(NamedTuple):
    lots: Array
    cost: float  # from the first arrival
    reaches_target: bool


class YieldRoom:
    """Each such item first plans alone. The model must make those lots by then.

    They are sized again afterwards. Where yield is a share of the lot, that first plan pays no
    setups, so that the model is free to join its lots.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.items = problem.risk.yield_items if problem.risk else ()
        self.joinable = np.zeros(len(problem.dust), dtype=bool)
        self.alone: dict[int, Array] = {}
        nothing = np.zeros(problem.demand.shape[1:])
        for item in self.items:
            assert problem.risk
            law = problem.risk.now.shop.yields[item]
            self.joinable[item] = law is not None and law.rate is not None
            self.alone[item] = self._plan(item, nothing, pays_setups=not self.joinable[item]).lots

    @property
    def largest_lots(self) -> Array:
        """By item. Under interrupted yield, a larger lot would give little more."""
        largest = np.full(len(self.joinable), np.inf)
        for item, lots in self.alone.items():
            if not self.joinable[item]:
                largest[item] = lots.max()
        return largest

    def as_requirements(self) -> Problem:
        """The problem in which each such item's own lots are its demand."""
        problem = self.problem
        if not (problem.risk and self.items):
            return replace(problem, risk=None)
        shop = problem.risk.now.shop
        is_other = ~np.isin(np.arange(len(problem.dust)), self.items)
        demand = problem.demand.copy()
        for item, lots in self.alone.items():
            demand[0, item] = lots * problem.yield_rate[item]
        weighs = self.joinable & weighs_shortages(shop)
        return replace(
            problem,
            risk=None,
            demand=demand,
            opening_stock=np.where(is_other, problem.opening_stock, 0.0),
            safety_stock=np.where(is_other[:, None], problem.safety_stock, 0.0),
            may_run_short=(problem.may_run_short & is_other) | weighs,
            loses_sales=(problem.loses_sales & is_other) | (weighs & shop.loses_sales),
        )

    def sized(self, answer: Answer) -> Answer:
        """The answer with each such item's lots sized again, beside the others' lots."""
        if not self.items:
            return answer
        lots = answer.lots.copy()
        cost = answer.cost
        flags = list(answer.flags)
        planned = self.as_requirements()
        for item in self.items:
            alone = replace(planned.part(0, slice(item, item + 1)), capacity=None)
            cost -= alone.price(lots[None, [item]]).cost[0]
            for period, lot in enumerate(lots[item]):
                cost -= self._overtime_cost(item, lots, period, lot[None])[0]
            own = self._plan(item, lots)
            lots[item] = own.lots
            cost += own.cost
            if not own.reaches_target:
                flags.append(OUT_OF_REACH)
        return answer._replace(lots=lots, cost=cost, bound=math.nan, flags=tuple(distinct(flags)))

    def _plan(self, item: int, planned: Array, pays_setups: bool = True) -> _OwnPlan:
        """The item's best lots beside the other items' `planned` ones."""
        from rollsim.planners.reorder.yield_plans import frozen_lots

        def making_cost(period: int, lots: Array) -> Array:
            making = self.problem.making[item, period]
            if not pays_setups:
                making = replace(making, setup_cost=np.zeros_like(making.setup_cost))
            return money(making.charges(lots)) + self._overtime_cost(item, planned, period, lots)

        assert self.problem.risk
        found = frozen_lots(self.problem.risk.now, item, making_cost)
        lots = np.pad(found.lots, (0, planned.shape[1] - len(found.lots)))
        return _OwnPlan(lots, found.cost - found.sunk_cost, found.reaches_target)

    def _overtime_cost(self, item: int, planned: Array, period: int, lots: Array) -> Array:
        """What each lot adds. It is infinite if the lot is larger than planned, and may be cut."""
        if not self.problem.capacity:
            return np.zeros_like(lots)
        machine = self.problem.capacity[period, 0]
        making = self.problem.making
        times = SetupTimes(self.problem.setup_laws, making.setup_time)
        is_own = np.arange(len(planned)) == item
        others = np.where(is_own, 0.0, planned[:, period])
        setups = (others > 0) | is_own

        free_time = float(machine.regular - making.unit_time[:, period] @ others)
        time_left = free_time - making.unit_time[item, period] * lots
        chances, within = times.tails(period, setups, time_left)
        overtime = within[:, setups].sum(axis=1) - chances * time_left
        added = overtime - times.beyond(period, others > 0, free_time).mean
        cost = np.where(lots > 0, machine.overtime_cost * added, 0.0)

        limit = np.minimum(time_left + machine.overtime_limit, _NO_LIMIT)
        chances_of_cut, _ = times.tails(period, setups, limit)
        is_risky = (chances_of_cut > _NEGLIGIBLE_CHANCE) & (lots > planned[item, period])
        return np.where(is_risky, np.inf, cost)
