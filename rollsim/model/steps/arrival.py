"""Good units arrive `lead_time` periods after their order."""

import numpy as np

from rollsim.inputs.values import Array, read_only
from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase, step


@step(Phase.ARRIVE, 10, keeps_count=True)
def receive(network: Network, state: State, chance: Chance) -> None:
    if state.arrivals:
        due, *later = _with_new_lots(network, state.arrivals, state.good)
        state.arrivals = tuple(later)
        state.on_order = np.maximum(state.on_order + state.good - due, 0.0)
    else:  # no operation has a lead time
        due = state.good
    state.net_stock = state.net_stock + due
    if state.keeps_books:
        state.book({"arrived": due, "on_order": state.on_order})


def _with_new_lots(network: Network, arrivals: tuple[Array, ...], good: Array) -> list[Array]:
    """The arrivals by period ahead, once this period's good units are on their way."""
    if len(network.lead_times) == 1:
        return [*arrivals, read_only(good)]
    queue = [*arrivals, np.zeros_like(good)]
    for lead_time in network.lead_times:
        sent = good * (network.lead_time == lead_time)
        queue[lead_time] = read_only(queue[lead_time] + sent)
    return queue
