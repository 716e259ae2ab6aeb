"""Costs and emissions are charged on what is started."""

from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase, step


@step(Phase.MAKE, 30, keeps_count=True)
def charge_lots(network: Network, state: State, chance: Chance) -> None:
    if not state.keeps_books:
        return
    if network.accounts:
        state.book(network.accounts.for_lots(state.period, state.started, state.mix))
    else:
        state.book(network.making.at(state.period).charges(state.started))
