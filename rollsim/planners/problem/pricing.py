"""Prices a plan by running the period's steps on the forecast.

Within one level no lot depends on the stock. So all lots are made at once, only the stock is
followed period by period, and all periods are then closed and charged at once.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.costs import EVERY_PERIOD, money
from rollsim.model.network import DUST
from rollsim.model.state import NOTHING, Chance, State
from rollsim.model.steps.step import Phase
from rollsim.planners.problem.budget import total

if TYPE_CHECKING:
    from rollsim.planners.problem.level import Problem

# A lot that only keeps a setup alive is a few times dust. This many times dust bounds its cost.
_TOKEN_ALLOWANCE = 10


class Price(NamedTuple):
    """What a plan comes to, by replication unless more is said."""

    cost: Array
    # Below the safety stock, where that is not allowed, by (replication, item, period).
    shortfall: Array
    cut: Array  # what the machine could not make, by (replication, item, period)
    gross: Array  # the cost, with the credit for closing stock added and not taken off
    negligible: Array  # a cost that rounding alone can explain
    emissions: Array  # by (replication, window of the carbon budget)
    excess: Array  # over the carbon budget
    fine: Array  # on the excess

    def fined(self) -> "Price":
        return self._replace(cost=self.cost + self.fine, gross=self.gross + self.fine)


class _Charges(NamedTuple):
    """All that pricing keeps of a state's columns, by (replication, item, period)."""

    cost: Array
    emissions: Array | None


def price_of(problem: "Problem", lots: Array, carbon_prices: Array | None) -> Price:
    """The price of lots by (replication, item, period)."""
    started, closing, made = _make(problem, lots)
    short = problem.safety_stock - closing
    short = np.where(problem.reachable & (short >= problem.dust[:, None]), short, 0.0)
    kept = _close(problem, closing, short * problem.may_run_short[:, None])
    cost = made.cost + kept.cost

    emissions: Array = np.zeros((len(lots), 0))
    excess: Array = np.zeros(len(lots))
    fine: Array = np.zeros(len(lots))
    if problem.budget:
        of_lots = np.zeros_like(lots) if made.emissions is None else made.emissions
        of_stock = np.zeros_like(lots) if kept.emissions is None else kept.emissions
        if carbon_prices is not None:
            added_cost, added_emissions = problem.budget.remixed(started, carbon_prices)
            cost = cost + added_cost
            of_lots = of_lots + added_emissions
        emissions = problem.budget.by_window(of_lots, of_stock)
        excess = problem.budget.excess(emissions)
        fine = problem.budget.penalty * excess

    negligible = np.full(problem.sunk_cost.shape, _cost_of_dust(problem))
    if problem.revision:
        cost = cost + problem.revision.charges(lots, problem.dust)
        cancelling_all = total(problem.revision.charges(np.zeros_like(lots), problem.dust))
        negligible += _TOKEN_ALLOWANCE * DUST * cancelling_all

    credit: Array = np.zeros(problem.sunk_cost.shape)
    if problem.closing_value:
        surplus = closing[..., -1] - problem.least_net_stock[..., -1]
        credit = total(problem.closing_value.credit(surplus))

    spent = problem.sunk_cost + total(cost)
    return Price(
        cost=spent - credit,
        shortfall=short * problem.must_cover,
        cut=lots - started,
        gross=abs(spent) + credit,
        negligible=negligible,
        emissions=emissions,
        excess=excess,
        fine=fine,
    )


def closing_stock_of(problem: "Problem", good: Array) -> Array:
    """The net stock at each close, if these good units arrive and demand comes as forecast."""
    transition = problem.transition
    closing = np.empty(problem.demand.shape)
    state = State(problem.opening_stock)
    chance = Chance(NOTHING)
    for period in range(problem.demand.shape[2]):
        state.open(period, good[..., period])
        chance.demand = problem.demand[..., period]
        transition.run(state, chance, Phase.ARRIVE, Phase.SERVE)
        closing[..., period] = state.net_stock
        transition.run(state, chance, Phase.CLOSE)
    return closing


def _make(problem: "Problem", lots: Array) -> tuple[Array, Array, _Charges]:
    """The lots that are started, the closing stock that they give, and the charges on them."""
    state = State(NOTHING, keeps_books=True)
    state.open(EVERY_PERIOD, _swapped(lots))
    chance = Chance(_swapped(problem.demand), lambda started: started * problem.yield_rate)
    problem.transition.run(state, chance, Phase.MAKE)
    charges = _charges(state)
    return _swapped(state.started), closing_stock_of(problem, _swapped(state.good)), charges


def _close(problem: "Problem", closing: Array, short: Array) -> _Charges:
    """The charges on closing all periods. Those after the run cost nothing."""
    if not problem.reachable.all():
        closing = closing * problem.reachable
    state = State(_swapped(closing), keeps_books=True)
    state.period = EVERY_PERIOD
    state.short = _swapped(short)
    state.holding_floor = problem.holding_floor.T
    problem.transition.run(state, Chance(_swapped(problem.demand)), Phase.CLOSE)
    return _charges(state)


def _charges(state: State) -> _Charges:
    columns = state.take_columns()
    emissions = _swapped(columns["emissions"]) if "emissions" in columns else None
    return _Charges(_swapped(money(columns)), emissions)


def _cost_of_dust(problem: "Problem") -> float:
    """The dust's share of the smallest charge on a usual quantity."""
    network = problem.transition.network
    usual = np.zeros(network.keeping.decay.shape) + network.scale
    of_lots = network.making.charges(usual)
    of_stock = network.keeping.charges(usual, usual)
    charges = np.array([*of_lots.values(), *of_stock.values()])
    return DUST * float(charges[charges > 0].min() if charges.any() else 1.0)


def _swapped(table: Array) -> Array:
    """From a problem's (replication, item, period) to a state's (replication, period, item).

    It also leads back.
    """
    return table.swapaxes(1, 2)
