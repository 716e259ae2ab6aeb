"""A user's demand law, given by its inverse distribution function alone."""

from abc import abstractmethod
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from rollsim.inputs.errors import InputError, describe, shown
from rollsim.inputs.values import LARGEST, Array
from rollsim.model.demand import lattice
from rollsim.model.demand.law import Distribution, Outlook
from rollsim.model.demand.spread import NOTABLE_LIFT
from rollsim.model.notices import Notice

# The chance at each end that the planners' lattice lumps together. The built-in laws leave out far
# less, but a heavy tail would then take up nearly all the lattice's points.
_TAIL = 1e-6
# The levels at which a law is checked. They thin out towards that tail. Their normal scores are
# no round numbers, or a normal law's quantiles could pass for steps.
PROBES = ndtr(np.linspace(ndtri(_TAIL), -ndtri(_TAIL), 191))
# A mean is integrated over normal scores, by the trapezoid rule.
_SCORES = np.linspace(-7, 7, 8_001)
_LEVELS = ndtr(_SCORES)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_HALVINGS = 50  # of the levels from 0 to 1, which leaves about the last digit open
_STEPS = (1.0, 0.5, 0.25, 0.1, 0.05, 0.01)  # the spacings that a discrete law is tried for
_ROUNDING = 1e-9  # of a step, or of the largest value
# A law's whole range, as a multiple of that up to its 99% quantile. Past it, ten of the lattice's
# points would hold nearly all the chance.
_HEAVIEST_TAIL = 200
_BULK = 0.99


class DemandLaw(Distribution):
    """The base of your own demand law, which is independent from period to period.

    Subclass it and write `inverse_cdf`. Annotated class attributes are the law's keys. rollsim
    draws demand from that one method, and works out the planners' means, quantiles and expected
    shortages from it. A negative value counts as zero. Answers are cached, so the method must
    always give the same for the same keys.
    """

    @abstractmethod
    def inverse_cdf(self, level: Array, period: int) -> ArrayLike:
        """The least demand whose cumulative chance reaches each level.

        Args:
            level: A flat array of chances, each above 0 and below 1.
            period: The period, counted from 1.

        Returns:
            Demand in the item's units, one value for each level.
        """

    # The lattice's caches look a law up, and a user's keys may be lists or arrays.
    def __hash__(self) -> int:
        return id(self)

    def __eq__(self, other: object) -> bool:
        return self is other

    def quantile(self, level: Array, period: int) -> Array:
        return np.maximum(self._uncut(level, period), 0.0)

    def cdf(self, demand: Array, period: int) -> Array:
        """The highest level whose quantile is at most `demand`, by bisection."""
        low = np.zeros(np.shape(demand))
        width = 1.0
        for _ in range(_HALVINGS):
            width /= 2
            low = np.where(self.quantile(low + width, period) <= demand, low + width, low)
        return low

    def means(self, start: int, stop: int) -> Array:
        return self.outlook(0, stop).means(start, stop)

    def draw(self, uniforms: Array) -> Array:
        return np.array([self.quantile(row, period) for period, row in enumerate(uniforms)])

    def outlook(self, period: int, periods: int) -> Outlook:
        return _examined(self, periods)

    @property
    def is_steady(self) -> bool:
        return False

    def check(self, periods: int) -> None:
        examined = _examined(self, periods)
        for period, values in enumerate(examined.probed):
            if (np.diff(values) < -_ROUNDING * values.max()).any():
                raise InputError(
                    f"in period {period + 1}, inverse_cdf falls as the level rises. Return the"
                    " quantile of each level, and draw no random numbers."
                )
            low, bulk, high = self.quantile(np.array([_TAIL, _BULK, 1 - _TAIL]), period)
            is_listed = high - low <= lattice.MOST_STEPS * examined.step
            if not is_listed and high - low > _HEAVIEST_TAIL * (bulk - low) > 0:
                raise InputError(
                    f"its tail is too heavy to plan for: in period {period + 1}, one demand in 100"
                    f" passes {bulk:.4g}, and one in a million {high:.4g}. Truncate the law."
                )

    def notices(self, periods: int) -> list[Notice]:
        examined = _examined(self, periods)
        if examined.probed.min() > 0:
            return []
        probed_periods = range(len(examined.probed))
        lift = np.mean([self._negative_part(period) for period in probed_periods])
        played = examined.means(0, periods).mean()
        if lift <= NOTABLE_LIFT * (played - lift):
            return []
        return [Notice("normal_cut_at_zero", given=played - lift, played=played)]

    def _uncut(self, level: Array, period: int) -> Array:
        """`inverse_cdf` with its answer checked, for a period that counts from 0."""
        levels = np.array(level, dtype=float).ravel()  # a copy, which the user's code may change
        where = f"in period {period + 1}, {type(self).__name__}.inverse_cdf"
        try:
            values = np.asarray(self.inverse_cdf(levels, period + 1), dtype=float)
        except Exception as error:
            fault = describe(error, "Use np.where in place of if/else")
            raise InputError(f"{where} failed on an array of levels: {fault}") from error
        if values.shape != levels.shape or not (abs(values) <= LARGEST).all():
            raise InputError(
                f"{where} returned {shown(values.tolist())}. Return one number for each level, at"
                f" most {LARGEST:g} in size."
            )
        return values.reshape(np.shape(level))

    def _negative_part(self, period: int) -> float:
        """What counting negative values as zero adds to the mean."""
        return float((_WEIGHTS * np.maximum(-self._uncut(_LEVELS, period), 0.0)).sum())

    def _exact_mean(self, period: int) -> float | None:
        """The mean, if the law has a formula for it."""
        return None


def _are_multiples(values: Array, step: float) -> bool:
    steps = values / step
    return bool((abs(steps - np.round(steps)) <= _ROUNDING).all())


@lru_cache(maxsize=1024)
def _examined(law: DemandLaw, periods: int) -> "_Examined":
    return _Examined(law=law, periods=periods)


class _Examined(Distribution):
    """A user's law over the periods of one run, with what probing it has shown."""

    law: DemandLaw
    periods: int

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __deepcopy__(self, memo: object = None) -> "_Examined":
        return self

    @cached_property
    def probed(self) -> Array:
        """Quantiles by (period, probe). A steady law has one row."""
        periods = 1 if self.law.is_steady else self.periods
        return np.array([self.law.quantile(PROBES, period) for period in range(periods)])

    @cached_property
    def step(self) -> float:
        for step in _STEPS:
            if _are_multiples(self.probed, step):
                return step
        return 0.0

    @property
    def tail(self) -> float:
        return _TAIL

    @property
    def changing_periods(self) -> int:
        return 0 if self.law.is_steady else self.periods

    def quantile(self, level: Array, period: int) -> Array:
        return self.law.quantile(level, period)

    def cdf(self, demand: Array, period: int) -> Array:
        if self.step:  # some of SciPy's discrete laws interpolate between their values
            steps = np.floor(np.asarray(demand) / self.step + _ROUNDING)
            demand = np.round(steps * self.step, 2) + _ROUNDING * self.step
        return self.law.cdf(demand, period)

    def means(self, start: int, stop: int) -> Array:
        if self.law.is_steady:
            return np.full(stop - start, self._means[0])
        return self._means[start:stop].copy()

    @cached_property
    def _means(self) -> Array:
        return np.array([self._mean(period) for period in range(len(self.probed))])

    def _mean(self, period: int) -> float:
        exact = self.law._exact_mean(period)
        if exact is not None:
            return exact
        values = self.quantile(_LEVELS, period)
        is_listed = self.step and np.ptp(values) <= lattice.MOST_STEPS * self.step
        if is_listed and _are_multiples(values, self.step):
            # Each step above the lowest value is taken with the chance of passing the one below.
            passed = np.arange(values[0], values[-1] - self.step / 2, self.step)
            return float(values[0] + self.step * (1 - self.cdf(passed, period)).sum())
        return float((_WEIGHTS * values).sum())
