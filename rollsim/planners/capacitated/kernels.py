"""Two heuristics for items that share a machine.

Needs and lots are in units started, by (item, period).
"""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.solvers.comparing import ROUNDING, SEARCH_ERROR, cheaper, clearly_cheaper
from rollsim.solvers.compiling import allocating_kernel, entry, kernel

# The rows of `items`, by (item, period), and of `machine`, by period.
SETUP_COST, UNIT_COST, HOLDING_COST, SETUP_TIME, UNIT_TIME = range(5)
REGULAR, OVERTIME_LIMIT, OVERTIME_COST = range(3)
_PRICE_ROUNDS, _ROUNDS_A_PLAN = 240, 40


@kernel
def _time(items: Array, item: int, period: int, lot: float) -> float:
    return (
        items[SETUP_TIME, item, period] + items[UNIT_TIME, item, period] * lot if lot > 0 else 0.0
    )


@kernel
def _judged(needs: Array, items: Array, machine: Array, lots: Array) -> tuple[float, float]:
    """The time that does not fit, and the cost."""
    excess = cost = 0.0
    for period in range(needs.shape[1]):
        over = -machine[REGULAR, period] * (1 + 1e-11)
        for item in range(len(needs)):
            over += _time(items, item, period, lots[item, period])
        excess += max(over - machine[OVERTIME_LIMIT, period], 0.0)
        cost += max(over, 0.0) * machine[OVERTIME_COST, period]
    for item in range(len(needs)):
        stock = 0.0
        for period in range(needs.shape[1]):
            lot = lots[item, period]
            stock += lot - needs[item, period]
            cost += (
                items[SETUP_COST, item, period] * (lot > 0) + items[UNIT_COST, item, period] * lot
            )
            cost += items[HOLDING_COST, item, period] * stock
    return excess, cost


@kernel
def _is_better(score: tuple[float, float], best: tuple[float, float]) -> bool:
    """Less time that does not fit, or as much at a lower cost."""
    if clearly_cheaper(best[0], score[0]):
        return False
    return clearly_cheaper(score[0], best[0]) or clearly_cheaper(score[1], best[1])


@kernel
def _first_overload(ahead: Array, machine: Array, period: int) -> tuple[int, float]:
    """The first later period whose work, with all before it, does not fit.

    And the most time that is lacking.
    """
    first, lacking, most = len(ahead), 0.0, 0.0
    for later in range(period + 1, len(ahead)):
        lacking += ahead[later] - machine[REGULAR, later]
        if lacking > 1e-9 * ahead[later]:
            first, most = min(first, later), max(most, lacking)
    return first, most


@allocating_kernel
def _forward(needs: Array, items: Array, machine: Array, setup_share: Array, lots: Array) -> bool:
    """Each need ahead is reckoned with that share of a setup.

    Returns whether the plan fits in regular time.
    """
    count, periods = needs.shape
    ahead, spent, carrying = np.zeros(periods), np.empty(count), np.empty(count)
    following, covered, fits = np.empty(count, np.int64), np.empty(count, np.int64), True
    for item in range(count):
        for period in range(periods):
            lots[item, period] = needs[item, period]
            whole = _time(items, item, period, needs[item, period])
            ahead[period] += whole - (1 - setup_share[item]) * items[SETUP_TIME, item, period] * (
                whole > 0
            )

    for period in range(periods):
        free = machine[REGULAR, period]
        for item in range(count):
            free -= _time(items, item, period, lots[item, period])
            spent[item], carrying[item] = (
                items[SETUP_COST, item, period] * (lots[item, period] > 0),
                0.0,
            )
            following[item], covered[item] = period, 1
        fits &= free >= -1e-11 * machine[REGULAR, period]

        forced = False  # first what pays, then what later periods have no time for
        while free > 1e-9 * machine[REGULAR, period]:
            overloaded, lacking = _first_overload(ahead, machine, period)
            if forced and not lacking:
                break
            best, best_gain, best_units = -1, -np.inf if forced else -1e-300, 0.0
            for item in range(count):
                while following[item] < periods and (
                    following[item] == period or lots[item, following[item]] == 0
                ):
                    carrying[item] += items[HOLDING_COST, item, following[item]]
                    following[item] += 1
                later, new = following[item], lots[item, period] == 0
                if later > min(overloaded, periods - 1) or (new and not forced):
                    continue
                pace, units = items[UNIT_TIME, item, period], lots[item, later]
                room = (free - new * items[SETUP_TIME, item, period]) / pace
                if room < 1e-4 * units or (room < units * (1 - ROUNDING) and not forced):
                    continue
                if forced:
                    units = min(
                        units, room, max(lacking / items[UNIT_TIME, item, later], 1e-3 * units)
                    )
                longer = (
                    spent[item] + new * items[SETUP_COST, item, period] + carrying[item] * units
                )
                span = later - period + units / lots[item, later]
                gain = (spent[item] / covered[item] - longer / span) / (pace * units)
                # A lot grows if its cost per period stays the same, and the first of two equal
                # items is taken.
                rounding = SEARCH_ERROR * longer / (span * pace * units)
                if gain > best_gain + (rounding if best >= 0 else -rounding):
                    best, best_gain, best_units = item, gain, units
            if best < 0:
                if forced:
                    break
                forced = True
                continue
            later, new = following[best], lots[best, period] == 0
            if best_units > (1 - 1e-9) * lots[best, later]:
                best_units = lots[best, later]
                ahead[later] -= setup_share[best] * items[SETUP_TIME, best, later]
                covered[best] = later - period + 1
            ahead[later] -= items[UNIT_TIME, best, later] * best_units
            free -= (
                new * items[SETUP_TIME, best, period] + items[UNIT_TIME, best, period] * best_units
            )
            spent[best] += new * items[SETUP_COST, best, period] + carrying[best] * best_units
            lots[best, period] += best_units
            lots[best, later] -= best_units
    return fits


@entry("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[::1], f8[:, :, ::1], f8[::1])")
def dixon_silver(
    needs: Array, items: Array, machine: Array, setup_share: Array, lots: Array, excess: Array
) -> None:
    """For a batch. While the plan does not fit, more of a setup is reckoned for each need ahead."""
    trial = np.empty(needs.shape[1:])
    for row in range(len(needs)):
        best = np.inf, np.inf
        for caution in (0.0, 0.2, 0.5, 1.0):
            fits = _forward(
                needs[row], items, machine, setup_share + caution * (1 - setup_share), trial
            )
            score = _judged(needs[row], items, machine, trial)
            if _is_better(score, best):
                best, lots[row] = score, trial
            if fits:
                break
        excess[row] = best[0]


@allocating_kernel
def _replan(
    needs: Array, items: Array, item: int, tariff: Array, load: Array, lots: Array
) -> float:
    """One item's best lots of whole periods, beside the others' load. Returns their cost.

    By period, `tariff` holds a price of time, then pairs of a load and the further price of time
    beyond it.
    """
    periods = needs.shape[1]
    least, stop = np.zeros(periods + 1), np.empty(periods, np.int64)
    for start in range(periods - 1, -1, -1):
        load[start] -= _time(items, item, start, lots[item, start])
        least[start], stop[start] = np.inf, start + 1
        lot = held = carrying = 0.0
        for last in range(start, periods):
            lot, held = lot + needs[item, last], held + carrying * needs[item, last]
            carrying += items[HOLDING_COST, item, last]
            time = _time(items, item, start, lot)
            cost = (
                items[SETUP_COST, item, start] * (lot > 0)
                + items[UNIT_COST, item, start] * lot
                + held
            )
            cost += tariff[0, start] * time
            for step in (1, 3):
                cost += tariff[step + 1, start] * max(
                    min(load[start] + time - tariff[step, start], time), 0.0
                )
            if not cheaper(cost, least[start]):
                break
            if cheaper(cost + least[last + 1], least[start]):
                least[start], stop[start] = cost + least[last + 1], last + 1
    start = 0
    while start < periods:
        lots[item, start : stop[start]] = 0.0
        lots[item, start] = needs[item, start : stop[start]].sum()
        load[start] += _time(items, item, start, lots[item, start])
        start = stop[start]
    return least[0]


@allocating_kernel
def _sweep(needs: Array, items: Array, tariff: Array, load: Array, lots: Array) -> float:
    total = 0.0
    for item in range(len(needs)):
        total += _replan(needs, items, item, tariff, load, lots)
    return total


@allocating_kernel
def _repair(
    needs: Array,
    items: Array,
    machine: Array,
    prices: Array,
    worth: float,
    load: Array,
    lots: Array,
) -> None:
    """Time beyond the capacity gets dearer sweep by sweep.

    The last sweeps are at the true costs.
    """
    tariff = np.empty((5, len(load)))
    for sweep in range(14):
        penalty = worth * 3.0 ** (sweep - 6) if sweep < 11 else worth * 1e6
        for period in range(len(load)):
            tariff[0, period] = prices[period] if sweep < 12 else 0.0
            # A period that is just full must not be fined for rounding error.
            tariff[1, period] = machine[REGULAR, period] * (1 + ROUNDING)
            tariff[2, period] = min(
                penalty,
                machine[OVERTIME_COST, period]
                - min(tariff[0, period], machine[OVERTIME_COST, period]),
            )
            tariff[3, period] = (machine[REGULAR, period] + machine[OVERTIME_LIMIT, period]) * (
                1 + ROUNDING
            )
            tariff[4, period] = penalty
        _sweep(needs, items, tariff, load, lots)


@entry("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], f8[::1], f8[::1])")
def lagrangian(
    needs: Array, items: Array, machine: Array, lots: Array, excess: Array, bound: Array
) -> None:
    """Improves each of a batch's `lots`, and proves a bound,
    by prices on time that follow the subgradient.
    """
    periods = needs.shape[2]
    for row in range(len(needs)):
        best, tariff = _judged(needs[row], items, machine, lots[row]), np.zeros((5, periods))
        worth = (best[1] or 1.0) / (machine[REGULAR].sum() or 1.0)
        relaxed, load, slope = np.zeros(needs.shape[1:]), np.zeros(periods), np.zeros(periods)
        bound[row], pace, stalled = -np.inf, 1.0, 0
        for round_ in range(1, _PRICE_ROUNDS + 1):
            value, steepness = _sweep(needs[row], items, tariff, load, relaxed), 0.0
            for period in range(periods):
                price, over = tariff[0, period], load[period] - machine[REGULAR, period]
                if abs(over) <= SEARCH_ERROR * machine[REGULAR, period]:
                    over = 0.0
                value -= price * machine[REGULAR, period]
                if price > machine[OVERTIME_COST, period]:  # then all overtime is worth buying
                    value -= (price - machine[OVERTIME_COST, period]) * machine[
                        OVERTIME_LIMIT, period
                    ]
                    over -= machine[OVERTIME_LIMIT, period]
                slope[period] = (over if price > 0 or over > 0 else 0.0) + 0.5 * slope[period]
                steepness += slope[period] ** 2
            stalled = 0 if round_ == 1 or clearly_cheaper(bound[row], value) else stalled + 1
            bound[row], pace = max(bound[row], value), pace * (0.6 if stalled % 8 == 7 else 1.0)
            if not round_ % _ROUNDS_A_PLAN or not steepness:
                trial = relaxed.copy()
                _repair(needs[row], items, machine, tariff[0], worth, load.copy(), trial)
                score = _judged(needs[row], items, machine, trial)
                if _is_better(score, best):
                    best, lots[row] = score, trial
            if not steepness:
                break
            step = pace * max(best[1] - value, 0.1 * abs(value) * (best[0] > 0)) / steepness
            for period in range(periods):
                most = (
                    machine[OVERTIME_COST, period]
                    if machine[OVERTIME_LIMIT, period] == np.inf
                    else np.inf
                )
                tariff[0, period] = min(max(tariff[0, period] + step * slope[period], 0.0), most)
        excess[row] = best[0]
