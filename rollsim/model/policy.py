"""The protocol between the engine and a policy."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Self

from numpy.typing import ArrayLike
from pydantic import Field

from rollsim.inputs.values import Array, Mask, Periods
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.model.solves import Solve, Status


@dataclass(frozen=True)
class Plan:
    """What a policy means to order, by (replication, item, period ahead).

    Only the first is released.

    `columns` are booked in this period's ledger, by (replication, item); `total_cost` includes
    those whose names end in `_cost`. `flags` map a phrase such as "hit the time limit" to the
    replications that it is true of; the results count them. `mix` gives the proportions of each
    item's inputs, by (replication, item, period ahead, input); without it, they are the cheapest.
    `solves` marks the replications for which a problem was solved in this period, under "optimal"
    or "feasible".
    """

    quantities: ArrayLike
    columns: Mapping[str, ArrayLike] = field(default_factory=dict)
    flags: Mapping[Any, Mask] = field(default_factory=dict)
    mix: ArrayLike | None = None
    solves: Mapping[Status, Mask] = field(default_factory=dict)


@dataclass(frozen=True)
class Briefing:
    """What a policy has to say before the run."""

    notices: tuple[Notice, ...] = ()
    solve: Solve | None = None  # of the opening plan, if the policy optimises one
    planner: str | None = None
    numbers: Mapping[str, Array] = field(default_factory=dict)  # such as s and S, by (period, item)
    seconds_per_replication: float = 0.0  # a guess, where it is worth a word to the user
    details: Mapping[str, Any] = field(default_factory=dict)  # further keys for `rollsim plan`

    def with_notices(self, *notices: Notice) -> Self:
        return replace(self, notices=(*self.notices, *notices))


class Policy(ABC):
    """Decides the orders. Each batch of replications gets its own copy, made after `prepare`."""

    yardstick: ClassVar[bool] = False  # shown beside the others, but not ranked
    # Pydantic reads docstrings only in its own classes, which this is not.
    known_periods: Annotated[
        Periods | None,
        Field(description="In place of the study's. Results then say that it knew more, or less."),
    ] = None

    def prepare(self, opening: Observation) -> Briefing | None:
        """Called once, with the first period of the first replication: the place for slow work."""
        return None

    @abstractmethod
    def plan(self, now: Observation) -> Plan:
        """Publish the plan from this period on."""
