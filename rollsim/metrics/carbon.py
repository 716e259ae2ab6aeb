"""Whether the carbon cap held.

It binds all items together, so each item shows the system's figure.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsim.engine.ledger import Ledger
from rollsim.inputs.values import Array
from rollsim.metrics.metric import Ratio, metric
from rollsim.model.carbon import in_windows
from rollsim.model.shop import Shop


def _has_cap(shop: Shop) -> bool:
    return shop.cap is not None


def _excess(ledger: Ledger) -> Array:
    """Emissions above the cap by (replication, window that ends after the warm-up)."""
    shop = ledger.shop
    cap = ledger.shop.cap
    assert cap
    emissions = np.cumsum(ledger.rows("emissions", range(shop.periods)), axis=2)[..., -1].T
    excess = in_windows(emissions, cap.start, cap.stop) - cap.limit
    return np.where(excess > cap.rounding, excess, 0.0)[:, cap.stop > shop.warm_up]


def _of_system(
    ledger: Ledger, numerator: NDArray[Any], denominator: NDArray[Any] | float = 1.0
) -> Ratio:
    """A ratio by replication, of numbers, counts or truths, which every item shows."""
    return Ratio(*(ledger.zero + np.reshape(side, (-1, 1)) for side in (numerator, denominator)))


@metric(highest=1.0, applies=_has_cap, is_chance=True)
def cap_broken(ledger: Ledger) -> Ratio:
    """The chance that a run passes the carbon cap, in any window."""
    return _of_system(ledger, _excess(ledger).max(axis=1) > 0)


@metric(highest=1.0, applies=_has_cap)
def cap_windows_broken(ledger: Ledger) -> Ratio:
    """The share of the cap's windows that pass it."""
    excess = _excess(ledger)
    return _of_system(ledger, np.count_nonzero(excess, axis=1), excess.shape[1])


@metric(applies=_has_cap)
def cap_excess(ledger: Ledger) -> Ratio:
    """Emissions above the cap in a run's worst window, or 0 if it holds."""
    return _of_system(ledger, _excess(ledger).max(axis=1))


@metric(applies=_has_cap, is_conditional=True)
def cap_excess_if_broken(ledger: Ledger) -> Ratio:
    """Emissions above the cap in the worst window, over the runs that break it."""
    worst = _excess(ledger).max(axis=1)
    return _of_system(ledger, worst, worst > 0)
