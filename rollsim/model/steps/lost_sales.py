"""What is short is lost, if the item has a `lost_sale_cost`."""

import numpy as np

from rollsim.model.costs import without_lost_sales
from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase, step


@step(Phase.CLOSE, 20, when=lambda network: network.has_lost_sales)
def lose_sales(network: Network, state: State, chance: Chance) -> None:
    state.net_stock = without_lost_sales(state.net_stock, network.loses_sales)
    if state.keeps_books:
        state.book({"lost_sales": np.where(network.loses_sales, state.short, 0.0)})
