"""The shift of the smoothed rule's safety factors at which it serves as the recommendation does.

Its forecast, errors and lots do not depend on the factor. So all shifts are played at once, as a
first axis of the stock, which is far quicker than a simulation for each.
"""

from dataclasses import replace

import numpy as np

from rollsim.engine.simulation import Simulation
from rollsim.engine.streams import Futures
from rollsim.inputs.values import Array
from rollsim.model.observation import played
from rollsim.model.shop import Shop
from rollsim.planners.reorder.forecast_levels import Terms, error_deviation, levels
from rollsim.policies.forecast_rule import asked_for, means_ahead

# In standard deviations, from -7 to 7 and closest near 0. In one replay, service jumps when an
# order moves.
FINE_SHIFTS = np.round(np.sinh(np.linspace(-3, 3, 401)) * 0.7, 3)
COARSE_SHIFTS = FINE_SHIFTS[::25]  # the mean of many futures is smooth
_CLOSE_ENOUGH = 0.0002  # between two fill rates
_ROUNDING = 1e-12


def served_by_shift(shop: Shop, futures: Futures, terms: Terms, shifts: Array) -> Array:
    """By shift, the sales that the rule "normal" serves in all scored periods and futures."""
    factors = terms.safety_factor + shifts[:, None, None]
    reach = terms.reach(shop)
    served = np.zeros(len(shifts))
    now = Simulation(shop, futures).observe()
    for period, demand in enumerate(futures.demand):
        now = replace(now, forecast=futures.forecast(period, known_periods=0))
        deviation = error_deviation(now, means_ahead(now.forecast.unannounced(), reach))
        numbers = levels(shop, period, terms, means_ahead(now.forecast, reach), factors * deviation)
        order = shop.orderable(asked_for(shop, terms, period, numbers, now.position))
        now, net_stock = played(now, order, demand)
        if period >= futures.scenario.warm_up:
            served += np.clip(demand + net_stock, 0.0, demand).sum(axis=(1, 2))
    return served


def matching_shift(shifts: Array, fill_rates: Array, wanted: float) -> float:
    """The smallest shift that gives the wanted fill rate, or else the one that comes closest."""
    miss = abs(np.interp(FINE_SHIFTS, shifts, fill_rates) - wanted)
    closest = FINE_SHIFTS[miss <= max(miss.min() + _ROUNDING, _CLOSE_ENOUGH)]
    return float(closest[abs(closest).argmin()]) + 0.0  # turns -0.0 into 0.0
