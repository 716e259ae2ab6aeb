"""Runs every method side by side, and follows in each period the one whose errors have been
least until then.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from rollsim.history.forecasts.errors import FEWEST_KEPT
from rollsim.history.forecasts.leap_weeks import Leaps, later
from rollsim.history.forecasts.lumpiness import LAUNCHED, LUMPY, idle_shares
from rollsim.history.forecasts.methods import (
    Croston,
    Forecaster,
    Given,
    MovingAverage,
    Smoothing,
    has_season,
)
from rollsim.history.forecasts.recurrence import DAILY_SEASONS
from rollsim.inputs.values import Array, Mask

METHODS = (
    "auto",
    "naive",
    "seasonal-naive",
    "moving-average",
    "smoothing",
    "croston",
    "sba",
    "tsb",
)
NOTHING_SOLD = Given(np.zeros(1), "no sale yet")

_MEMORY = 0.98  # the weight that an error keeps from one period to the next
_PROBATION = 4  # periods that a seasonal form must run before it is followed
# Of the methods that are not made for such sales, and can win on them by luck.
_LUMPY_HANDICAP = 4.0
# Of the periods. With more, a long season's factors are mostly chance.
_MOST_IDLE_TO_MULTIPLY = 0.05
_LEVEL_WEIGHTS, _WINDOWS, _CROSTON_WEIGHTS = (
    (0.2, 0.05, 0.1, 0.35, 0.6),
    (12, 6, 3),
    (0.1, 0.05, 0.2),
)
_TREND_SHARES, _SEASON_WEIGHTS = (0.0, 0.2), (0.1, 0.3)
Family = Smoothing | MovingAverage | Croston


class _Entry(NamedTuple):
    """The variants of one method, from the first period that they can forecast."""

    first: int
    family: Family
    # By variant: how many periods' worth of error it must do better by.
    handicap: Array | float = 0.0


def forecasters(
    sales: Array, is_unseen: Mask, method: str, season: int, leaps: Leaps
) -> tuple[list[Forecaster], list[Forecaster]]:
    """The one to follow at the start of each period, and after the last.

    None has seen its own period's sales.

    Beside them, the first seasonal form to be followed, as it stood in the last periods before
    that.
    """
    followed: list[Forecaster] = [NOTHING_SOLD] * (len(sales) + 1)
    if not sales.any():
        return followed, []
    launch = int(np.argmax(sales > 0))
    entries = list(_entries(sales, launch, method, season, leaps))
    runs = [_run(each, sales, is_unseen) for each in entries]
    scores = _scores(sales, is_unseen, season, entries, runs)
    places = [
        (entry, variant)
        for entry, run in enumerate(runs)
        for variant in range(run[0].ahead(1).shape[1])
    ]
    on_trial: list[Forecaster] | None = None
    for period in range(launch + 1, len(sales) + 1):
        entry, variant = places[int(scores[period].argmin())]
        if method == "seasonal-naive" and period >= entries[-1].first:
            entry, variant = places[-1]
        followed[period] = runs[entry][period - entries[entry].first].pick(variant)
        if on_trial is None and has_season(followed[period]):
            on_trial = [
                each.pick(variant)
                for each in runs[entry][: period - entries[entry].first][-FEWEST_KEPT:]
            ]
    return followed, on_trial or []


def _run(entry: _Entry, sales: Array, is_unseen: Mask) -> list[Family]:
    """What the method believes at the start of each period from its first, and after the last."""
    run = [entry.family]
    launch = entry.first - 1
    for period in range(entry.first, len(sales)):
        run.append(run[-1].unseen() if is_unseen[period] else run[-1].after(sales[period]))
        latest = run[-1]
        if (
            isinstance(latest, Croston)
            and period + 1 == launch + LAUNCHED
            and sales[launch : period + 1].all()
        ):
            # The wait for the first sale was no interval between sales.
            ones = np.ones_like(latest.chance)
            run[-1] = replace(latest, interval=ones, chance=ones, seen=LAUNCHED)
    return run


def _scores(
    sales: Array, is_unseen: Mask, season: int, entries: list[_Entry], runs: list[list[Family]]
) -> Array:
    """Discounted squared errors at the start of each period, by (period, variant);
    infinite where it may not run.
    """
    launch = int(np.argmax(sales > 0))
    periods = np.arange(len(sales) + 1)[:, None]
    idle_share = idle_shares(sales, is_unseen, season)[:, None]
    is_lumpy = idle_share >= LUMPY
    has_zeros = is_lumpy if season in DAILY_SEASONS else idle_share > _MOST_IDLE_TO_MULTIPLY
    squares, handicaps = [], []
    for entry, run in zip(entries, runs, strict=True):
        errors = np.append(sales[entry.first :], 0.0)[:, None] - np.array(
            [each.ahead(1)[0] for each in run]
        )
        squares.append(np.pad(errors**2, [(entry.first, 0), (0, 0)], constant_values=np.nan))
        is_barred = periods < entry.first + _PROBATION * has_season(entry.family)
        is_barred = is_barred | (has_zeros & getattr(entry.family, "multiplies", False))
        handicap = entry.handicap + _LUMPY_HANDICAP * is_lumpy * (
            not isinstance(entry.family, Croston)
        )
        handicaps.append(np.where(is_barred, np.inf, handicap) + np.zeros(errors.shape[1]))
    square, handicap = np.hstack(squares), np.hstack(handicaps)
    scores = np.zeros(square.shape)
    for period in range(launch + 1, len(sales)):
        running = ~np.isnan(square[period])
        scores[period + 1] = (
            scores[period] if is_unseen[period] else _MEMORY * scores[period] + square[period]
        )
        # A newcomer starts level with the best.
        scores[period + 1, ~running] = scores[period + 1, running].min()
    return (scores + 1e-100) * (1 + handicap / np.clip(periods - launch, 1, 1 / (1 - _MEMORY)))


def _entries(sales: Array, launch: int, method: str, season: int, leaps: Leaps) -> Iterator[_Entry]:
    """A tie goes to the earlier."""
    first, sold, is_auto = launch + 1, sales[launch], method == "auto"
    if method in ("auto", "croston", "sba", "tsb"):
        family = _croston(sold, first, method)
        # Only TSB sees that an item has stopped selling. With no gap yet, all three are smoothing
        # by another name.
        yield _Entry(first, family, 2.0 * (family.variant != "tsb") + 0.5 * (not launch))
    if method in ("auto", "smoothing"):
        forms = [
            (weight, weight * share, 0.0, False)
            for share, weight in product(_TREND_SHARES, _LEVEL_WEIGHTS)
        ]
        yield _smoothing(first, sales[launch:first], forms + [(1.0, 0.0, 0.0, False)] * is_auto)
    if method in ("naive", "seasonal-naive"):
        yield _smoothing(first, sales[launch:first], [(1.0, 0.0, 0.0, False)])
    if method in ("auto", "moving-average"):
        yield _Entry(first, MovingAverage(np.array([[sold]]), np.array(_WINDOWS)), 1.0)
    cycle = [period for period in range(launch, launch + season + 1) if period not in leaps][
        :season
    ]
    if season > 1 and cycle[-1] < len(sales) and method in ("auto", "smoothing", "seasonal-naive"):
        grid = product(_LEVEL_WEIGHTS, _TREND_SHARES, _SEASON_WEIGHTS, (False, True))
        forms = []
        if method != "seasonal-naive":
            for level_weight, trend_share, season_weight, is_multiplicative in grid:
                trend_weight = level_weight * trend_share
                forms.append((level_weight, trend_weight, season_weight, is_multiplicative))
        if method != "smoothing":
            forms.append((0.0, 0.0, 1.0, False))  # last season's sales, as they were
        yield _smoothing(cycle[-1] + 1, sales[cycle], forms, later(leaps, cycle[-1] + 1))


def _smoothing(
    first: int, cycle: Array, forms: list[tuple[float, float, float, bool]], leaps: Leaps = ()
) -> _Entry:
    """From one whole season of sales.

    Each form is three weights, and whether the season multiplies.
    """
    level_weight, trend_weight, season_weight, multiplies = np.array(forms).T
    level, column = np.full(len(forms), cycle.mean()), cycle[:, None]
    season = np.where(multiplies, column / level, column - level)
    weights = level_weight, trend_weight, season_weight
    handicap = 2.0 * (trend_weight > 0) + 2.0 * (len(cycle) > 1) + 2.0 * (level_weight == 1)
    return _Entry(
        first,
        Smoothing(level, 0 * level, season, *weights, multiplies > 0, len(cycle), leaps),
        handicap,
    )


def _croston(sold: float, periods: int, method: str) -> Croston:
    """After the first sale, which took so many periods to come."""
    forms = list(
        product(("tsb", "sba", "croston") if method == "auto" else (method,), _CROSTON_WEIGHTS)
    )
    variant, weight = map(np.array, zip(*forms, strict=True))
    ones = np.ones(len(forms))
    return Croston(sold * ones, periods * ones, ones / periods, weight, variant, periods)
