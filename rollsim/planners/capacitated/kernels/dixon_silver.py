"""A period-by-period heuristic after Dixon and Silver: Silver-Meal with a look ahead.

It starts from lot for lot. In each period, it pulls later lots forward while time is free: first
those that pay, then those that later periods have no time for. The next to be pulled is the one
with the highest priority:

    (cost per period now - cost per period with it) / the time that it takes
"""

import numpy as np

from rollsim.inputs.values import Array
from rollsim.planners.capacitated.kernels.score import (
    HOLDING_COST,
    REGULAR,
    SETUP_COST,
    SETUP_TIME,
    TIME_ROUNDING,
    UNIT_TIME,
    Score,
    is_better,
    lot_time,
    score_of,
)
from rollsim.solvers.comparing import ROUNDING, SEARCH_ERROR
from rollsim.solvers.compiling import allocating_kernel, entry, kernel

# How far each try moves from the usual share of a setup for each need ahead, towards a whole one.
_CAUTIONS = (0.0, 0.2, 0.5, 1.0)
_NEGLIGIBLE = 1e-9  # a share of a period's time, or of a lot
# Shares of a later lot, which keep the moves from becoming endlessly small: none is pulled where
# there is room for less than the first, and a pull aims at no less than the second.
_LEAST_ROOM = 1e-4
_LEAST_PULL = 1e-3
_BELOW_ZERO = -1e-300  # so that a priority of exactly 0 pays


@kernel
def _first_overload(work: Array, machine: Array, period: int) -> tuple[int, float]:
    """The first later period whose work, with all before it, does not fit.

    Also returns the most time that is lacking up to any later period.
    """
    first = len(work)
    lacking = 0.0
    most = 0.0
    for later in range(period + 1, len(work)):
        lacking += work[later] - machine[REGULAR, later]
        if lacking > _NEGLIGIBLE * work[later]:
            first = min(first, later)
            most = max(most, lacking)
    return first, most


@allocating_kernel
def _forward(needs: Array, items: Array, machine: Array, setup_share: Array, lots: Array) -> bool:
    """Write the lots of one pass, and return whether they fit in regular time.

    Each need ahead is reckoned with its item's `setup_share` of a setup.
    """
    count, periods = needs.shape
    work = np.zeros(periods)  # the time that each period is expected to need
    for item in range(count):
        for period in range(periods):
            need = needs[item, period]
            lots[item, period] = need
            if need > 0:
                spared = (1 - setup_share[item]) * items[SETUP_TIME, item, period]
                work[period] += lot_time(items, item, period, need) - spared

    # Of each item's lot in the present period:
    spent = np.empty(count)  # its cost of setup and holding
    covered = np.empty(count, np.int64)  # the whole periods that it covers
    following = np.empty(count, np.int64)  # the period of the next lot
    carrying = np.empty(count)  # the cost of holding a unit until then
    fits = True
    for period in range(periods):
        regular = machine[REGULAR, period]
        free = regular
        for item in range(count):
            free -= lot_time(items, item, period, lots[item, period])
            spent[item] = items[SETUP_COST, item, period] if lots[item, period] > 0 else 0.0
            covered[item] = 1
            following[item] = period
            carrying[item] = 0.0
        fits &= free >= -TIME_ROUNDING * regular

        forced = False  # whether all that pays has been pulled
        while free > _NEGLIGIBLE * regular:
            overloaded, lacking = _first_overload(work, machine, period)
            if forced and not lacking:
                break

            # Find the item with the highest priority.
            best = -1
            best_priority = -np.inf if forced else _BELOW_ZERO
            best_units = 0.0
            for item in range(count):
                later = following[item]
                while later < periods and (later == period or lots[item, later] == 0):
                    carrying[item] += items[HOLDING_COST, item, later]
                    later += 1
                following[item] = later
                needs_setup = lots[item, period] == 0
                if later > min(overloaded, periods - 1) or (needs_setup and not forced):
                    continue

                setup_time = items[SETUP_TIME, item, period] if needs_setup else 0.0
                unit_time = items[UNIT_TIME, item, period]
                room = (free - setup_time) / unit_time
                later_lot = lots[item, later]
                units = later_lot
                if forced:  # then part of a lot will do
                    if room < _LEAST_ROOM * later_lot:
                        continue
                    enough = max(lacking / items[UNIT_TIME, item, later], _LEAST_PULL * later_lot)
                    units = min(later_lot, room, enough)
                elif room < later_lot * (1 - ROUNDING):
                    continue

                setup_cost = items[SETUP_COST, item, period] if needs_setup else 0.0
                longer_cost = spent[item] + setup_cost + carrying[item] * units
                span = later - period + units / later_lot
                priority = (spent[item] / covered[item] - longer_cost / span) / (unit_time * units)
                # A lot grows if its cost per period stays the same, and the first of two equal
                # items is taken.
                rounding = SEARCH_ERROR * longer_cost / (span * unit_time * units)
                if priority > best_priority + (rounding if best >= 0 else -rounding):
                    best = item
                    best_priority = priority
                    best_units = units

            if best < 0:
                if forced:
                    break
                forced = True
                continue

            # Pull its units forward.
            later = following[best]
            if best_units > (1 - _NEGLIGIBLE) * lots[best, later]:  # the later lot goes
                best_units = lots[best, later]
                work[later] -= setup_share[best] * items[SETUP_TIME, best, later]
                covered[best] = later - period + 1
            work[later] -= items[UNIT_TIME, best, later] * best_units
            time = items[UNIT_TIME, best, period] * best_units
            cost = carrying[best] * best_units
            if lots[best, period] == 0:
                time += items[SETUP_TIME, best, period]
                cost += items[SETUP_COST, best, period]
            free -= time
            spent[best] += cost
            lots[best, period] += best_units
            lots[best, later] -= best_units
    return fits


@entry("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[::1], f8[:, :, ::1], f8[::1])")
def dixon_silver(
    needs: Array, items: Array, machine: Array, setup_share: Array, lots: Array, excess: Array
) -> None:
    """Write each replication's lots, and the time that does not fit.

    While the plan does not fit, more of a setup is reckoned for each need ahead.
    """
    trial = np.empty(needs.shape[1:])
    for row in range(len(needs)):
        best = Score(np.inf, np.inf)
        for caution in _CAUTIONS:
            share = setup_share + caution * (1 - setup_share)
            fits = _forward(needs[row], items, machine, share, trial)
            score = score_of(needs[row], items, machine, trial)
            if is_better(score, best):
                best = score
                lots[row] = trial
            if fits:
                break
        excess[row] = best.excess
