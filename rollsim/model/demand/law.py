"""What every demand law offers: draws for the engine, and an outlook for the planners."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from rollsim.inputs.errors import InputError
from rollsim.inputs.kinds import Kinds
from rollsim.inputs.spec import Spec, lists_by_period
from rollsim.inputs.values import Array
from rollsim.model.demand import lattice
from rollsim.model.demand.loss import Loss
from rollsim.model.notices import Notice

_TAIL = 1e-10


class Outlook(Protocol):
    """What is believed about one item's demand. Periods count from 0, at the start of the run."""

    def means(self, start: int, stop: int) -> Array:
        """Mean demand in periods `start` to `stop - 1`."""

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        """Quantiles, by (level, period), of the demand summed from `start` through each period."""

    def losses(self, start: int, stop: int) -> list[Loss]:
        """The loss functions of the demand summed from `start` through each period."""


class Uniforms(Protocol):
    def __call__(self, draw: int = 0, shared: str | None = None) -> Array:
        """Numbers by (period, replication), from the item's stream or the `shared` one."""


# The means of periods `start` to `stop - 1`, by (period, replication).
Expected = Callable[[int, int], Array]


class Course(NamedTuple):
    """How one item's demand unfolds in a batch of replications."""

    demand: Array  # by (period, replication)
    # If forecasts differ by replication: those at the start of a period. They hold nothing that is
    # learnt later, and those of the first period are all alike, since opening plans are shared.
    expected: Callable[[int], Expected] | None = None


class Demand(Spec):
    """One item's demand. Periods count from 0."""

    kind: ClassVar[str] = ""
    # For type checkers: `as_law` takes arrays too, and SciPy's classes, which have no public base.
    other_forms: ClassVar[tuple[str, ...]] = ("Any",)
    replayed: ClassVar[bool] = False  # one real sample, which no number of replications adds to

    @abstractmethod
    def draw(self, uniforms: Array) -> Array:
        """The demand that comes about, from uniform numbers by (period, replication)."""

    @abstractmethod
    def outlook(self, period: int, periods: int) -> Outlook:
        """What is believed at the start of a period.

        It holds nothing of that period's outcome or later.
        """

    def unfold(self, uniforms: Uniforms) -> Course:
        """The demand, with each replication's own forecasts if it has any.

        Their errors are still the outlook's.
        """
        return Course(self.draw(uniforms()))

    def forecasts_from(self, demand: Array) -> Callable[[int], Expected] | None:
        """The `Course.expected` of one who believes this law and sees that demand."""
        return None

    @property
    def forecasts_kept(self) -> int:
        """The forecasts kept for each period and replication, which a batch's size allows for."""
        return int(type(self).unfold is not Demand.unfold)

    def has_exact_errors(self, periods: int) -> bool:
        """Whether expected costs can be worked out from its outlook."""
        return True

    @property
    def random(self) -> bool:
        """Whether replications differ."""
        return False

    @property
    def is_steady(self) -> bool:
        """Whether the law is the same in every period."""
        return next(lists_by_period(self), None) is None

    @property
    def most_replications(self) -> int | None:
        """How many futures it holds, if they are not drawn at random."""
        return None

    def from_replication(self, first: int) -> Self:
        """The law for a batch that starts at this replication, counted from 0."""
        return self

    def check(self, periods: int) -> None:
        """Refuse a run that this demand does not fit."""

    def has_forecast(self, periods: int) -> bool:
        """Whether the opening outlook rests on anything."""
        return True

    def provenance(self, periods: int) -> dict[str, str]:
        """What the results should record beyond the keys, such as the forecast that was chosen."""
        return {}

    def notices(self, periods: int) -> list[Notice]:
        """What a reader of the results should know."""
        return []


class Distribution(Demand):
    """Demand that is independent from period to period, with a law that the planners know.

    It changes over time only through keys that are lists by period.
    """

    @abstractmethod
    def means(self, start: int, stop: int) -> Array:
        """Mean demand in periods `start` to `stop - 1`."""

    @abstractmethod
    def quantile(self, level: Array, period: int) -> Array:
        """The least demand whose cumulative chance reaches `level`."""

    @abstractmethod
    def cdf(self, demand: Array, period: int) -> Array:
        """The chance of at most `demand`."""

    @property
    def step(self) -> float:
        """The spacing of the possible values, or 0 for a continuous law."""
        return 0.0

    @property
    def random(self) -> bool:
        return True

    @property
    def tail(self) -> float:
        """The chance at each end of a period's law that the lattice lumps together."""
        return _TAIL

    @property
    def changing_periods(self) -> int:
        """The periods for which it has a law each, or 0 if it is steady."""
        return max((len(values) for _, values in lists_by_period(self)), default=0)

    def totals(self, levels: Array, start: int, stop: int) -> Array:
        return lattice.totals(self, levels, start, stop)

    def losses(self, start: int, stop: int) -> list[Loss]:
        return lattice.losses(self, start, stop)

    def draw(self, uniforms: Array) -> Array:
        if self.is_steady:  # all periods at one stroke
            return np.maximum(self.quantile(uniforms.ravel(), 0), 0.0).reshape(uniforms.shape)
        demand = np.empty(uniforms.shape)
        for period, uniform in enumerate(uniforms):
            np.maximum(self.quantile(uniform, period), 0.0, out=demand[period])
        return demand

    def outlook(self, period: int, periods: int) -> Outlook:
        return self


def as_law(given: Any) -> Any:
    """A SciPy distribution or an array of paths as a law. Anything else passes as it is."""
    if isinstance(given, Demand | Mapping):
        return given
    from rollsim.model.demand.from_scipy import SciPyDistribution, is_distribution
    from rollsim.model.demand.paths import Paths

    is_list = isinstance(given, list | tuple)
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class. Call it, with the law's parameters.")
    if is_distribution(given) or (is_list and any(map(is_distribution, given))):
        return SciPyDistribution(distribution=given)
    if is_list or hasattr(given, "ndim"):
        return Paths(values=given)
    return given


class _Demands(Kinds[Demand]):
    def build(self, table: Any) -> Demand:
        try:
            law = as_law(table)
        except InputError as error:  # without the adapter's key, which the user never wrote
            raise InputError(error.problem) from None
        return super().build(law)


DEMANDS: Kinds[Demand] = _Demands(Demand, "demand law", "rollsim.model.demand")
