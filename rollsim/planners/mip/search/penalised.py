"""The model with penalties on its breaches and tangents for its curves: any setups make a plan."""

from typing import NamedTuple

import numpy as np

from rollsim.inputs.errors import SolverError
from rollsim.inputs.values import Array, Mask
from rollsim.planners.mip.blocks.expected_shortages import ExpectedShortages
from rollsim.planners.mip.job import Job
from rollsim.planners.mip.search.carbon import carbon_prices
from rollsim.planners.mip.search.clock import Clock
from rollsim.planners.mip.search.penalties import penalties
from rollsim.planners.mip.search.tangents import Tangents
from rollsim.solvers.matrices import Solved

_ROUNDING = 1e-9  # the share of a cost that is no gain
_MOST_ROUNDS = 30  # of tangents for one plan. Each round quarters the error


class Found(NamedTuple):
    """The best solution so far. Cost and bound are the program's, with the penalties."""

    values: Array
    cost: float
    bound: float = -np.inf
    timed_out: bool = False

    def or_better(self, other: "Solved | Found") -> "Found":
        if other.values is None or other.cost >= self.cost - _ROUNDING * abs(self.cost):
            return self
        return self._replace(values=other.values, cost=other.cost)


class Penalised:
    def __init__(self, job: Job, clock: Clock) -> None:
        self.job = job
        self.instance = clock.instance(job)
        self.penalties = penalties(self.instance)
        self.instance.program.costs += self.penalties
        self._tangents: Tangents | None = None

    def first_plan(self) -> Found:
        """The best lots for the job's first setups, or else for none."""
        instance = self.instance
        pattern: Array = np.zeros(instance.whole.shape)
        pattern[0] = self.job.first_setups
        if len(pattern) > 1:  # the other integers follow from the lots
            assert self.job.start is not None
            values = instance.with_lots(self.job.start).values
            pattern = np.zeros_like(pattern) if values is None else instance.pattern(values)
        found = self.with_pattern(pattern)
        if not found:
            values = instance.with_lots(np.zeros(pattern.shape[1:])).values
            found = None if values is None else self.with_pattern(instance.pattern(values))
        if not found:
            raise SolverError("it found no plan, though making nothing is one")
        return found

    def with_pattern(self, pattern: Array) -> Found | None:
        """The best lots for these integers, with tangents added until they price those lots."""
        for _ in range(_MOST_ROUNDS):
            solved = self.instance.solve(pattern)
            if solved.values is None:
                return None
            if not self.refine(solved):
                break
        assert solved.values is not None
        return Found(solved.values, solved.cost)

    def better_of(self, found: Found, solved: Solved) -> Found:
        """The cheaper plan. Tangents may have put a solver's too low, so it is priced again."""
        if not self.instance.has_curves:
            return found.or_better(solved)
        candidate = None
        if solved.values is not None and found.or_better(solved) is not found:
            candidate = self.with_pattern(self.instance.pattern(solved.values))
        # With the tangents that are new, so that the plan can start the next solve.
        again = self.with_pattern(self.instance.pattern(found.values)) or found
        found = found._replace(values=again.values, cost=again.cost)
        return found.or_better(candidate) if candidate else found

    def refine(self, solved: Solved) -> bool:
        """Add tangents at a solution, and say whether any was worth adding."""
        instance = self.instance
        assert solved.values is not None
        if not instance.has_curves:
            return False
        amounts = instance.amounts(solved.values)
        cost = self.cost(solved.values) + sum(
            price @ (amount.clip(0) ** power.power - solved.values[instance.columns(power.bound)])
            for power, price, amount in zip(
                instance.model.powers, instance.power_prices, amounts, strict=True
            )
        )
        if not self._tangents:
            self._tangents = Tangents(instance, amounts, cost)
            return True
        added = [
            self._tangents.refine(amounts, cost),
            self._tangents.refine_mixes(carbon_prices(instance, solved)),
        ]
        return any(added)

    def cost(self, values: Array) -> float:
        """In money, without the penalties."""
        return self.instance.money(float((self.instance.program.costs - self.penalties) @ values))

    def setups(self, values: Array) -> Mask:
        return self.instance.pattern(values)[0] > 0

    def making_time(self, values: Array) -> Array | None:
        """By period, in the scenario's unit. None without a machine."""
        instance = self.instance
        if not instance.setting.machine:
            return None
        return values[instance.columns(instance.model.making_time)] * instance.setting.time_unit

    def supplies(self, values: Array) -> dict[int, Array]:
        """Of each item that has cycles, by period; NaN where no order is planned."""
        instance = self.instance
        for block in instance.blocks:
            if isinstance(block, ExpectedShortages):
                weights = values[instance.columns(instance.model.added[ExpectedShortages])]
                return block.supplies(weights, self.setups(values))
        return {}
