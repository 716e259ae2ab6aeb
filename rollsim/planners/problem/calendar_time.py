"""The plant's planning problem in calendar time, and the way to its view of one level."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.model.costs import money
from rollsim.model.durations import Duration
from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.transition import AFTER_MAKING, Transition, is_key_of_making
from rollsim.planners.problem.budget import total
from rollsim.planners.problem.level import Problem


class Projection(NamedTuple):
    """The outcome of the periods that no new order can reach."""

    net_stock: Array  # just before each item's first arrival, by (replication, item)
    cost: Array  # by replication
    emissions: Array  # by (replication, period)


@dataclass(frozen=True)
class CalendarProblem:
    """A batch of problems in which period 0 is now, and a lot arrives a lead time after its start.

    Tables reach to the arrival of the horizon's last lot, or to the end of the run.
    """

    network: Network
    net_stock: Array  # by (replication, item)
    arrivals: tuple[Array, ...]  # good units on order, by period and then (replication, item)
    demand: Array  # as forecast, by (replication, item, period)
    safety_stock: Array  # by (item, period)
    firm: Array  # the first lots, which may not change, by (replication, item, period)
    yield_rate: Array  # by item
    may_run_short: Mask  # by item; the others must keep their safety stock
    setup_laws: tuple[Duration | None, ...]  # by item
    horizon: int  # lots start in so many periods, unless the run ends first
    elapsed: int  # the periods of the run before period 0
    remaining: int  # the periods of the run from period 0 on

    @property
    def firm_periods(self) -> int:
        return self.firm.shape[2]

    def until_first_arrival(self) -> Projection:
        """Play the forecast and the firm lots through the periods that no new order can reach."""
        first_arrival = self.firm_periods + self.network.lead_time
        periods = min(first_arrival.max(), self.remaining)
        net_stock = self.net_stock
        cost = np.zeros(net_stock.shape)
        emissions = np.zeros((len(net_stock), periods))
        if not periods:
            return Projection(net_stock, np.zeros(len(net_stock)), emissions)

        transition = Transition(self.network)
        state = State(net_stock, self.arrivals, keeps_books=True)
        no_lots = np.zeros(net_stock.shape)
        for period in range(periods):
            # Firm lots are taken as made: their machine time and costs are no longer a choice.
            is_firm = period < self.firm_periods
            state.open(period, self.firm[..., period] * self.yield_rate if is_firm else no_lots)
            transition.run(state, Chance(self.demand[..., period]), *AFTER_MAKING)
            columns = state.take_columns()

            is_sunk = period < first_arrival
            if is_sunk.all():
                net_stock = state.net_stock
                cost += money(columns)
            else:
                net_stock = np.where(is_sunk, state.net_stock, net_stock)
                cost += money(columns) * is_sunk
            if "emissions" in columns:
                emissions[:, period] = total(columns["emissions"] * is_sunk)
        return Projection(net_stock, cost.sum(axis=1), emissions)

    def one_level(self) -> Problem:
        """The same problem with a column for each lot, which joins its start to its arrival."""
        network = self.network
        items = np.arange(len(network.lead_time))[:, None]
        last_period = self.remaining - 1
        starts = np.arange(self.firm_periods, min(self.horizon, self.remaining))
        arrives = starts + network.lead_time[:, None]  # by (item, column)
        reachable = arrives <= last_period
        arrives = np.minimum(arrives, last_period)

        # Replications stay next to each other in memory, since planners go period by period.
        demand = self.demand.T[arrives.T, items.T] * reachable.T[..., None]
        item_keys = {
            key: table[starts if is_key_of_making(key) else arrives, items]
            for key, table in network.item_keys.items()
        }
        run_goes_on = arrives[:, -1] < last_period
        sunk = self.until_first_arrival()
        return Problem(
            demand=demand.T,
            opening_stock=sunk.net_stock,
            sunk_cost=sunk.cost,
            safety_stock=self.safety_stock[items, arrives] * reachable,
            reachable=reachable,
            making=network.making[starts, items],
            keeping=network.keeping[arrives, items],
            capacity=network.capacity[starts] if network.capacity else None,
            yield_rate=self.yield_rate,
            may_run_short=self.may_run_short,
            loses_sales=self.may_run_short & network.loses_sales,
            must_clear=self.may_run_short & ~network.loses_sales & run_goes_on,
            scale=network.scale,
            full_horizon=min(self.horizon, self.elapsed + self.remaining),
            firm_periods=self.firm_periods,
            first_period=self.elapsed + self.firm_periods,
            setup_laws=self.setup_laws,
            sunk_emissions=sunk.emissions,
            item_keys=item_keys,
        )
