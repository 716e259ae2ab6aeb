"""What every planner offers."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from rollsim.inputs.errors import InputError
from rollsim.inputs.kinds import Kinds
from rollsim.inputs.spec import Spec, kind_of
from rollsim.inputs.values import Array, Mask
from rollsim.model.notices import Approximation, Notice
from rollsim.model.shop import Shop
from rollsim.planners.features import RISKS, Feature, listed
from rollsim.planners.problem.level import Problem

NO_PLAN = Notice("no_plan_in_time")
UNPROVEN = Notice("unproven")
FELL_SHORT = Notice("fell_short")
NO_FIT = Notice("no_fit_found")
OVER_BUDGET = Notice("over_carbon_budget")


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
    """Sizes lots. Its fields are its options, which stand beside `planner` in a study file."""

    kind: ClassVar[str] = ""
    models: ClassVar[frozenset[Feature]] = frozenset()
    # An exact planner refuses what it cannot model, and `auto` tries the least effort first. The
    # others ignore such things by nature, which the results say.
    effort: ClassVar[int | None] = None
    # False if its time grows with each replication, as a solver's does.
    batched: ClassVar[bool] = True
    # Those of `models` that `auto` takes elsewhere.
    inexact_for: ClassVar[frozenset[Feature]] = frozenset()

    @abstractmethod
    def solve(self, problem: Problem) -> Solution | ArrayLike:
        """The lots to start, shaped like `problem.requirements`."""

    @classmethod
    def ignored(cls, features: frozenset[Feature]) -> frozenset[Feature]:
        return features - cls.models - RISKS

    def fitted(self, features: frozenset[Feature]) -> "Planner":
        """The planner that will run on a scenario with these features."""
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

    def solve(self, problem: Problem) -> ArrayLike:
        return self.function(problem)


def check_horizon(planner: Planner, problem: Problem, limit: int) -> None:
    if problem.full_horizon > limit:
        raise InputError(
            f"{planner.kind!r} would plan {problem.full_horizon:,} periods at once, and its limit"
            f" is {limit:,}. Roll with a shorter horizon, or use a classical rule.",
            "planner",
        )


PLANNERS: Kinds[Planner] = Kinds(Planner, "planner", "rollsim.planners")
