"""What every planner offers."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rollsim.inputs.errors import InputError, PolicyError, shown, suggest
from rollsim.inputs.kinds import Kinds
from rollsim.inputs.spec import Spec, kind_of
from rollsim.inputs.values import Array, Mask
from rollsim.model.notices import Approximation, Notice
from rollsim.model.shop import Shop
from rollsim.model.solves import OPTIMALITY_GAP
from rollsim.planners.features import RISKS, Feature, listed
from rollsim.planners.problem.level import Price, Problem

NO_PLAN = Notice("no_plan_in_time")
UNPROVEN = Notice("unproven")
FELL_SHORT = Notice("fell_short")
NO_FIT = Notice("no_fit_found")
OVER_BUDGET = Notice("over_carbon_budget")

_PREVIOUS_PLAN = "previous_plan"
# The words of `Planner.can_model`. Each is a public promise, with what it brings into `Problem`.
_FEATURES_BY_WORD: dict[str, set[Feature]] = {
    "capacity": {Feature.CAPACITY, Feature.SHARED_MACHINE},
    "compression": {Feature.COMPRESSION},
    "changing_unit_costs": {Feature.CHANGING_UNIT_COSTS},
    "convex_production": {Feature.CONVEX_PRODUCTION},
    "convex_holding": {Feature.CONVEX_HOLDING},
    "decay": {Feature.DECAY},
    "planned_shortages": {Feature.PLANNED_SHORTAGES},
    "change_costs": {Feature.CHANGE_COSTS},
    _PREVIOUS_PLAN: set(),
}


@dataclass(frozen=True)
class Answer:
    """What your own planner returns when it has a bound as well as a plan.

    The plan is `optimal` if it meets the problem's requirements and limits, its cost is within
    0.01% of the bound, and the planner models all that the scenario holds.

    Args:
        lots: The quantities to start, in each item's units, shaped like `problem.requirements`.
        bound: A proven lower bound on `problem.price(lots).cost` over all plans, in money, with
            one value for each replication. NaN stands for none. Default: no bound.
    """

    lots: ArrayLike
    bound: ArrayLike | None = None


@dataclass(frozen=True)
class Solution:
    """Lots, with what is known about them."""

    lots: Array  # to start, by (replication, item, period)
    optimal: bool = False  # by construction, so that the plan's cost is its own bound
    bound: Array | None = None  # by replication; NaN where none is proven
    flags: Mapping[Notice, Mask] = field(default_factory=dict)
    overhead: float = 0.0  # seconds spent on imports and compiling
    seconds_each: float = 0.0  # that a further replication would add to a batch
    # Where it is not the problem's price; of the first replication only, if `batched`.
    cost: Array | None = None
    details: Mapping[str, Any] = field(default_factory=dict)  # further keys for `rollsim plan`
    # That give the mix, by (replication, period); without them it is the cheapest.
    carbon_prices: Array | None = None


class Planner(Spec):
    """Sizes lots for `Static` and `Rolling`. To write your own, subclass it and write `solve`.

    Annotated class attributes are its options, which stand beside `planner` in a study file.

    Attributes:
        can_model: What your planner takes into account beyond setup, unit and holding costs: any
            of "capacity", "compression", "changing_unit_costs", "convex_production",
            "convex_holding", "decay", "planned_shortages", "change_costs" and "previous_plan". Its
            `Problem` then holds them. Default: none, and the results name what it leaves out.
        batched: False if its time grows with each replication, as a solver's does, so that a long
            run is announced. Default: True.
    """

    can_model: ClassVar[Collection[str]] = ()
    batched: ClassVar[bool] = True

    kind: ClassVar[str] = ""
    models: ClassVar[frozenset[Feature]] = frozenset()
    # An exact planner refuses what it cannot model, and `auto` tries the least effort first. The
    # others ignore such things by nature, which the results say.
    effort: ClassVar[int | None] = None
    # Those of `models` that `auto` takes elsewhere.
    inexact_for: ClassVar[frozenset[Feature]] = frozenset()

    @abstractmethod
    def solve(self, problem: Problem) -> Answer | Solution | ArrayLike:
        """Plan a batch of problems.

        Args:
            problem: One problem for each replication, with lead times already taken out.

        Returns:
            The lots to start, shaped like `problem.requirements`, or an `Answer` with a bound.
        """

    @classmethod
    def ignored(cls, features: frozenset[Feature]) -> frozenset[Feature]:
        return features - cls.models - RISKS

    def fitted(self, features: frozenset[Feature]) -> "Planner":
        """The planner that will run on a scenario with these features."""
        if self.effort is None and not _has_built_in_base(type(self)):
            return _Checked.around(self)
        if self.effort is not None and (beyond := self.ignored(features)):
            exact = {
                name: other for name, other in PLANNERS.known().items() if other.effort is not None
            }
            able = [name for name, other in exact.items() if not other.ignored(features)]
            remedy = (
                f"Use {' or '.join(able)}"
                if able
                else "No planner can; 'auto' will ignore it and say so"
            )
            raise InputError(
                f"{kind_of(self)!r} cannot model {listed(beyond)}. {remedy}.", "planner"
            )
        return self

    def weighs_setups(self, problem: Problem) -> bool:
        """Whether it solves finely enough for `problem.setup_weights` to decide a tie,
        and applies them.
        """
        return False

    def minimises_price(self, problem: Problem) -> bool:
        """Whether `problem.price` is all that it judges a plan by."""
        return problem.risk is None or not problem.risk.matters

    def setup_times_taken(self) -> Notice:
        """The setup times that it plans on, unless it models their spread."""
        return Approximation("mean_setup_times")

    def margin(self) -> str:
        """The options with which it asks more of the machine than mean times do."""
        return ""

    def caveats(self, shop: Shop) -> list[Notice]:
        """What else the results should say of it."""
        return []


class FunctionPlanner(Planner):
    """A user's function from a problem to lots."""

    function: Callable[[Problem], Any]

    def solve(self, problem: Problem) -> Answer | ArrayLike:
        return self.function(problem)


def _has_built_in_base(planner: type[Planner]) -> bool:
    return any(
        vars(base).get("kind") and base.__module__.startswith("rollsim.")
        for base in planner.__mro__
    )


class _Checked(Planner):
    """A user's planner, as policies see it: its words are features, and its bound is checked."""

    planner: Planner
    declared: frozenset[Feature]
    function: Any  # the user's function or class, which gives it its name

    @classmethod
    def around(cls, planner: Planner) -> "_Checked":
        name = type(planner).__name__
        words = planner.can_model
        if not all(isinstance(each, Feature) for each in planner.models):
            raise InputError(f"{name}.models is rollsim's own. Rename it can_model.", "planner")
        if isinstance(words, str) or not isinstance(words, Collection):
            raise InputError(
                f"{name}.can_model is {shown(words)}. Give a list of words.", "planner"
            )
        declared = set(planner.models)
        for word in words:
            if word not in _FEATURES_BY_WORD:
                remedy = suggest(word, _FEATURES_BY_WORD)
                raise InputError(f"{name}.can_model has {shown(word)}. {remedy}", "planner")
            declared |= _FEATURES_BY_WORD[word]
        if Feature.COMPRESSION in declared and Feature.CAPACITY not in declared:
            raise InputError(f"{name}.can_model has 'compression'. Add 'capacity'.", "planner")
        function = planner.function if isinstance(planner, FunctionPlanner) else type(planner)
        return cls(planner=planner, declared=frozenset(declared), function=function)

    @property
    def models(self) -> frozenset[Feature]:  # type: ignore[override]
        return self.declared

    @property
    def batched(self) -> bool:  # type: ignore[override]
        return self.planner.batched

    @property
    def effort(self) -> int | None:  # type: ignore[override]
        """A rolling policy gives the previous plan to the planners that have an effort."""
        return 0 if _PREVIOUS_PLAN in self.planner.can_model else None

    def ignored(self, features: frozenset[Feature]) -> frozenset[Feature]:  # type: ignore[override]
        return features - self.declared - RISKS

    # With these two answers, the rule for ties leaves the user's lots as they are.
    def weighs_setups(self, problem: Problem) -> bool:
        return True

    def minimises_price(self, problem: Problem) -> bool:
        return False

    def solve(self, problem: Problem) -> Solution:
        # A planner may use up the arrays as it goes, and its lots are priced on them afterwards.
        answer = self.planner.solve(problem.copy())
        if isinstance(answer, Solution):
            return answer
        if not isinstance(answer, Answer):
            return Solution(_as_numbers(answer, "lots"))
        lots = _as_numbers(answer.lots, "lots")
        # The policy and the engine refuse lots of a wrong shape or size.
        if lots.shape != problem.demand.shape or not np.isfinite(lots).all():
            return Solution(lots)
        # A solver's zeros are rarely exact, and would be priced as setups.
        lots = np.where(abs(lots) < problem.dust[:, None], 0.0, lots)
        if answer.bound is None or (lots < 0).any():
            return Solution(lots)
        return _with_bound(problem, lots, _as_numbers(answer.bound, "bound"))


def _as_numbers(given: Any, noun: str) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise PolicyError(
            f"it gave {shown(given)} as its {noun}. Return an array of lots, or"
            " rollsim.Answer(lots, bound).",
            "planner",
        ) from None


def _with_bound(problem: Problem, lots: Array, bound: Array) -> Solution:
    """Set a user's bound against plans that are known to fit. One that they beat is refused."""
    if bound.size != len(lots) or bound.ndim > 1:
        raise PolicyError(
            f"the bound has shape {bound.shape}. Give one for each replication, here"
            f" ({len(lots)},).",
            "planner",
        )
    bound = bound.reshape(len(lots))
    price = problem.price(lots)
    lot_for_lot = problem.price(problem.requirements / problem.yield_rate[:, None])
    for name, known in (("its own lots", price), ("lot for lot", lot_for_lot)):
        tolerance = np.maximum(OPTIMALITY_GAP * known.gross, known.negligible)
        is_beaten = _fits(problem, known) & (bound > known.cost + tolerance)
        if is_beaten.any():
            first = is_beaten.argmax()
            raise PolicyError(
                f"its bound of {bound[first]:,.8g} is above the cost of {name},"
                f" {known.cost[first]:,.8g}, so it is no lower bound. Bound the cost that"
                " problem.price(lots).cost gives, or leave the bound out.",
                "planner",
            )
    fits = _fits(problem, price)
    bound = np.where(bound >= price.cost - price.negligible, price.cost, bound)
    # Lots that fall short are cheap for the wrong reason, so no bound can prove them.
    bound = np.where(fits & np.isfinite(bound), bound, np.nan)
    return Solution(lots, bound=bound, flags={} if fits.all() else {NO_FIT: ~fits})


def _fits(problem: Problem, price: Price) -> Mask:
    """Whether the priced lots cover the requirements within the capacity, by replication."""
    misses = np.maximum(price.shortfall, price.cut) >= problem.dust[:, None]
    return np.asarray(~misses.any(axis=(1, 2)))


def check_horizon(planner: Planner, problem: Problem, limit: int) -> None:
    if problem.full_horizon > limit:
        raise InputError(
            f"{planner.kind!r} would plan {problem.full_horizon:,} periods at once, and its limit"
            f" is {limit:,}. Roll with a shorter horizon, or use a classical rule.",
            "planner",
        )


PLANNERS: Kinds[Planner] = Kinds(Planner, "planner", "rollsim.planners")
