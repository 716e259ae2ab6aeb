"""Runs every method side by side, and in each period follows the one with the least errors yet."""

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

# A handicap is how many periods' worth of error a variant must do better by.
_TREND_HANDICAP = 2.0
_SEASON_HANDICAP = 2.0
_NAIVE_HANDICAP = 2.0
_AVERAGE_HANDICAP = 1.0
_INTERVAL_HANDICAP = 2.0  # Croston and SBA, unlike TSB, cannot see that sales have stopped
_NO_GAP_HANDICAP = 0.5  # with no gap yet, those three are smoothing by another name
_LUMPY_HANDICAP = 4.0  # methods that are not made for lumpy sales can win on them by luck

# With a larger share of idle periods, a long season's factors are mostly chance.
_MOST_IDLE_TO_MULTIPLY = 0.05
_TINY_ERROR = 1e-100  # so that handicaps decide among variants that have had no error

# The variants that are tried. A tie goes to the first of each.
_LEVEL_WEIGHTS = (0.2, 0.05, 0.1, 0.35, 0.6)
_TREND_SHARES = (0.0, 0.2)  # of the level's weight
_SEASON_WEIGHTS = (0.1, 0.3)
_WINDOWS = (12, 6, 3)
_CROSTON_WEIGHTS = (0.1, 0.05, 0.2)

Family = Smoothing | MovingAverage | Croston


class _Form(NamedTuple):
    """One variant of exponential smoothing."""

    level_weight: float
    trend_weight: float = 0.0
    season_weight: float = 0.0
    multiplies: bool = False  # the season is a factor, and not an amount


_NAIVE = _Form(level_weight=1.0)
_SEASONAL_NAIVE = _Form(level_weight=0.0, season_weight=1.0)  # last season's sales, as they were


class _Entry(NamedTuple):
    """The variants of one method, from the first period that they can forecast."""

    first: int
    family: Family
    handicap: Array | float = 0.0  # by variant


def forecasters(
    sales: Array, is_unseen: Mask, method: str, season: int, leaps: Leaps
) -> tuple[list[Forecaster], list[Forecaster]]:
    """The forecaster to follow at the start of each period and after the last, and those on trial.

    None has seen its own period's sales. On trial is the first seasonal form to be followed, as
    it stood in the last periods before that.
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
        age = period - entries[entry].first
        followed[period] = runs[entry][age].pick(variant)
        if on_trial is None and has_season(followed[period]):
            on_trial = [each.pick(variant) for each in runs[entry][:age][-FEWEST_KEPT:]]
    return followed, on_trial or []


def _run(entry: _Entry, sales: Array, is_unseen: Mask) -> list[Family]:
    """What the method believes at the start of each period from its first, and after the last."""
    run = [entry.family]
    launch = entry.first - 1
    for period in range(entry.first, len(sales)):
        run.append(run[-1].unseen() if is_unseen[period] else run[-1].after(sales[period]))
        latest = run[-1]
        shows_launch = period + 1 == launch + LAUNCHED and sales[launch : period + 1].all()
        if shows_launch and isinstance(latest, Croston):
            # The wait for the first sale was no interval between sales.
            ones = np.ones_like(latest.chance)
            run[-1] = replace(latest, interval=ones, chance=ones, seen=LAUNCHED)
    return run


def _scores(
    sales: Array, is_unseen: Mask, season: int, entries: list[_Entry], runs: list[list[Family]]
) -> Array:
    """The discounted squared errors at the start of each period, raised by the handicaps.

    They are by (period, variant), and infinite where a variant may not be followed.
    """
    launch = int(np.argmax(sales > 0))
    idle_share = idle_shares(sales, is_unseen, season)[:, None]
    squares_by_entry = []
    handicaps_by_entry = []
    for entry, run in zip(entries, runs, strict=True):
        own = _squared_errors(sales, entry, run)
        squares_by_entry.append(own)
        handicaps_by_entry.append(np.broadcast_to(_handicaps(entry, idle_share, season), own.shape))
    squares = np.hstack(squares_by_entry)
    handicaps = np.hstack(handicaps_by_entry)

    scores = np.zeros(squares.shape)
    for period in range(launch + 1, len(sales)):
        if is_unseen[period]:
            scores[period + 1] = scores[period]
        else:
            scores[period + 1] = _MEMORY * scores[period] + squares[period]
        # A newcomer starts level with the best.
        is_running = ~np.isnan(squares[period])
        scores[period + 1, ~is_running] = scores[period + 1, is_running].min()

    since_launch = np.arange(len(sales) + 1)[:, None] - launch
    remembered = np.clip(since_launch, 1, 1 / (1 - _MEMORY))  # the periods that a score stands for
    return (scores + _TINY_ERROR) * (1 + handicaps / remembered)


def _squared_errors(sales: Array, entry: _Entry, run: list[Family]) -> Array:
    """The squared errors one period ahead, by (period, variant); NaN before the entry's first."""
    outcomes = np.append(sales[entry.first :], 0.0)  # the last row only fills the shape
    forecasts = np.array([each.ahead(1)[0] for each in run])
    errors = outcomes[:, None] - forecasts
    return np.pad(errors**2, [(entry.first, 0), (0, 0)], constant_values=np.nan)


def _handicaps(entry: _Entry, idle_share: Array, season: int) -> Array:
    """The entry's handicaps by (period, variant); infinite where a variant may not be followed."""
    family = entry.family
    is_lumpy = idle_share >= LUMPY
    handicap = entry.handicap
    if not isinstance(family, Croston):
        handicap = handicap + np.where(is_lumpy, _LUMPY_HANDICAP, 0.0)

    first_allowed = entry.first + _PROBATION if has_season(family) else entry.first
    is_barred = np.arange(len(idle_share))[:, None] < first_allowed
    if isinstance(family, Smoothing):
        has_zeros = is_lumpy if season in DAILY_SEASONS else idle_share > _MOST_IDLE_TO_MULTIPLY
        is_barred = is_barred | (has_zeros & family.multiplies)
    return np.where(is_barred, np.inf, handicap)


def _entries(sales: Array, launch: int, method: str, season: int, leaps: Leaps) -> Iterator[_Entry]:
    """The methods that compete under that name. A tie goes to the one that comes first."""
    first = launch + 1
    first_sale = sales[launch:first]
    if method in ("auto", "croston", "sba", "tsb"):
        yield _croston(sales[launch], launch, method)
    if method in ("auto", "smoothing"):
        forms = [
            _Form(level_weight, level_weight * trend_share)
            for trend_share, level_weight in product(_TREND_SHARES, _LEVEL_WEIGHTS)
        ]
        if method == "auto":
            forms.append(_NAIVE)
        yield _smoothing(first, first_sale, forms)
    if method in ("naive", "seasonal-naive"):
        yield _smoothing(first, first_sale, [_NAIVE])
    if method in ("auto", "moving-average"):
        average = MovingAverage(recent=np.array([first_sale]), window=np.array(_WINDOWS))
        yield _Entry(first, average, _AVERAGE_HANDICAP)
    if season > 1 and method in ("auto", "smoothing", "seasonal-naive"):
        periods = [period for period in range(launch, launch + season + 1) if period not in leaps]
        cycle = periods[:season]
        end = cycle[-1] + 1
        if end <= len(sales):
            yield _smoothing(end, sales[cycle], _seasonal_forms(method), later(leaps, end))


def _seasonal_forms(method: str) -> list[_Form]:
    forms = []
    if method != "seasonal-naive":
        grid = product(_LEVEL_WEIGHTS, _TREND_SHARES, _SEASON_WEIGHTS, (False, True))
        for level_weight, trend_share, season_weight, multiplies in grid:
            forms.append(_Form(level_weight, level_weight * trend_share, season_weight, multiplies))
    if method != "smoothing":
        forms.append(_SEASONAL_NAIVE)
    return forms


def _smoothing(first: int, cycle: Array, forms: list[_Form], leaps: Leaps = ()) -> _Entry:
    """Exponential smoothing in each of the forms, started from one whole `cycle` of sales."""
    level = np.full(len(forms), cycle.mean())
    multiplies = np.array([form.multiplies for form in forms])
    family = Smoothing(
        level=level,
        trend=np.zeros_like(level),
        season=np.where(multiplies, cycle[:, None] / level, cycle[:, None] - level),
        level_weight=np.array([form.level_weight for form in forms]),
        trend_weight=np.array([form.trend_weight for form in forms]),
        season_weight=np.array([form.season_weight for form in forms]),
        multiplies=multiplies,
        seen=len(cycle),
        leaps=leaps,
    )
    handicap = np.zeros(len(forms))
    handicap[family.trend_weight > 0] += _TREND_HANDICAP
    handicap[family.level_weight == 1] += _NAIVE_HANDICAP
    if has_season(family):
        handicap += _SEASON_HANDICAP
    return _Entry(first, family, handicap)


def _croston(sold: float, launch: int, method: str) -> _Entry:
    """Croston's method or its variants, started from the first sale, in period `launch`."""
    names = ("tsb", "sba", "croston") if method == "auto" else (method,)
    variant = np.repeat(names, len(_CROSTON_WEIGHTS))
    waited = launch + 1
    family = Croston(
        size=np.full(len(variant), float(sold)),
        interval=np.full(len(variant), float(waited)),
        chance=np.full(len(variant), 1 / waited),
        weight=np.tile(_CROSTON_WEIGHTS, len(names)),
        variant=variant,
        seen=waited,
    )
    handicap = np.where(variant == "tsb", 0.0, _INTERVAL_HANDICAP)
    if launch == 0:
        handicap += _NO_GAP_HANDICAP
    return _Entry(launch + 1, family, handicap)
