"""Backlog is served first, oldest first, and then the new demand."""

import numpy as np

from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase, step


@step(Phase.SERVE, 10, keeps_count=True)
def serve(network: Network, state: State, chance: Chance) -> None:
    state.net_stock = state.net_stock - chance.demand
    if not state.keeps_books:
        return
    short = np.maximum(-state.net_stock, 0.0)
    short *= short >= network.dust
    state.short = short
    # What is short falls on the newest demand.
    served = np.maximum(chance.demand - short, 0.0)
    state.book({"demand": chance.demand, "served": served, "short": short})
