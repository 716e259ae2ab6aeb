"""The martingale model of forecast evolution (Heath and Jackson 1994)."""

import math
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator
from scipy.special import ndtri

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.values import AMOUNT, CORRELATION, Array, between, one_of
from rollsim.model.demand.dependent import Dependent
from rollsim.model.demand.law import Course, Uniforms

MAX_STEPS = 104
_WIDEST = 2.0  # the standard deviation of the logarithm of demand, which is then a cv of over 7
_ROUNDING = 1e-12  # of a correlation at its least possible value
_SINGULAR = 1e-9  # an eigenvalue or a pivot that counts as zero


def _spreads(value: Any) -> tuple[float, ...]:
    spreads = AMOUNT.many(value)
    if not 0 < len(spreads) <= MAX_STEPS:
        raise InputError(
            f"it has {len(spreads):,} values. Give 1 to {MAX_STEPS}: one for each step ahead,"
            " from 0."
        )
    return spreads


def _correlation(value: Any) -> float | tuple[tuple[float, ...], ...]:
    is_matrix = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return tuple(map(CORRELATION.many, value)) if is_matrix else CORRELATION.one(value)


class Evolving(Dependent):
    """A forecast that is updated in every period until it is the demand, by sums or by factors.

    Each period brings an update for itself and for each of the next, with the standard deviations
    in `update_sd`.
    """

    kind = "evolving"
    update_sd: Annotated[tuple[float, ...], PlainValidator(_spreads)]
    """The standard deviation of the update 0, 1, 2, ... periods ahead."""
    form: Annotated[str, one_of("form", ("additive", "multiplicative"))] = "additive"
    """How an update acts on the forecast."""
    correlation: Annotated[float | tuple[tuple[float, ...], ...], PlainValidator(_correlation)] = (
        0.0
    )
    """Between the updates made in one period: one number, or a matrix."""
    _mixing: tuple[tuple[float, ...], ...]  # turns independent scores into one period's updates
    # By (lag, steps ahead of the earlier period): the errors' covariance.
    _bands: tuple[tuple[float, ...], ...]

    def model_post_init(self, context: Any) -> None:
        sds = np.array(self.update_sd)
        correlations = self._correlations()
        if self.skewed and math.hypot(*sds) > _WIDEST:
            problem = (
                f"{shown(list(self.update_sd))} is too wide for multiplicative updates, which are"
                " shares."
            )
            raise InputError(
                f"{problem} Write 10% as 0.1, and keep the squares' sum within 4.", "update_sd"
            )
        covariances = correlations * sds * sds[:, None]
        self._mixing = tuple(map(tuple, (sds[:, None] * _cholesky(correlations)).tolist()))
        self._bands = tuple(
            tuple(np.cumsum(covariances.diagonal(lag)).tolist()) for lag in range(len(sds))
        )

    def _correlations(self) -> Array:
        steps = len(self.update_sd)
        given = self.correlation
        if not isinstance(given, tuple):
            if given * (steps - 1) < -1 - _ROUNDING:
                problem = (
                    f"{steps} updates cannot all have the correlation {given:g} with each other."
                )
                raise InputError(
                    f"{problem} Give -1/{steps - 1} or more, or a matrix.", "correlation"
                )
            return np.where(np.eye(steps), 1.0, given)
        if len(given) != steps or any(len(row) != steps for row in given):
            remedy = f"Give one number, or {steps} lists of {steps}."
            raise InputError(
                f"it does not match the {steps} values of update_sd. {remedy}", "correlation"
            )
        matrix = np.array(given)
        if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
            raise InputError(
                "it is no correlation matrix. Make it symmetric, with 1 on the diagonal.",
                "correlation",
            )
        if np.linalg.eigvalsh(matrix)[0] < -_SINGULAR:
            problem = (
                "no updates have all these correlations at once, as the matrix is not positive"
                " semidefinite."
            )
            raise InputError(f"{problem} Move them towards 0.", "correlation")
        return matrix

    @property
    def skewed(self) -> bool:
        return self.form == "multiplicative"

    @property
    def random(self) -> bool:
        return any(self.update_sd)

    @property
    def forecasts_kept(self) -> int:
        return len(self.update_sd)

    def draw(self, uniforms: Array) -> Array:
        raise NotImplementedError("it needs a draw for each step ahead, which `unfold` takes")

    def unfold(self, uniforms: Uniforms) -> Course:
        steps = len(self.update_sd)
        first = uniforms()
        moves = np.zeros((steps, *first.shape))  # by (step ahead, period, replication)
        for draw in range(steps):
            scores = ndtri(uniforms(draw) if draw else first)
            # No matrix product, whose last digits depend on the batch.
            for step in range(draw, steps):
                if weight := self._mixing[step][draw]:
                    moves[step] += weight * scores
        if self.skewed:  # so that each factor has a mean of 1
            moves -= np.square(self.update_sd)[:, None, None] / 2
        for step in reversed(range(steps - 1)):  # from each period's updates to all so far
            moves[step, 1:] += moves[step + 1, :-1]

        def expected(period: int) -> partial[Array]:
            so_far = moves[1:, period - 1].copy() if period else np.zeros((0, 1))
            return partial(self._moved, period, so_far)

        demand = self._moved(0, moves[0], 0, len(first))
        return Course(demand, expected if any(self.update_sd[1:]) else None)

    def _moved(self, period: int, moves: Array, start: int, stop: int) -> Array:
        """The means after `moves`, which are by (period from `period` on, replication)."""
        wanted = moves[start - period : stop - period]
        means = between(self.mean, start, stop)[:, None]
        total = np.zeros((stop - start, moves.shape[1]))
        total[: len(wanted)] = wanted
        return means * np.exp(total) if self.skewed else np.maximum(means + total, 0.0)

    def variances(self, origin: int, start: int, stop: int) -> tuple[Array, Array]:
        means = between(self.mean, start, stop)
        count = stop - start
        own, added = np.zeros((2, count))
        for lag, band in enumerate(self._bands[:count]):
            steps_ahead = np.arange(start - origin, stop - origin - lag)
            covariances = np.array(band)[steps_ahead.clip(max=len(band) - 1)]
            if self.skewed:
                covariances = means[: count - lag] * means[lag:] * np.expm1(covariances)
            if lag:
                added[lag:] += covariances
            else:
                own += covariances
        return own, np.maximum(np.cumsum(own + 2 * added), 0.0)


def _cholesky(matrix: Array) -> Array:
    """The Cholesky factor. NumPy refuses a singular matrix, as of a correlation of 1."""
    lower = np.zeros(matrix.shape)
    for column in range(len(matrix)):
        explained = (lower[column:, :column] * lower[column, :column]).sum(axis=1)
        rest = matrix[column:, column] - explained
        if rest[0] > _SINGULAR:
            lower[column:, column] = rest / math.sqrt(rest[0])
    return lower
