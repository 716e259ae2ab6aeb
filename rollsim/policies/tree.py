"""The policy of Koca, Yaman and Aktürk (2018), whose lots follow a scenario tree."""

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
from rollsim.model.shop import Shop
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
_USUAL_BRANCHES = (2,)


class DeviationCost(Spec):
    """scale x distance^power on both sides of the free range, or a cost for each side."""

    below: ConvexCost | None = None
    """The cost of a smaller lot."""
    above: ConvexCost | None = None
    """The cost of a larger lot."""

    def __init__(self, /, **keys: Any) -> None:
        if keys.keys() & {"scale", "power"}:
            sides = keys.keys() & {"below", "above"}
            if sides:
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
        raise InputError(
            f"{shown(list(ends))} is not allowed. Give [low, high] as multiples of the promised"
            " amount, with low ≤ 1 ≤ high, such as [0.8, 1.2]."
        )
    return ends[0], ends[1]


def _branches(value: Any) -> tuple[int, ...]:
    if isinstance(value, list | tuple) and value:
        return _BRANCHES.many(value)
    return (_BRANCHES.one(value),)


class _Stages(dict[tuple[int, int], Stage]):
    """The stages by (item, first period). Batches share them, and the plans that they hold."""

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
    branches: Annotated[tuple[int, ...], PlainValidator(_branches)] = _USUAL_BRANCHES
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
        shop = opening.shop
        self._stages = _Stages()
        self._terms = self._terms_in(shop)
        with Stopwatch() as working:
            stages = [self._stage(opening, item) for item in _still_ordered(opening)]
        positions = {stage: float(stage.openings(opening)[0]) for stage in stages}
        for stage, position in positions.items():
            _refuse_if_short(shop, stage, position)
        SOLVER_PROCESS.start()
        with working:
            plans = {stage: stage.plan(position) for stage, position in positions.items()}

        promised = np.full((shop.periods, len(shop.names)), np.nan)
        cost = 0.0
        bound = 0.0
        for stage, plan in plans.items():
            promised[: len(plan.promised), stage.item] = plan.promised
            sunk_cost = stage.sunk_cost(opening, positions[stage])
            cost = cost + plan.cost + sunk_cost
            bound = bound + plan.bound + sunk_cost

        ignored = list(left_out(opening))
        has_all_items = len(stages) == len(shop.names)
        solve = Solve(
            cost if has_all_items else np.nan,
            bound if has_all_items and not ignored else np.nan,
            working.seconds,
            any(hit_time_limit(plan.flags) for plan in plans.values()),
        )
        notices = (*ignored, *about_plans(opening, plans, cost), *self._idle_keys(stages))
        briefing = Briefing(notices=notices, solve=solve, numbers={"promised": promised})
        return for_rounded_orders(briefing, shop)

    def plan(self, now: Observation) -> Plan:
        shop = now.shop
        published = min(now.remaining, shop.nervousness_window + 1)  # periods
        quantities: Array = np.zeros((*now.net_stock.shape, published))
        charges = np.zeros(now.net_stock.shape)
        flags: dict[Notice, Mask] = {}
        solves: dict[Status, Mask] = {}
        if not now.elapsed:
            self._descents = {}
        for item in _still_ordered(now):
            last = self._descents.get(item)
            if not last or now.elapsed == last.stage.start + last.stage.problem.periods:
                self._descents[item] = Descent(self._stage(now, item), now)
                if now.elapsed:  # such a tree only stands in for demand, so it proves nothing
                    solves[Status.FEASIBLE] = np.ones(1, dtype=bool)

            step = self._descents[item].step(now)
            periods_left = step.quantities.shape[1]  # in this tree
            filled = min(published, periods_left)
            quantities[:, item, :filled] = step.quantities[:, :filled]
            if periods_left + shop.lead_time[item] < now.remaining:
                published = filled  # nothing is promised for the next tree's periods
            charges[:, item] = step.charge
            for flag, rows in step.flags.items():
                flags[flag] = rows | flags.get(flag, False)
        columns = {"nervousness_cost": charges} if self.deviation_cost else {}
        return Plan(quantities[..., :published], columns, flags, solves=solves)

    def _stage(self, now: Observation, item: int) -> Stage:
        key = item, now.elapsed
        if key not in self._stages:
            self._stages[key] = Stage(now, item, self._terms)
        return self._stages[key]

    def _terms_in(self, shop: Shop) -> Terms:
        """The keys, laid out over the shop's periods and items."""
        costs = self.deviation_cost or DeviationCost()
        sides = [costs.below or _FREE, costs.above or _FREE]
        scale = np.array([between(side.scale, 0, shop.periods) for side in sides])
        power = np.array([between(side.power, 0, shop.periods) for side in sides])
        safety_stock = None
        if self.safety_stock is not None:
            safety_stock = shop.spread(self.safety_stock, "safety_stock")
        return Terms(
            promise=Promise(*self.range, *self.free_range, scale, power),
            setups_by_node=self.setups == "node",
            horizon=self.horizon,
            branches=self.branches,
            seed=self.seed if self.method == "sampling" else None,
            safety_stock=safety_stock,
            time_limit=self.time_limit,
        )

    def _idle_keys(self, stages: list[Stage]) -> Iterator[Notice]:
        """Notices for the keys that are given and have no effect."""
        builds = self.horizon or self.branches != _USUAL_BRANCHES or self.method != "quantiles"
        if builds and all(stage.is_given for stage in stages):
            yield Notice("idle_tree_options")
        if self.free_range != (1, 1) and not self.deviation_cost:
            yield Notice("idle_free_range")


def _still_ordered(now: Observation) -> list[int]:
    """The items whose lots can still arrive within the run."""
    return np.flatnonzero(now.shop.lead_time < now.remaining).tolist()


def _refuse_if_short(shop: Shop, stage: Stage, position: float) -> None:
    """Refuse a capacity below demand that is sure to come on some branch.

    For other demand a shortfall is only counted.
    """
    _, shortfall = stage.problem.with_stock(position)
    if stage.is_sure and shortfall.any():
        period = int(np.flatnonzero(shortfall)[0])
        remedy = "use a policy that can run short"
        refuse_shortfall(shop, stage.item, period, shortfall[period], remedy)
