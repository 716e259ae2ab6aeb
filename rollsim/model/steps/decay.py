"""The share `decay` of the stock spoils. Its cost is charged with holding, as planners weigh it."""

from rollsim.model.costs import spoiling
from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase, step


@step(Phase.CLOSE, 30, when=lambda network: bool(network.keeping.decay.any()))
def spoil(network: Network, state: State, chance: Chance) -> None:
    spoiled = spoiling(state.net_stock, network.keeping.decay[state.period])
    state.net_stock = state.net_stock - spoiled
    state.book({"spoiled": spoiled})
