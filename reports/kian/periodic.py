"""Model 6.15 under a periodic cap, solved over whole units with no code of rollsim:
a check on the planners.
"""

import numpy as np

MOST_STOCK = 450


def least_cost(item, demand, cap):
    """Of a plan whose lots, stock and lost sales are whole, for whole `demand`.

    So it is no less than the optimum.
    """
    elasticity, cost, emission = np.array(
        [(each.elasticity, each.cost, each.emission) for each in item.inputs]
    ).T
    power = 1 / elasticity.sum()

    # The cheapest inputs for a lot of one, at rising prices on emissions. A lot of q takes q **
    # power times as much.
    prices = cost + np.outer(np.append(0, np.geomspace(1e-4, 1e4, 2000)), emission)
    level = np.prod((prices / elasticity) ** elasticity, axis=1, keepdims=True) / item.productivity
    inputs = elasticity / prices * level**power
    unit_cost, unit_emission = (inputs @ cost)[::-1], (inputs @ emission)[::-1]

    # A period's cost, by its opening stock less its sales (rows) and its closing stock (columns).
    most, stock = demand.max(), np.arange(MOST_STOCK + 1)
    lot = stock - np.arange(-most, MOST_STOCK + 1)[:, None]
    made, size = lot > 0, np.maximum(lot, 1) ** power
    room = cap - item.setup_emission * made - item.holding_emission * stock
    making = item.setup_cost + size * np.interp(room / size, unit_emission, unit_cost)
    allowed = (lot >= 0) & (room >= made * size * unit_emission[0])
    period = np.where(allowed, made * making + item.holding_cost * stock, np.inf)

    to_go = np.zeros(stock.size)
    for wanted in demand[::-1]:
        after_sales, sold = (period + to_go).min(axis=1), np.arange(wanted + 1)
        to_go = (
            after_sales[stock[:, None] - sold + most] + item.lost_sale_cost * (wanted - sold)
        ).min(axis=1)
    return to_go[0]
