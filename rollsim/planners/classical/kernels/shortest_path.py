"""The recursion of Wagner and Whitin, and of Zangwill: a shortest path over cycles.

With linear costs some best plan splits into cycles that open and close with nothing to spare. One
lot serves a cycle: late for the periods before it, from stock for those after. A lost period is a
cycle of its own, and a backlog may also stay open to the end.

    cost_before[last + 1] = min over first ≤ lot ≤ last of
        cost_before[first] + serving first..lot-1 late + setup + serving lot..last from stock
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsim.inputs.values import Array, Mask
from rollsim.solvers.comparing import cheaper
from rollsim.solvers.compiling import entry, small_kernel

_NO_LOT = -1  # serves a period that needs nothing, or whose sales are lost

_BATCH = "f8[:, :, ::1]"
_TABLE = "f8[:, ::1]"
_FLAGS = "b1[::1]"
_ARGUMENTS = [_BATCH] * 2 + [_TABLE] * 4 + ["i8[::1]"] + [_FLAGS] * 3 + [_BATCH]


class _Item(NamedTuple):
    """One item in one replication. Arrays are by period."""

    periods: int  # that a lot can reach
    needs: Array
    setup_cost: Array
    unit_cost: Array
    holding_cost: Array
    decay: Array
    shortage_cost: Array
    may_wait: bool
    may_lose: bool
    must_clear: bool  # its backlog by the end


class _Paths(NamedTuple):
    """The best ways so far, by period and one more."""

    cost_before: Array  # of settling all periods before this one
    lot_serving: NDArray[np.int64]  # the period before this one
    first_served: NDArray[np.int64]  # by a lot in this period


@small_kernel
def _serve_late(item: _Item, lot: int, price: float, paths: _Paths) -> float:
    """Choose the backlog that a lot clears at `price` a unit. Returns the cost of all before it."""
    cost = paths.cost_before[lot]
    late_cost = 0.0
    for period in range(lot - 1, -1, -1):
        price += item.shortage_cost[period]
        late_cost += price * item.needs[period]
        if late_cost > cost:
            break
        if cheaper(paths.cost_before[period] + late_cost, cost):
            cost = paths.cost_before[period] + late_cost
            paths.first_served[lot] = period
    return cost


@small_kernel
def _serve_from_stock(item: _Item, lot: int, cost: float, paths: _Paths) -> None:
    """Try a lot for its own period and ever more after it. `cost` is that of all before it."""
    cost += item.setup_cost[lot]
    price = item.unit_cost[lot]  # of a unit that is held until `period`
    for period in range(lot, item.periods):
        need = item.needs[period]
        if need > 0:
            if (price - item.unit_cost[period]) * need > item.setup_cost[period]:
                break  # a new lot is cheaper for this period, and for all after it
            cost += price * need
        # On a tie the later lot, which a rolling plan can still enlarge.
        if not cheaper(paths.cost_before[period + 1], cost):
            paths.cost_before[period + 1] = cost
            paths.lot_serving[period + 1] = lot
        price = (price + item.holding_cost[period]) / (1 - item.decay[period])


@small_kernel
def _find_paths(item: _Item, paths: _Paths) -> None:
    for period in range(item.periods + 1):
        paths.cost_before[period] = np.inf
        paths.first_served[period] = period
    paths.cost_before[0] = 0.0

    for lot in range(item.periods):
        cost = paths.cost_before[lot]
        if item.needs[lot] == 0 or item.may_lose:
            unserved = cost + item.shortage_cost[lot] * item.needs[lot]
            if cheaper(unserved, paths.cost_before[lot + 1]):
                paths.cost_before[lot + 1] = unserved
                paths.lot_serving[lot + 1] = _NO_LOT
        if item.may_wait:
            cost = _serve_late(item, lot, item.unit_cost[lot], paths)
        _serve_from_stock(item, lot, cost, paths)

    if item.may_wait and not item.must_clear:  # nothing is made for a backlog that stays open
        _serve_late(item, item.periods, 0.0, paths)


@small_kernel
def _write_lots(item: _Item, paths: _Paths, lots: Array) -> None:
    """Follow the best path back from the end."""
    end = paths.first_served[item.periods]
    while end > 0:
        lot = paths.lot_serving[end]
        if lot == _NO_LOT:
            end -= 1
            continue
        on_time = 0.0
        for period in range(end - 1, lot - 1, -1):
            on_time = on_time / (1 - item.decay[period]) + item.needs[period]
        end = paths.first_served[lot]
        late = 0.0
        for period in range(end, lot):
            late += item.needs[period]
        lots[lot] = on_time + late


@entry(f"void({', '.join(_ARGUMENTS)})")
def cheapest_lots(
    requirements: Array,
    setup_costs: Array,
    unit_cost: Array,
    holding_cost: Array,
    decay: Array,
    shortage_cost: Array,
    reach: NDArray[np.int64],
    may_wait: Mask,
    may_lose: Mask,
    must_clear: Mask,
    lots: Array,
) -> None:
    """Write the lots in good units.

    Lots, requirements and setup costs are by (replication, item, period). The other costs are by
    (item, period), and the reach and the three options by item.
    """
    replications, items, horizon = requirements.shape
    paths = _Paths(
        cost_before=np.empty(horizon + 1),
        lot_serving=np.empty(horizon + 1, np.int64),
        first_served=np.empty(horizon + 1, np.int64),
    )
    for replication in range(replications):
        for place in range(items):
            item = _Item(
                periods=int(reach[place]),
                needs=requirements[replication, place],
                setup_cost=setup_costs[replication, place],
                unit_cost=unit_cost[place],
                holding_cost=holding_cost[place],
                decay=decay[place],
                shortage_cost=shortage_cost[place],
                may_wait=may_wait[place],
                may_lose=may_lose[place],
                must_clear=must_clear[place],
            )
            _find_paths(item, paths)
            _write_lots(item, paths, lots[replication, place])
