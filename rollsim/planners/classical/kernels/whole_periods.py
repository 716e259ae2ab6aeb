"""Wagner and Whitin's recursion at convex costs:
the cheapest plan whose lots each cover whole periods.
"""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.solvers.comparing import cheaper
from rollsim.solvers.compiling import entry


@entry("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def cheapest_whole_lots(
    requirements: Array, least_stock: Array, setup_costs: Array, costs: Array, lots: Array
) -> None:
    """Write good units.

    `costs` are by period, and for good units; the other tables are by (replication, period).
    """
    unit_cost, scale, power = costs[0], costs[1], costs[2]
    holding_cost, holding_power = costs[3], costs[4]
    replications, periods = requirements.shape
    stock = np.empty(periods)
    cost_before, lot_serving = np.empty(periods + 1), np.empty(periods + 1, np.int64)
    for replication in range(replications):
        needs, least = requirements[replication], least_stock[replication]
        setup_cost = setup_costs[replication]
        lot_for_lot = 0.0
        for period, need in enumerate(needs):
            lot_for_lot += (
                setup_cost[period]
                + unit_cost[period] * need
                + scale[period] * need ** power[period]
            )
        cost_before[:], cost_before[0] = np.inf, 0.0
        for lot in range(periods):
            units = holding = carrying = 0.0
            for last in range(lot, periods):
                units, stock[last] = units + needs[last], least[last]
                if holding_power[lot] == 1:
                    holding, carrying = (
                        holding + carrying * needs[last],
                        carrying + holding_cost[last],
                    )
                else:
                    for period in range(lot, last):
                        before, stock[period] = stock[period], stock[period] + needs[last]
                        more = (
                            stock[period] ** holding_power[period] - before ** holding_power[period]
                        )
                        holding += holding_cost[period] * more
                making = (
                    setup_cost[lot] * (units > 0)
                    + unit_cost[lot] * units
                    + scale[lot] * units ** power[lot]
                )
                cost = cost_before[lot] + making + holding
                if not cheaper(cost_before[last + 1], cost):  # on a tie, the later lot
                    cost_before[last + 1], lot_serving[last + 1] = cost, lot
                elif cheaper(lot_for_lot, cost):
                    break
        end = periods
        while end:
            lots[replication, lot_serving[end]] = needs[lot_serving[end] : end].sum()
            end = lot_serving[end]
