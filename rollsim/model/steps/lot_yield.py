"""Yield turns the quantity started into good units."""

from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase, step


@step(Phase.MAKE, 20, keeps_count=True)  # whether any unit is bad is up to chance
def yield_good_units(network: Network, state: State, chance: Chance) -> None:
    state.good = chance.good(state.started) if chance.good else state.started
    if state.keeps_books:
        state.book({"ordered": state.ordered, "started": state.started, "good": state.good})
