"""Lots that are too small for the simulation to make."""

import numpy as np

from rollsim.inputs.values import Array

# Times dust: the lot that keeps a setup whose cancelling would cost more than the setup itself.
TOKEN = 2


def swept(lots: Array, dust: float) -> Array:
    """Lots by (row, period), each one of dust joined to the real lot before it, or the first.

    Dropped, several could add up to a shortage.
    """
    is_real = lots >= dust
    if not lots[~is_real].any():
        return lots
    rows, periods = np.indices(lots.shape)
    latest_real = np.maximum.accumulate(np.where(is_real, periods, 0), axis=1)
    first_real = is_real.argmax(axis=1)[:, None]
    gathered = np.zeros(lots.shape)
    np.add.at(gathered, (rows, np.maximum(latest_real, first_real)), lots)
    return np.where(is_real, gathered, 0.0)
