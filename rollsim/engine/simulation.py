"""One policy against one batch of futures.

SimPy orders the events; each event moves the whole batch.
"""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np
import simpy
from numpy.typing import ArrayLike

from rollsim.engine.floor import start_processes
from rollsim.engine.ledger import Ledger
from rollsim.engine.release import own_columns, record_plan, released, released_mix
from rollsim.engine.streams import Futures
from rollsim.inputs.errors import blaming
from rollsim.inputs.values import Array, read_only
from rollsim.model.observation import Observation
from rollsim.model.policy import Plan, Policy
from rollsim.model.shop import Shop
from rollsim.model.state import NOTHING, Chance, State
from rollsim.model.steps.step import Phase
from rollsim.model.transition import WHOLE_PERIOD, Transition

__all__ = ["Phase", "Simulation"]

TICKS = len(Phase)  # of the clock, in a period


class Simulation:
    """Asks the policy for its plan, and runs the period's steps on random draws."""

    def __init__(
        self, shop: Shop, futures: Futures, policy: Policy | None = None, name: str = ""
    ) -> None:
        self.shop = shop
        self.futures = futures
        self.policy = policy
        self.name = name
        self.known_periods = futures.scenario.known_periods
        if policy and policy.known_periods is not None:
            self.known_periods = policy.known_periods
        self.ledger = Ledger(shop, futures.replications)

        zero = self.ledger.zero
        self.state = State(
            net_stock=zero + [item.initial_stock for item in futures.scenario.items],
            arrivals=(zero,) * int(shop.lead_time.max()),
            on_order=zero,
            keeps_books=True,
        )
        self.emissions: tuple[Array, ...] = ()  # of each period so far, if anything emits
        self._transition = Transition(shop)
        self._chance = Chance(NOTHING)
        self._supplied: Plan | None = None

        self.env = simpy.Environment()
        self.downtime = start_processes(self.env, TICKS, futures)
        self.every_period(Phase.REVIEW, self._review)
        for phase in WHOLE_PERIOD:
            self.every_period(phase, partial(self._run_steps, phase))

    @property
    def net_stock(self) -> Any:
        """Stock less backlog, by (replication, item). An added process may replace it."""
        return self.state.net_stock

    @net_stock.setter
    def net_stock(self, net_stock: Array) -> None:
        self.state.net_stock = net_stock

    @property
    def arrivals(self) -> tuple[Array, ...]:
        return self.state.arrivals

    @property
    def on_order(self) -> Array:
        return self.state.on_order

    @property
    def elapsed(self) -> int:
        """The periods that are over."""
        return int(self.env.now) // TICKS

    def every_period(self, phase: Phase, action: Callable[[int], None]) -> None:
        """Add a process that calls `action(period)` at that phase. Periods count from 0."""

        def process() -> Generator[simpy.Event, None, None]:
            for period in range(self.elapsed, self.shop.periods):
                yield self.env.timeout(period * TICKS + phase - self.env.now)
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
        """Play one period. Any `orders`, by (replication, item), replace the policy's."""
        if orders is not None:
            self._supplied = Plan((self.ledger.zero + np.asarray(orders))[..., None])
        self.env.run(until=(self.elapsed + 1) * TICKS)

    def run(self) -> Ledger:
        # A process may wait for a period that never opens.
        self.env.run(until=self.shop.periods * TICKS - 0.5)
        return self.ledger

    def _review(self, period: int) -> None:
        now = self.observe()
        with blaming(self.name, f"in period {now.period}"):
            plan = self._plan(now)
            quantities = released(plan, now, self.ledger.replications)
            columns = own_columns(plan, now)
            mix = released_mix(plan, now)
        record_plan(self.ledger, now, plan, quantities, columns)
        self.state.open(period, quantities[..., 0], mix)
        self._chance = self._draws(period)

    def _plan(self, now: Observation) -> Plan:
        supplied = self._supplied
        self._supplied = None
        if supplied is not None:
            return supplied
        assert self.policy, "without a policy, every step needs its orders"
        return self.policy.plan(now)

    def _draws(self, period: int) -> Chance:
        chance = Chance(self.futures.demand[period])
        if self.shop.has_yield:
            chance.good = partial(self.futures.good, period=period)
        if self.shop.capacity and self.shop.random_setup_times:
            chance.setup_time = self.futures.setup_time[period]
        if self.downtime is not None:
            chance.downtime = self.downtime[period, :, None]
        return chance

    def _run_steps(self, phase: Phase, period: int) -> None:
        self._transition.run(self.state, self._chance, phase)
        self.ledger.book(period, self.state.take_columns())
        if phase is Phase.CLOSE and self.shop.accounts.emits:
            emitted = self.ledger.rows("emissions", range(period, period + 1))[0]
            self.emissions += (read_only(emitted),)
