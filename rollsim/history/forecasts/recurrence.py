"""Tells a season from an accident: whether sales did the same at this time of the last cycle."""

from typing import NamedTuple

from rollsim.history.forecasts.leap_weeks import WEEKS
from rollsim.inputs.values import Array

DAILY_SEASONS = (5, 6, 7)
_BEFORE = 4  # periods that a peak or trough is set against
_STANDS_OUT = 1.5  # times the level of those periods
_PERIODS_PER_SLACK = 20  # of a season, for each period by which a feast may move
_ALIKE = 2.5  # the ratio within which two peaks or troughs are of one kind
_MOST_GROWTH = 4.0  # from one cycle to the next
_TROUGH_FLOOR = 0.1  # of the level: troughs below it are all alike


class Cycle(NamedTuple):
    length: int
    slack: int  # periods by which a feast may move


def cycles_of(season: int) -> list[Cycle]:
    """The season itself, and for daily sales the year too."""
    if season in DAILY_SEASONS:
        return [Cycle(season, 0), Cycle(WEEKS * season, season)]
    if season == 1:
        return []
    return [Cycle(season, round(season / _PERIODS_PER_SLACK))]


def earlier_like(sales: Array, start: int, period: int, is_high: bool, cycle: Cycle) -> int | None:
    """The period about one cycle back that stood out as `period` does, if there is one.

    `start` is where the run of unusual periods began that `period` is in.
    """
    first = max(period - cycle.length - cycle.slack, 0)
    stop = min(period - cycle.length + cycle.slack + 1, start)
    if stop <= first:
        return None
    around = sales[first:stop]
    match = first + int(around.argmax() if is_high else around.argmin())
    level = _level_before(sales, start, is_high)
    start_then = start - cycle.length - cycle.slack
    level_then = _level_before(sales, start_then, is_high) if start_then > 0 else level
    then = sales[match]
    now = sales[period]
    if is_high:
        growth = 1.0
        if level and level_then:
            growth = min(max(level / level_then, 1 / _MOST_GROWTH), _MOST_GROWTH)
        stood_out = then > _STANDS_OUT * max(level_then, level / growth) and then > level
        is_like = stood_out and (_are_alike(then, now, 0.0) or _are_alike(then * growth, now, 0.0))
    else:
        stood_out = _STANDS_OUT * then < min(level, level_then)
        is_like = stood_out and _are_alike(then, now, _TROUGH_FLOOR * level)
    return match if is_like else None


def _are_alike(one: float, other: float, floor: float) -> bool:
    return max(one, other) <= _ALIKE * max(min(one, other), floor)


def _level_before(sales: Array, period: int, is_high: bool) -> float:
    """The median of a few periods.

    Of two in the middle, it is the one that makes a peak or trough stand out less.
    """
    ordered = sorted(sales[max(period - _BEFORE, 0) : period].tolist())
    return float(ordered[len(ordered) // 2 if is_high else (len(ordered) - 1) // 2])
