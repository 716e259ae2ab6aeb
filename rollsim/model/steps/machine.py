"""The machine runs the lots, and cuts what does not fit."""

from dataclasses import replace

import numpy as np

from rollsim.model.network import Network
from rollsim.model.state import Chance, State
from rollsim.model.steps.step import Phase, step


@step(Phase.MAKE, 10, when=lambda network: network.capacity is not None)
def run_machine(network: Network, state: State, chance: Chance) -> None:
    assert network.capacity
    capacity = network.capacity[state.period]
    if chance.downtime is not None:
        capacity = replace(capacity, regular=capacity.regular - chance.downtime)
        operations = len(network.lead_time)
        state.book({"downtime": np.zeros(operations) + chance.downtime / operations})

    making = network.making.at(state.period)
    setup_time = making.setup_time if chance.setup_time is None else chance.setup_time
    shift = capacity.run(
        state.started,
        setup_time,
        making.unit_time,
        network.dust,
        network.shares_fairly,
        network.order_sizes,
    )
    state.started = shift.started
    state.book(shift.columns)
