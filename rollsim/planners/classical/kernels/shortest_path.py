"""The shortest path over cycles, compiled.

With linear costs some best plan splits into cycles that open and close with nothing to spare. One
lot serves a cycle: late for the periods before it, from stock for those after. A lost period is a
cycle of its own, and a backlog may also stay open to the end.
"""

import numpy as np

from rollsim.inputs.values import Array, Mask
from rollsim.solvers.comparing import cheaper
from rollsim.solvers.compiling import entry

_LOST = -1
_BATCH, _TABLE, _FLAGS = "f8[:, :, ::1]", "f8[:, ::1], ", "b1[::1], "


@entry(f"void({_BATCH}, {_BATCH}, {_TABLE * 4} i8[::1], {_FLAGS * 3} {_BATCH})")
def cheapest_lots(
    requirements: Array,
    setup_costs: Array,
    unit_cost: Array,
    holding_cost: Array,
    decay: Array,
    shortage_cost: Array,
    reach: Array,
    may_wait: Mask,
    may_lose: Mask,
    must_clear: Mask,
    lots: Array,
) -> None:
    """Write good units by (replication, item, period),
    which is how requirements and setup costs come.

    The other costs are by (item, period), and the reach and the three options by item.
    """
    replications, items, horizon = requirements.shape
    cost_before = np.empty(horizon + 1)  # of settling all periods before this one
    lot_serving = np.empty(horizon + 1, np.int64)  # the period before this one
    first_served = np.empty(horizon + 1, np.int64)  # by a lot in this period
    for replication in range(replications):
        for item in range(items):
            needs, periods = requirements[replication, item], int(reach[item])
            setup_cost = setup_costs[replication, item]
            cost_before[:] = np.inf
            cost_before[0] = 0.0
            for lot in range(periods + 1):
                # Backwards: the backlog that this lot clears. Past the end, nothing is made to
                # clear it.
                price = unit_cost[item, lot] if lot < periods else 0.0
                cost, first_served[lot] = cost_before[lot], lot
                if may_wait[item] and not (lot == periods and must_clear[item]):
                    late_price, late_cost = price, 0.0
                    for period in range(lot - 1, -1, -1):
                        late_price += shortage_cost[item, period]
                        late_cost += late_price * needs[period]
                        if late_cost > cost:
                            break
                        if cheaper(cost_before[period] + late_cost, cost):
                            cost, first_served[lot] = cost_before[period] + late_cost, period
                if lot == periods:
                    break
                if needs[lot] == 0 or may_lose[item]:
                    without = cost_before[lot] + shortage_cost[item, lot] * needs[lot]
                    if cheaper(without, cost_before[lot + 1]):
                        cost_before[lot + 1], lot_serving[lot + 1] = without, _LOST
                # Forwards: the periods that it serves from stock.
                cost += setup_cost[lot]
                for period in range(lot, periods):
                    if needs[period] > 0:
                        if (price - unit_cost[item, period]) * needs[period] > setup_cost[period]:
                            break  # a new lot is cheaper for this period, and for all after it
                        cost += price * needs[period]
                    # On a tie the later lot, which a rolling plan can still enlarge.
                    if not cheaper(cost_before[period + 1], cost):
                        cost_before[period + 1], lot_serving[period + 1] = cost, lot
                    price = (price + holding_cost[item, period]) / (1 - decay[item, period])

            end = first_served[periods]
            while end > 0:
                lot = lot_serving[end]
                if lot == _LOST:
                    end -= 1
                    continue
                units = 0.0
                for period in range(end - 1, lot - 1, -1):
                    units = units / (1 - decay[item, period]) + needs[period]
                end = first_served[lot]
                lots[replication, item, lot] = units + needs[end:lot].sum()
