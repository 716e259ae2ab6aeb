"""Other sales that might have come, from the forecast's own model and its resampled errors."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rollsim.history.forecasts.errors import FEWEST_ERRORS, ORIGINS, PastErrors, sizes_of
from rollsim.history.forecasts.methods import Forecaster, Given
from rollsim.inputs.values import Array
from rollsim.model.demand.law import Course, Uniforms

_RUN = 4  # the mean length of a run of consecutive errors


def resampled(earlier: Array, opening: PastErrors, uniforms: Uniforms) -> Course:
    """Sales that might follow the `earlier` ones, with the forecasts that would have been made.

    The forecast learns from each replication's sales, with the method and weights that it had at
    the opening.
    """
    own = uniforms()
    means = opening.means(0, len(own))[:, None]
    bias = _bias(opening, means)
    is_lumpy = len(opening.errors) < FEWEST_ERRORS or opening.is_lumpy
    if is_lumpy:
        recent = np.trim_zeros(earlier, "f")[-ORIGINS:]
        draws = _lumps(recent, means + bias, occurs=own, sizes=uniforms(1))
    else:
        draws = _errors(opening, means, uniforms) + bias
    is_closed = opening.is_closed(sizes_of(means.T, np.array([opening.usual]))[0])
    sells_whole_units = not (earlier % 1).any()

    forecaster = opening.forecaster
    followed = []
    demand = np.zeros(own.shape)
    for period, drawn in enumerate(draws):
        if is_lumpy:
            demand[period] = drawn
        elif not is_closed[period]:
            sold = np.maximum(forecaster.ahead(1)[0] + drawn, 0.0)
            # Rounding at random keeps the mean.
            demand[period] = np.floor(sold + own[period]) if sells_whole_units else sold
        followed.append(forecaster)
        forecaster = forecaster.after(demand[period])
    return Course(demand, lambda period: partial(_expected, followed[period], period))


def _expected(forecaster: Forecaster, period: int, start: int, stop: int) -> Array:
    return forecaster.ahead(stop - period)[start - period :]


def _lumps(recent: Array, means: Array, occurs: Array, sizes: Array) -> Array:
    """Each period sells as a recent one did, or nothing, with the chance that gives its mean.

    `occurs` and `sizes` are uniform numbers by (period, replication).
    """
    sold = recent[recent > 0]
    if not len(sold):
        return np.zeros_like(occurs)
    chance = means / sold.mean()
    drawn = sold[(sizes * len(sold)).astype(int)]
    lumps = drawn * np.maximum(chance, 1.0)  # a chance above 1 makes the sales larger
    return np.where(occurs < chance, lumps, 0.0)


def _errors(opening: PastErrors, means: Array, uniforms: Uniforms) -> Array:
    """Resampled errors with a mean of 0, by (period, replication).

    Every item takes those of the same earlier periods, so that items which erred together still do.
    """
    errors = _one_ahead(opening, means)
    is_open = ~opening.is_closed(opening.sizes[:, 0])
    if is_open.sum() < FEWEST_ERRORS:
        is_open[:] = True
    # A period without an error borrows another's.
    by_period = np.resize(errors[is_open], len(opening.is_seen))
    by_period[np.flatnonzero(opening.is_seen)[is_open]] = errors[is_open]
    errors = by_period[::-1][:ORIGINS]
    places = uniforms(0, "resampled")
    breaks = uniforms(1, "resampled")
    ages = np.array(list(_in_runs(places, breaks, len(errors))))
    return (errors - errors.mean())[ages] * opening.scales(means[None])[0]


def _one_ahead(opening: PastErrors, means: Array) -> Array:
    """The scaled errors one period ahead, oldest first."""
    return opening.scaled(0, 1, opening.scales(means.mean(axis=0)))[:, 0]


def _bias(opening: PastErrors, means: Array) -> Array:
    """The mean error of a forecast that does not learn.

    Safety stock allows for it, so it must be in the sales.
    """
    if not isinstance(opening.forecaster, Given) or len(opening.errors) < FEWEST_ERRORS:
        return np.zeros_like(means)
    return _one_ahead(opening, means).mean() * opening.scales(means[None])[0]


def _in_runs(places: Array, breaks: Array, count: int) -> Iterator[NDArray[np.int64]]:
    """For each period, the age of the error that each replication takes.

    This is the stationary bootstrap of Politis and Romano (1994), which keeps short-lived ties
    between errors.
    """
    starts = _ages(places, count)
    age = starts[0] + 1
    for start, chance in zip(starts, breaks, strict=True):
        age = np.where(chance < 1 / _RUN, start, (age - 1) % count)
        yield age


def _ages(uniforms: Array, count: int) -> NDArray[np.int64]:
    """Ages from 0 to below `count`, each as likely as any other.

    An item with more errors gets the same age, unless it gets one of its additional ones.
    """
    ages = uniforms * ORIGINS
    while (is_too_old := ages >= count).any():
        # The fraction is uniform again.
        ages = np.where(is_too_old, ages % 1 * np.floor(ages), ages)
    return ages.astype(np.int64)
