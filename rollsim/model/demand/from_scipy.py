"""SciPy's distributions as demand: frozen ones, and the random variables of SciPy 1.15 on."""

import hashlib
import sys
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.errors import InputError, describe
from rollsim.inputs.values import Array
from rollsim.model.demand.held import Held
from rollsim.model.demand.own import PROBES, DemandLaw

_DIGEST_SHOWN = 8  # characters, to tell apart what has the same name


def is_distribution(value: Any) -> bool:
    """Whether it acts as one of SciPy's, which spares the slow import of `scipy.stats`."""
    return hasattr(value, "cdf") and (hasattr(value, "ppf") or hasattr(value, "icdf"))


def _inverse(distribution: Any, level: Array) -> Array:
    return distribution.ppf(level) if hasattr(distribution, "ppf") else distribution.icdf(level)


def _name(distribution: Any) -> str:
    if hasattr(distribution, "dist"):  # a frozen one
        named = [f"{key}={value}" for key, value in distribution.kwds.items()]
        return f"{distribution.dist.name}({', '.join([*map(str, distribution.args), *named])})"
    if hasattr(distribution, "ppf"):
        return getattr(distribution, "name", type(distribution).__name__)
    return " ".join(str(distribution).split())


def _behaviour(distribution: Any) -> bytes:
    """Numbers that tell a distribution from another. Its own state holds a random generator."""
    if not is_distribution(distribution):
        raise InputError("only some of the list are distributions. Give one for each period.")
    name = _name(distribution)
    # A family such as `stats.norm` would act as its standard member.
    if getattr(sys.modules.get("scipy.stats"), name, None) is distribution:
        raise InputError(
            f"{name} is a family of distributions. Give it its parameters, as in"
            " scipy.stats.gamma(2, scale=50)."
        )
    try:
        mean = np.asarray(distribution.mean(), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} gives no mean ({describe(error)}). Give it its parameters, as in"
            " scipy.stats.gamma(2, scale=50)."
        ) from None
    if mean.ndim:
        raise InputError(
            f"{name} has arrays as parameters. Give a list of distributions, one for each period."
        )
    if not np.isfinite(mean):
        raise InputError(f"{name} has no finite mean. Check its parameters, or truncate it.")
    quantiles = _inverse(distribution, PROBES)
    return np.concatenate([[mean], quantiles, distribution.cdf(quantiles)]).tobytes()


def _held(value: Any) -> Held:
    if isinstance(value, Held):
        return value
    is_list = isinstance(value, list | tuple)
    distributions = tuple(value) if is_list else (value,)
    digest = hashlib.sha256(b"".join(map(_behaviour, distributions))).hexdigest()
    label = _name(distributions[0])
    if is_list:
        label += f" and {len(distributions) - 1} more"
    label = f"{digest[:_DIGEST_SHOWN]}: {label}"
    return Held(distributions if is_list else value, label, digest)


class SciPyDistribution(DemandLaw):
    """What an item's `demand` becomes when it is given as a SciPy distribution."""

    distribution: Annotated[Held, PlainValidator(_held)]
    """One for all periods, or a list with one for each."""

    def __hash__(self) -> int:
        return hash(self.distribution)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SciPyDistribution) and self.distribution == other.distribution

    @property
    def is_steady(self) -> bool:
        return not isinstance(self.distribution.content, tuple)

    def _of(self, period: int) -> Any:
        given = self.distribution.content
        return given if self.is_steady else given[period]

    def inverse_cdf(self, level: Array, period: int) -> Array:
        return _inverse(self._of(period - 1), level)

    def cdf(self, demand: Array, period: int) -> Array:
        return np.where(np.asarray(demand) >= 0, self._of(period).cdf(demand), 0.0)

    def check(self, periods: int) -> None:
        if not self.is_steady and len(self.distribution.content) != periods:
            raise InputError(
                f"it has {len(self.distribution.content)} distributions for {periods} periods."
                f" Give one, or a list of {periods}."
            )
        super().check(periods)

    def _negative_part(self, period: int) -> float:
        return super()._negative_part(period) if self._can_be_negative(period) else 0.0

    def _exact_mean(self, period: int) -> float | None:
        return None if self._can_be_negative(period) else float(self._of(period).mean())

    def _can_be_negative(self, period: int) -> bool:
        return bool(self._of(period).support()[0] < 0)
