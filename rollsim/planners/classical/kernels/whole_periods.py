"""Wagner and Whitin's recursion at convex costs, which Kian (2016, section 3.5) calls WW.

It is equation 3.20 with one lot in each generation, so that each lot covers whole periods.
"""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.solvers.comparing import cheaper
from rollsim.solvers.compiling import entry


@entry("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def cheapest_whole_lots(
    requirements: Array, least_stock: Array, setup_costs: Array, costs: Array, lots: Array
) -> None:
    """Write the lots in good units.

    The rows of `costs` are by period, and for good units. The other tables are by (replication,
    period).
    """
    unit_cost = costs[0]  # c
    scale = costs[1]  # w
    power = costs[2]  # r
    holding_cost = costs[3]  # h
    holding_power = costs[4]  # g
    replications, periods = requirements.shape
    stock = np.empty(periods)
    cost_before = np.empty(periods + 1)  # of settling all periods before this one
    lot_serving = np.empty(periods + 1, np.int64)  # the period before this one
    for replication in range(replications):
        needs = requirements[replication]
        setup_cost = setup_costs[replication]
        lot_for_lot = 0.0  # no part of the best plan costs more than this whole one
        for period, need in enumerate(needs):
            convex_cost = scale[period] * need ** power[period]
            lot_for_lot += setup_cost[period] + unit_cost[period] * need + convex_cost

        cost_before[:] = np.inf
        cost_before[0] = 0.0
        for lot in range(periods):
            units = 0.0
            holding = 0.0
            carrying = 0.0  # the linear cost of holding a unit from `lot` until `last`
            for last in range(lot, periods):
                units += needs[last]
                stock[last] = least_stock[replication, last]
                if holding_power[lot] == 1:
                    holding += carrying * needs[last]
                    carrying += holding_cost[last]
                else:
                    for period in range(lot, last):
                        before = stock[period] ** holding_power[period]
                        stock[period] += needs[last]
                        after = stock[period] ** holding_power[period]
                        holding += holding_cost[period] * (after - before)

                setup = setup_cost[lot] if units > 0 else 0.0
                making = setup + unit_cost[lot] * units + scale[lot] * units ** power[lot]
                cost = cost_before[lot] + making + holding
                if not cheaper(cost_before[last + 1], cost):  # on a tie, the later lot
                    cost_before[last + 1] = cost
                    lot_serving[last + 1] = lot
                elif cheaper(lot_for_lot, cost):
                    break

        end = periods
        while end:
            lot = int(lot_serving[end])
            lots[replication, lot] = needs[lot:end].sum()
            end = lot
