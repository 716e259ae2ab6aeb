"""Lots that are too small for the simulation to make."""

import numpy as np

from rollsim.inputs.values import Array

# Times dust: the lot that keeps a setup whose cancelling would cost more than the setup itself.
TOKEN = 2


def swept(lots: Array, dust: float) -> Array:
    """Each joins the real lot before it, or else the first.

    Dropped, several could add up to a shortage.
    """
    real = lots >= dust
    if not (lots * ~real).any():
        return lots
    rows, periods = np.indices(lots.shape)
    takers = np.maximum(np.maximum.accumulate(periods * real, axis=1), real.argmax(axis=1)[:, None])
    gathered = np.zeros(lots.shape)
    np.add.at(gathered, (rows, takers), lots)
    return gathered * real
