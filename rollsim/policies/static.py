"""Plans that are made once and never changed."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from rollsim.inputs.errors import InputError
from rollsim.inputs.values import MAX_PERIODS, Array, ItemAmounts, Mask
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing, Plan
from rollsim.model.solves import Status
from rollsim.planners.auto import Auto
from rollsim.planners.planner import Solution
from rollsim.policies.capped import with_mix
from rollsim.policies.planned import Planned
from rollsim.policies.rounding import moved, rounded


class _Frozen(Planned):
    """Plans the whole run in its first period."""

    _lots: Array
    _carbon_prices: Array | None  # by (replication, period)

    def prepare(self, opening: Observation) -> Briefing:
        return self._prepare(opening, opening.shop.periods, plans=1)

    def plan(self, now: Observation) -> Plan:
        flags: Mapping[Notice, Mask] = {}
        solves: Mapping[Status, Mask] = {}
        if not now.elapsed:
            solution, solves = self._replan(now)
            self._lots = solution.lots
            self._carbon_prices = solution.carbon_prices
            flags = solution.flags
        prices = None if self._carbon_prices is None else self._carbon_prices[:, now.elapsed :]
        plan = Plan(self._lots[..., now.elapsed :], flags=flags, solves=solves)
        return with_mix(plan, now, prices)


class Static(_Frozen):
    """A frozen plan: a planner's, or your own `quantities`."""

    kind = "static"
    quantities: ItemAmounts | None = None
    """Your own plan, in place of a planner."""

    @model_validator(mode="after")
    def _own_plan_needs_no_planner(self) -> Self:
        asks_for_planning = (
            self.planner != Auto()
            or self.safety_stock is not None
            or self.cap_reserve
            or self.cap_penalty
        )
        if self.quantities is not None and asks_for_planning:
            raise InputError(
                "these leave nothing to plan. Remove them, or the planner and its options.",
                "quantities",
            )
        return self

    def prepare(self, opening: Observation) -> Briefing:
        if self.quantities is None:
            return super().prepare(opening)
        given = opening.shop.spread(self.quantities, "quantities").T[None]
        self._opening = Solution(rounded(given, opening))
        if moved(given, self._opening.lots, opening.shop):
            return Briefing((Notice("quantities_rounded"),))
        return Briefing()


class Hindsight(_Frozen):
    """The best plan for each future's demand, known in advance: a yardstick, and not ranked."""

    kind = "hindsight"
    yardstick = True

    def __init__(self, /, planner: Any = "auto", **keys: Any) -> None:
        if "known_periods" in keys:
            raise InputError(
                f"hindsight knows all periods, not {keys['known_periods']}. Remove it.",
                "known_periods",
            )
        Planned.__init__(self, planner, known_periods=MAX_PERIODS, **keys)

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in super().given().items() if key != "known_periods"}
