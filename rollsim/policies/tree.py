"""The policy of Koca, Yaman and Aktürk (2018):
setups and promises are fixed, and lots follow a scenario tree.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.spec import Spec
from rollsim.inputs.values import Array, ItemAmounts, Mask, Positive, Range, between, one_of, whole
from rollsim.model.machine import ConvexCost
from rollsim.model.notices import Notice
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing, Plan
from rollsim.model.solves import Solve, Status, hit_time_limit
from rollsim.planners.trees.following import Descent
from rollsim.planners.trees.notices import about_plans, left_out
from rollsim.planners.trees.problem import Promise
from rollsim.planners.trees.stages import MAX_PERIODS, Stage, Terms
from rollsim.policies.built_in import BuiltIn
from rollsim.policies.planned import refuse_shortfall
from rollsim.policies.rounding import for_rounded_orders
from rollsim.solvers.process import SOLVER_PROCESS
from rollsim.solvers.stopwatch import Stopwatch

_FREE = ConvexCost(scale=0, power=1)
_BRANCHES = whole(1, 100)


class DeviationCost(Spec):
    """scale x distance^power on both sides of the free range, or a cost for each side."""

    below: ConvexCost | None = None
    """The cost of a smaller lot."""
    above: ConvexCost | None = None
    """The cost of a larger lot."""

    def __init__(self, /, **keys: Any) -> None:
        if keys.keys() & {"scale", "power"}:
            if sides := keys.keys() & {"below", "above"}:
                raise InputError(
                    "give scale and power, or a table of them for below and for above.", min(sides)
                )
            keys = dict.fromkeys(["below", "above"], ConvexCost(**keys))
        super().__init__(**keys)


def _range(value: Any) -> tuple[float, float]:
    if isinstance(value, list | tuple):  # JSON has no infinity, so a stored study has the word
        value = [math.inf if each == "inf" else each for each in value]
    ends = Range("a multiple of the promised amount, 0 or more", 0, math.inf).many(value)
    if len(ends) != 2 or not ends[0] <= 1 <= ends[1]:
        remedy = (
            "Give [low, high] as multiples of the promised amount, with low ≤ 1 ≤ high, such as"
            " [0.8, 1.2]"
        )
        raise InputError(f"{shown(list(ends))} is not allowed. {remedy}.")
    return ends[0], ends[1]


def _branches(value: Any) -> tuple[int, ...]:
    return (
        _BRANCHES.many(value)
        if isinstance(value, list | tuple) and value
        else (_BRANCHES.one(value),)
    )


class _Stages(dict[tuple[int, int], Stage]):
    """By (item, first period). Batches share them, and the plans that they hold."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class TreePolicy(BuiltIn):
    """Fixed setups and promised amounts, with lots that follow a scenario tree."""

    kind = "tree"
    range: Annotated[tuple[float, float], PlainValidator(_range)] = (0.0, math.inf)
    """A lot lies between these multiples of the promised amount."""
    free_range: Annotated[tuple[float, float], PlainValidator(_range)] = (1.0, 1.0)
    """Within these multiples it pays nothing."""
    deviation_cost: DeviationCost | None = None
    """scale × distance^power from the free range: `{ scale, power }`, or one such table for each
    side.
    """
    setups: Annotated[str, one_of("choice", ("period", "node"))] = "period"
    """Whether setups are fixed for each period, or decided at each node."""
    safety_stock: ItemAmounts | None = None
    """In place of what the target or the shortage cost gives."""
    time_limit: Positive = 600.0
    """Seconds for each solve."""
    # For demand that has no tree of its own.
    horizon: Annotated[int, PlainValidator(whole(1, MAX_PERIODS).one)] | None = None
    """The periods that a plan orders for."""
    branches: Annotated[tuple[int, ...], PlainValidator(_branches)] = (2,)
    """For each node of a tree that is built from the forecast."""
    method: Annotated[str, one_of("method", ("quantiles", "sampling"))] = "quantiles"
    """How that tree is built."""
    seed: Annotated[int, PlainValidator(whole(0, 2**32 - 1).one)] = 0
    """For sampling that tree."""
    _terms: Terms
    _stages: _Stages
    _descents: dict[int, Descent]

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.free_range[0] < self.range[0] or self.free_range[1] > self.range[1]:
            problem = f"{list(self.free_range)} reaches beyond range = {list(self.range)}."
            raise InputError(f"{problem} Narrow it, or widen the range.", "free_range")
        if self.seed and self.method != "sampling":
            raise InputError("only method = 'sampling' has one. Remove it, or add that.", "seed")
        return self

    def prepare(self, opening: Observation) -> Briefing:
        shop, self._stages = opening.shop, _Stages()
        self._terms = Terms(
            self._promise(shop.periods),
            self.setups == "node",
            self.horizon,
            self.branches,
            self.seed if self.method == "sampling" else None,
            None if self.safety_stock is None else shop.spread(self.safety_stock, "safety_stock"),
            self.time_limit,
        )
        with Stopwatch() as working:
            stages = [
                self._stage(opening, item)
                for item in np.flatnonzero(shop.lead_time < shop.periods).tolist()
            ]
        positions = {stage: float(stage.openings(opening)[0]) for stage in stages}
        for stage, position in positions.items():
            self._refuse_if_short(opening, stage, position)
        SOLVER_PROCESS.start()
        with working:
            plans = {stage: stage.plan(position) for stage, position in positions.items()}

        promised = np.full((shop.periods, len(shop.names)), np.nan)
        objective = bound = 0.0
        for stage, plan in plans.items():
            promised[: len(plan.promised), stage.item] = plan.promised
            sunk_cost = stage.sunk_cost(opening, positions[stage])
            objective, bound = objective + plan.cost + sunk_cost, bound + plan.bound + sunk_cost
        whole_shop, ignored = len(stages) == len(shop.names), list(left_out(opening))
        bound = bound if whole_shop and not ignored else np.nan
        timed_out = any(hit_time_limit(plan.flags) for plan in plans.values())
        briefing = Briefing(
            notices=(*ignored, *about_plans(opening, plans, objective), *self._idle_keys(stages)),
            solve=Solve(objective if whole_shop else np.nan, bound, working.seconds, timed_out),
            numbers={"promised": promised},
        )
        return for_rounded_orders(briefing, shop)

    def plan(self, now: Observation) -> Plan:
        shop, charges, flags = now.shop, np.zeros(now.net_stock.shape), dict[Notice, Mask]()
        covered = min(now.remaining, shop.nervousness_window + 1)
        quantities: Array = np.zeros((*charges.shape, covered))
        solves: dict[Status, Mask] = {}
        if not now.elapsed:
            self._descents = {}
        for item in np.flatnonzero(shop.lead_time < now.remaining).tolist():
            last = self._descents.get(item)
            if not last or now.elapsed == last.stage.start + last.stage.problem.periods:
                self._descents[item] = Descent(self._stage(now, item), now)
                if now.elapsed:  # such a tree only stands in for demand, so it proves nothing
                    solves[Status.FEASIBLE] = np.ones(1, dtype=bool)
            lots, charges[:, item], raised = self._descents[item].step(now)
            quantities[:, item, :covered][:, : lots.shape[1]] = lots[:, :covered]
            if lots.shape[1] + shop.lead_time[item] < now.remaining:
                # Nothing is promised for the next tree's periods.
                covered = min(covered, lots.shape[1])
            flags |= {flag: rows | flags.get(flag, False) for flag, rows in raised.items()}
        columns = {"nervousness_cost": charges} if self.deviation_cost else {}
        return Plan(quantities[..., :covered], columns, flags, solves=solves)

    def _stage(self, now: Observation, item: int) -> Stage:
        if (key := (item, now.elapsed)) not in self._stages:
            self._stages[key] = Stage(now, item, self._terms)
        return self._stages[key]

    def _promise(self, periods: int) -> Promise:
        sides = [getattr(self.deviation_cost, side, None) or _FREE for side in ("below", "above")]
        scale, power = (
            np.array([between(getattr(s, key), 0, periods) for s in sides])
            for key in ("scale", "power")
        )
        return Promise(*self.range, *self.free_range, scale, power)

    def _refuse_if_short(self, opening: Observation, stage: Stage, position: float) -> None:
        """Only for demand that is sure to come on some branch. Elsewhere a shortfall is counted."""
        shortfall = stage.problem.with_stock(position)[1]
        for period in np.flatnonzero(shortfall * stage.is_sure)[:1]:
            remedy = "use a policy that can run short"
            refuse_shortfall(opening.shop, stage.item, period, shortfall[period], remedy)

    def _idle_keys(self, stages: list[Stage]) -> Iterator[Notice]:
        builds = self.horizon or self.branches != (2,) or self.method != "quantiles"
        if builds and all(stage.is_given for stage in stages):
            yield Notice("idle_tree_options")
        if self.free_range != (1, 1) and not self.deviation_cost:
            yield Notice("idle_free_range")
