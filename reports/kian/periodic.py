"""A check on the planners: model 6.15 under a periodic cap, in whole units, without rollsim."""

import numpy as np

MOST_STOCK = 450


def least_cost(item, demand, cap):
    """The least cost of a plan whose lots, stock and lost sales are whole, for whole `demand`.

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
    unit_cost = (inputs @ cost)[::-1]
    unit_emission = (inputs @ emission)[::-1]

    # A period's cost, by its opening stock less its sales (rows) and its closing stock (columns).
    most = demand.max()
    stock = np.arange(MOST_STOCK + 1)
    lot = stock - np.arange(-most, MOST_STOCK + 1)[:, None]
    made = lot > 0
    size = np.maximum(lot, 1) ** power
    room = cap - np.where(made, item.setup_emission, 0) - item.holding_emission * stock
    making = item.setup_cost + size * np.interp(room / size, unit_emission, unit_cost)
    allowed = (lot >= 0) & (room >= np.where(made, size * unit_emission[0], 0))
    period = np.where(allowed, np.where(made, making, 0) + item.holding_cost * stock, np.inf)

    to_go = np.zeros(stock.size)
    for wanted in demand[::-1]:
        after_sales = (period + to_go).min(axis=1)
        sold = np.arange(wanted + 1)
        to_go = (
            after_sales[stock[:, None] - sold + most] + item.lost_sale_cost * (wanted - sold)
        ).min(axis=1)
    return to_go[0]
