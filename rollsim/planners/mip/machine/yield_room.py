"""Makes room on a shared machine for lots that are sized from the distribution of their yield."""

from dataclasses import replace

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.costs import money
from rollsim.planners.cycles.solving import OUT_OF_REACH
from rollsim.planners.mip.machine.job import Answer
from rollsim.planners.mip.machine.overtime import SetupTimes
from rollsim.planners.problem.level import Problem
from rollsim.planners.problem.safety_stock import weighs_shortages


class YieldRoom:
    """Each such item first plans alone.

    The model must make those lots by then, and they are then sized again.

    Where yield is a share of the lot, that first plan pays no setups, so that the model is free to
    join its lots.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.items = problem, problem.risk.yield_items if problem.risk else ()
        self.joinable = np.zeros(len(problem.dust), dtype=bool)
        for item in self.items:
            assert problem.risk
            self.joinable[item] = (
                getattr(problem.risk.now.shop.yields[item], "rate", None) is not None
            )
        nothing = np.zeros(problem.demand.shape[1:])
        self.alone = {
            item: self._lots(item, nothing, pays_setups=not self.joinable[item])[0]
            for item in self.items
        }

    @property
    def largest_lots(self) -> Array:
        """Under interrupted yield, a larger lot would give little more."""
        largest = [
            self.alone[item].max() if item in self.alone else np.inf
            for item in range(len(self.joinable))
        ]
        return np.where(self.joinable, np.inf, largest)

    def as_requirements(self) -> Problem:
        problem = self.problem
        kept, demand = ~np.isin(np.arange(len(problem.dust)), self.items), problem.demand.copy()
        for item, lots in self.alone.items():
            demand[0, item] = lots * problem.yield_rate[item]
        shop = problem.risk.now.shop if problem.risk else None
        weighs = self.joinable & (weighs_shortages(shop) if shop else False)
        return replace(
            problem,
            risk=None,
            demand=demand,
            opening_stock=problem.opening_stock * kept,
            safety_stock=problem.safety_stock * kept[:, None],
            may_run_short=problem.may_run_short & kept | weighs,
            loses_sales=problem.loses_sales & kept | weighs & (shop.loses_sales if shop else False),
        )

    def sized(self, answer: Answer) -> Answer:
        if not self.items:
            return answer
        lots, cost, flags, planned = (
            answer.lots.copy(),
            answer.cost,
            list(answer.flags),
            self.as_requirements(),
        )
        for item in self.items:
            alone = replace(planned.part(0, slice(item, item + 1)), capacity=None)
            cost -= alone.price(lots[None, [item]]).cost[0]
            cost -= sum(
                self._overtime_cost(item, lots, period, lot[None])[0]
                for period, lot in enumerate(lots[item])
            )
            lots[item], own_cost, reached = self._lots(item, lots)
            cost, flags = cost + own_cost, flags + [OUT_OF_REACH] * (not reached)
        return answer._replace(
            lots=lots, cost=cost, bound=np.nan, flags=tuple(dict.fromkeys(flags))
        )

    def _lots(
        self, item: int, planned: Array, pays_setups: bool = True
    ) -> tuple[Array, float, bool]:
        """Beside the other items' lots. The cost is from the first arrival."""
        from rollsim.planners.reorder.yield_plans import frozen_lots

        def making_cost(period: int, lots: Array) -> Array:
            making = self.problem.making[item, period]
            making = making if pays_setups else replace(making, setup_cost=0 * making.setup_cost)
            return money(making.charges(lots)) + self._overtime_cost(item, planned, period, lots)

        assert self.problem.risk
        found = frozen_lots(self.problem.risk.now, item, making_cost)
        lots = np.pad(found.lots, (0, planned.shape[1] - len(found.lots)))
        return lots, found.cost - found.sunk_cost, found.reaches_target

    def _overtime_cost(self, item: int, planned: Array, period: int, lots: Array) -> Array:
        """What each lot adds. It is infinite if the lot is larger than planned, and may be cut."""
        if not self.problem.capacity:
            return 0 * lots
        machine, making = self.problem.capacity[period, 0], self.problem.making
        times, own = (
            SetupTimes(self.problem.setup_laws, making.setup_time),
            np.arange(len(planned)) == item,
        )
        others = planned[:, period] * ~own
        free, setups = machine.regular - making.unit_time[:, period] @ others, (others > 0) | own
        left = free - making.unit_time[item, period] * lots
        chances, within = times.tails(period, setups, left)
        added = (
            within[:, setups].sum(axis=1)
            - chances * left
            - times.beyond(period, others > 0, free)[1]
        )
        cut = (
            times.tails(period, setups, np.minimum(left + machine.overtime_limit, 1e100))[0] > 1e-3
        )
        return np.where(
            cut & (lots > planned[item, period]), np.inf, machine.overtime_cost * added * (lots > 0)
        )
