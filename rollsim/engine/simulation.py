"""One policy against one batch of futures.

SimPy orders the events; each event moves the whole batch.
"""

from collections.abc import Callable, Generator
from dataclasses import replace
from enum import IntEnum

import numpy as np
import simpy
from numpy.typing import ArrayLike

from rollsim.engine.floor import start_processes
from rollsim.engine.ledger import Ledger
from rollsim.engine.release import ROUNDED, own_columns, released, released_mix
from rollsim.engine.streams import Futures
from rollsim.inputs.errors import blaming
from rollsim.inputs.values import Array, read_only
from rollsim.model.costs import is_cost
from rollsim.model.notices import Notice, as_notice
from rollsim.model.observation import Observation, ship
from rollsim.model.policy import Plan, Policy
from rollsim.model.shop import Shop
from rollsim.model.solves import SOLVED, Status

SHOWN_ITEMS, SHOWN_PERIODS = 10, 26  # whose plans are kept whole, in the first replication


class Phase(IntEnum):
    """The ticks of the clock within a period.

    Processes that share a tick run in the order they were added.
    """

    OPEN = 0
    REVIEW = 1
    MAKE = 2
    ARRIVE = 3
    SERVE = 4
    CLOSE = 5


class Simulation:
    """State is by (replication, item).

    Arrays are replaced, never changed, so the ledger needs no copies.
    """

    def __init__(
        self, shop: Shop, futures: Futures, policy: Policy | None = None, name: str = ""
    ) -> None:
        scenario = futures.scenario
        self.shop, self.futures, self.policy, self.name = shop, futures, policy, name
        own = policy.known_periods if policy else None
        self.known_periods = scenario.known_periods if own is None else own
        self.ledger = Ledger(shop, futures.replications)

        zero = self.ledger.zero
        self.net_stock = zero + [item.initial_stock for item in scenario.items]
        self.arrivals = (zero,) * int(shop.lead_time.max())
        self.on_order = self.ordered = self.good = zero
        self.mix: Array | None = None
        self.emissions: tuple[Array, ...] = ()
        self._supplied: Plan | None = None

        self.env = simpy.Environment()
        self.downtime = start_processes(self.env, len(Phase), futures)
        self.every_period(Phase.REVIEW, self._review)
        self.every_period(Phase.MAKE, self._make)
        self.every_period(Phase.ARRIVE, self._receive)
        self.every_period(Phase.SERVE, self._serve)
        self.every_period(Phase.CLOSE, self._close)

    @property
    def elapsed(self) -> int:
        """The periods that are over."""
        return int(self.env.now) // len(Phase)

    def every_period(self, phase: Phase, action: Callable[[int], None]) -> None:
        """Add a process that calls `action(period)` at that phase. Periods count from 0."""

        def process() -> Generator[simpy.Event, None, None]:
            for period in range(self.elapsed, self.shop.periods):
                yield self.env.timeout(period * len(Phase) + phase - self.env.now)
                action(period)

        self.env.process(process())

    def observe(self) -> Observation:
        period = self.elapsed
        return Observation(
            period=period + 1,
            net_stock=self.net_stock,
            arrivals=self.arrivals,
            on_order=self.on_order,
            last_demand=self.futures.demand[period - 1].copy() if period else self.ledger.zero,
            forecast=self.futures.forecast(period, self.known_periods),
            shop=self.shop,
            emissions=self.emissions,
        )

    def step(self, orders: ArrayLike | None = None) -> None:
        """Play one period, with `orders` by (replication, item) in place of the
        policy's if given.
        """
        if orders is not None:
            self._supplied = Plan((self.ledger.zero + np.asarray(orders))[..., None])
        self.env.run(until=(self.elapsed + 1) * len(Phase))

    def run(self) -> Ledger:
        # A process may wait for a period that never opens.
        self.env.run(until=self.shop.periods * len(Phase) - 0.5)
        return self.ledger

    def _review(self, period: int) -> None:
        now, ledger = self.observe(), self.ledger
        with blaming(self.name, f"in period {now.period}"):
            plan, self._supplied = self._supplied, None
            if plan is None:
                assert self.policy, "without a policy, every step needs its orders"
                plan = self.policy.plan(now)
            quantities = released(plan, now, ledger.replications)
            columns, self.mix = own_columns(plan, now), released_mix(plan, now)
        ledger.book(period, columns)
        flags: dict[Notice, ArrayLike] = {
            as_notice(flag): raised for flag, raised in plan.flags.items()
        }
        for name in filter(is_cost, columns):
            flags[Notice("own_cost_paid", column=name)] = columns[name].any(axis=1)
        for status, solved in plan.solves.items():
            flags[Notice(SOLVED, status=Status(status))] = solved
        for flag, raised in flags.items():
            ledger.flags[flag] += np.asarray(raised, dtype=np.int32)
        if self.shop.order_sizes:
            added = quantities[..., 0] - np.asarray(plan.quantities, dtype=float)[..., 0]
            ledger.flags[ROUNDED] += (added >= self.shop.dust).any(axis=1)
        ledger.plans.append(quantities)
        if not ledger.replications.start and period < SHOWN_PERIODS:
            beyond = np.asarray(plan.quantities, dtype=float)[
                0, :SHOWN_ITEMS, quantities.shape[2] :
            ]
            beyond = np.where(beyond >= self.shop.dust[:SHOWN_ITEMS, None], beyond, 0.0)
            whole = np.concatenate([quantities[0, :SHOWN_ITEMS], beyond], axis=1)
            ledger.first_plans.append(whole[:, : min(now.remaining, SHOWN_PERIODS - period)])
        ledger.forecasts.append(now.forecast.mean(quantities.shape[2]))
        self.ordered = quantities[..., 0]

    def _make(self, period: int) -> None:
        shop, making, started = self.shop, self.shop.making.rows[period], self.ordered
        if shop.capacity:
            setup_time = (
                self.futures.setup_time[period] if shop.random_setup_times else making.setup_time
            )
            capacity = shop.capacity[period]
            if self.downtime is not None:
                capacity = replace(
                    capacity, regular=capacity.regular - self.downtime[period, :, None]
                )
                self.ledger.book(
                    period,
                    {
                        "downtime": self.ledger.zero
                        + self.downtime[period, :, None] / len(shop.names)
                    },
                )
            fair = getattr(self.futures.scenario.machine, "sharing", "") == "fair"
            started, columns = capacity.run(
                started, setup_time, making.unit_time, shop.dust, fair, shop.order_sizes
            )
            self.ledger.book(period, columns)
        self.good = self.futures.good(started, period) if any(shop.yields) else started
        entries = {"ordered": self.ordered, "started": started, "good": self.good}
        self.ledger.book(period, entries | shop.accounts.for_lots(period, started, self.mix))

    def _receive(self, period: int) -> None:
        due, self.arrivals, self.on_order = ship(self.arrivals, self.on_order, self.good, self.shop)
        self.net_stock = self.net_stock + due
        self.ledger.book(period, {"arrived": due, "on_order": self.on_order})

    def _serve(self, period: int) -> None:
        demand = self.futures.demand[period]
        self.net_stock = self.net_stock - demand
        # The oldest demand is served first, so what is short falls on the newest.
        short = np.maximum(-self.net_stock, 0.0)
        short *= short >= self.shop.dust
        self.ledger.book(
            period, {"demand": demand, "served": np.maximum(demand - short, 0.0), "short": short}
        )

    def _close(self, period: int) -> None:
        keeping, loses_sales = self.shop.keeping.rows[period], self.shop.loses_sales
        stock, short = np.maximum(self.net_stock, 0.0), self.ledger.columns["short"][period]
        entries = {"stock": stock, "backlog": short}
        if loses_sales.any():
            entries |= {"backlog": short * ~loses_sales, "lost_sales": short * loses_sales}
        if "decay" in keeping.used:
            entries["spoiled"] = keeping.decay * stock
        self.ledger.book(period, entries | self.shop.accounts.for_stock(period, stock, short))
        if self.shop.accounts.emits:
            self.emissions += (
                read_only(self.ledger.rows("emissions", range(period, period + 1))[0]),
            )
        self.net_stock = read_only(keeping.carried(self.net_stock, loses_sales))
