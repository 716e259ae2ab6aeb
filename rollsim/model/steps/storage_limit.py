"""What is over the `storage_limit` is scrapped, at `decay_cost`."""

import numpy as np

from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase, step


@step(
    Phase.CLOSE,
    40,
    keys={"storage_limit": np.inf},
    totals={"scrapped": "Units that were over a storage limit."},
)
def scrap(network: Network, state: State, chance: Chance) -> None:
    limit = network.item_keys["storage_limit"][state.period]
    over = state.net_stock - limit
    scrapped = np.where(over >= network.dust, over, 0.0)
    state.net_stock = state.net_stock - scrapped
    cost = network.keeping.decay_cost[state.period] * scrapped
    state.book({"scrapped": scrapped, "decay_cost": cost})
