"""Holding and shortage are charged on the closing stock."""

import numpy as np

from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase, step


@step(Phase.CLOSE, 10, keeps_count=True)
def charge_stock(network: Network, state: State, chance: Chance) -> None:
    if not state.keeps_books:
        return
    stock = np.maximum(state.net_stock, state.holding_floor)
    backlog = state.short
    if network.has_lost_sales:
        backlog = np.where(network.loses_sales, 0.0, backlog)
    state.book({"stock": stock, "backlog": backlog})

    if network.accounts:
        state.book(network.accounts.for_stock(state.period, stock, state.short))
    else:
        state.book(network.keeping.at(state.period).charges(stock, state.short))
