"""What a block is made from: the job, the units that bring its numbers near 1, and its bounds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.capacity import Capacity
from rollsim.planners.mip import knots
from rollsim.planners.mip.job import Job
from rollsim.planners.problem import limits
from rollsim.planners.problem.level import Problem

# As the unit of cost, one prohibitive cost would push all others below the solvers' tolerances.
LOW_QUANTILE = 0.25
_UNITS_A_SMALLEST_ORDER = 100  # at most, or a setup within the solver's tolerance would carry it


class Setting:
    """Arrays are by (item, period), in the scenario's own units, unless they say otherwise.

    In the model, a quantity of 1 is `unit` and a time of 1 is `time_unit`. Costs stay in money.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self.problem = job.problem
        self.items, self.periods = job.problem.demand.shape[1:]
        self.has_cycles: Mask = np.isin(np.arange(self.items), list(job.cycles))
        # An item with cycles meets its demand through them, and has no requirements.
        self.requirements: Array = self._without_cycles(job.problem.requirements[0])
        self.least_stock: Array = self._without_cycles(job.problem.least_stock[0])
        self.most_shortage: Array = self._without_cycles(limits.most_shortage(job.problem)[0])
        self.needs_stock = False  # whether any block so far needs `Model.surplus`

    def _without_cycles(self, table: Array) -> Array:
        return np.where(self.has_cycles[:, None], 0.0, table)

    @cached_property
    def machine(self) -> Capacity | None:
        """The machine's numbers by period."""
        return self.problem.capacity and self.problem.capacity[:, 0]

    @cached_property
    def unit(self) -> Array:
        """The mean of the quantities that there is a reason to make, by (item, 1)."""
        problem = self.problem
        sizes = self.requirements
        if problem.revision:
            sizes = np.hstack([sizes, problem.revision.previous[0]])
        if problem.closing_value:
            closing = problem.closing_value[0]
            sizes = np.hstack([sizes, np.where(closing.worth > 0, closing.top, 0.0)[:, :1]])
        mean = np.cumsum(sizes, axis=1)[:, -1] / np.maximum((sizes > 0).sum(axis=1), 1)
        unit = np.where(self.has_cycles, problem.scale, np.maximum(mean, problem.dust))
        if problem.order_sizes:
            unit = np.maximum(unit, problem.order_sizes.up(problem.dust) / _UNITS_A_SMALLEST_ORDER)
        return unit[:, None]

    @cached_property
    def stock_unit(self) -> Array:
        """A unit for the whole stock, which may dwarf the requirements, by (item, 1)."""
        return np.maximum(self.unit, self.least_stock.max(axis=1, keepdims=True))

    @cached_property
    def time_unit(self) -> float:
        return float((self.problem.making.unit_time * self.unit).mean())

    def cost_unit(self, quantile: float = LOW_QUANTILE) -> float:
        """That quantile of the costs of a setup and of a quantity of 1. Solvers count in it."""
        problem = self.problem
        making = problem.making
        keeping = problem.keeping
        costs = np.array(
            [
                making.setup_cost,
                making.linear_cost * self.unit,
                making.convex_scale * self.unit**making.production_power,
                keeping.linear_cost * self.unit,
                keeping.convex_scale * self.stock_unit**keeping.holding_power,
                keeping.shortage_cost * self.unit * problem.may_run_short[:, None],
            ]
        )
        positive = costs[(costs > 0) & problem.reachable]
        return float(np.quantile(positive, quantile)) if len(positive) else 1.0

    @cached_property
    def largest_lot(self) -> Array:
        """The M of the setup constraints: some best plan has no larger lot."""
        job = self.job
        problem = self.problem
        if job.timing.samples is not None:
            quickest = replace(problem.making, setup_time=job.timing.samples.min(axis=0))
            problem = replace(problem, making=quickest)
        sizes = problem.order_sizes
        largest = limits.largest_lots(_with_dearer_fallback(problem, job))[0]
        for item, cycles in job.cycles.items():
            most = knots.largest_order(cycles, problem) / problem.yield_rate[item]
            largest[item] = np.where(problem.reachable[item], most, 0.0)
        if job.largest_lots is not None:
            largest = np.minimum(largest, job.largest_lots[:, None])

        room = np.full(largest.shape, np.inf)
        if self.machine:
            making = problem.making
            room = self.machine.room(making.setup_time, np.zeros(()), making.unit_time).clip(0)
        largest = np.minimum(largest, room)
        if sizes:
            rounded_up = sizes.up(largest.T)
            largest = sizes.down(np.minimum(rounded_up, room.T)).T
        return np.where(largest >= problem.dust[:, None], largest, 0.0)

    @cached_property
    def most_load(self) -> Array:
        """The time that the largest lots would take, by period. No limit need be higher."""
        making_time = self.problem.making.unit_time * self.largest_lot
        return (self.job.setup_times.max(axis=0) + making_time).sum(axis=0)


def _with_dearer_fallback(problem: Problem, job: Job) -> Problem:
    """Under decay, lots are bounded by the price of lot for lot, with the sunk cost.

    That cost is raised by all that the model may charge for lot for lot beyond its price.
    """
    if not problem.keeping.decay.any():
        return problem
    lots: Array = problem.requirements / problem.yield_rate[:, None]
    cost = problem.sunk_cost
    if problem.order_sizes:
        lots = problem.order_sizes.carried(lots, decay=problem.keeping.decay.T)
        price = problem.price(lots, problem.fitted_prices(lots)).fined()
        fits = not (price.cut.any() or price.shortfall.any())
        cost = price.gross if fits else np.full(1, np.inf)
    return replace(problem, sunk_cost=cost + _most_beyond_price(lots[0], job))


def _most_beyond_price(lots: Array, job: Job) -> float:
    """What random times, a margin or the lots of cycles can add. Infinite if they may not fit."""
    problem = job.problem
    timing = job.timing
    if job.cycles and problem.budget:
        return np.inf
    has_margin = timing.samples is not None or timing.buffer or timing.balance
    if not (problem.capacity and (has_margin or timing.random or job.cycles)):
        return 0.0
    machine = problem.capacity[:, 0]
    if (machine.overtime_limit < np.inf).any():
        return np.inf
    setup_time = np.where(lots > 0, job.setup_times.max(axis=0), 0.0)
    load = (setup_time + problem.making.unit_time * lots).sum(axis=0)
    return float((machine.overtime_cost + timing.balance) @ load)  # if all of it were overtime
