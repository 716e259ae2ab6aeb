"""What the policies that call a planner have in common."""

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, NoReturn, Self

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.errors import InputError, PolicyError, shown, suggest, under
from rollsim.inputs.spec import key_text, kind_of
from rollsim.inputs.values import Array, ItemAmounts, Mask
from rollsim.model.notices import Approximation, Notice, any_approximation
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing
from rollsim.model.shop import Shop
from rollsim.model.solves import Solve, Status, hit_time_limit, is_proven
from rollsim.planners.cycles.notices import about_model
from rollsim.planners.features import Feature, codes
from rollsim.planners.planner import (
    FELL_SHORT,
    NO_PLAN,
    OVER_BUDGET,
    PLANNERS,
    FunctionPlanner,
    Planner,
    Solution,
)
from rollsim.planners.problem import risks
from rollsim.planners.problem.build import build_problem, features_at, has_random_shortages
from rollsim.planners.problem.level import Problem, Risk
from rollsim.planners.problem.safety_stock import (
    about_flat_histories,
    rules_of_thumb,
    weighs_shortages,
)
from rollsim.planners.ties import solve_keeping_previous
from rollsim.policies import penalty_calibration
from rollsim.policies.capped import Capped
from rollsim.policies.rounding import moved, only_rounds, rounded

_CAP_CHECKED = 1_000  # item-periods, up to which a rolling policy's cap is tried on the whole run


class Planned(Capped):
    """The planner's own options, such as `time_limit`, stand beside `planner`."""

    planner: Annotated[Planner, PlainValidator(PLANNERS.build)]
    """A planner's name or `file.py:Class`; by default `auto`. Its options stand beside it."""
    safety_stock: ItemAmounts | None = None
    """In place of what the target or the shortage cost gives."""
    _planner: Planner
    _horizon: int
    _is_approximate: bool = False  # if the planner's problem is not quite the scenario's
    _weighs_risk: bool = False
    _yield_items: tuple[int, ...] = ()
    _yield_tables: dict[int, Any] | None = None
    _penalties: Array | None = None
    _safety_stock: Array | None = None
    _opening: Solution | None = None  # if it is the same in every replication

    def __init__(self, /, planner: Any = "auto", **keys: Any) -> None:
        own = type(self).model_fields
        options = {key: keys.pop(key) for key in list(keys) if key not in own}
        keys["planner"] = _make_planner(planner, options, own)
        super().__init__(**keys)

    def given(self) -> dict[str, Any]:
        if isinstance(self.planner, FunctionPlanner):
            return super().given() | {"planner": self.planner.function}
        return super().given() | self.planner.given() | {"planner": type(self.planner)}

    def _prepare(
        self,
        opening: Observation,
        horizon: int,
        plans: int,
        remedies: frozenset[Feature] = frozenset(),
        every_period: bool = False,
    ) -> Briefing:
        """Fit the planner and solve the opening problem,
        the first of `plans` in each replication.
        """
        shop = opening.shop
        self._horizon, self._opening, self._penalties = horizon, None, None
        if self.safety_stock is not None:
            self._safety_stock = shop.spread(self.safety_stock, "safety_stock")
        features = self._cap_features(features_at(opening, horizon, self._safety_stock) | remedies)
        sizes_safety_stock = self.safety_stock is None and not self.yardstick
        features |= risks.for_auto(opening, horizon, plans, sizes_safety_stock)
        sized = risks.yield_items(opening, plans, every_period) if sizes_safety_stock else ()
        if sized:
            features |= {Feature.RANDOM_YIELD}
        self._planner = self.planner.fitted(
            features - {Feature.INTERRUPTED_YIELD} if sized else features
        )
        models, once = self._planner.models, risks.is_planned_once(opening, plans)
        self._prepare_cap(opening, models, self._safety_stock is None)
        self._weighs_risk = Feature.RANDOM_SHORTAGES in models and self._safety_stock is None
        self._weighs_risk &= once or self._planner.batched
        self._yield_items = sized if self._weighs_risk and Feature.RANDOM_YIELD in models else ()
        self._yield_tables = {} if plans > 1 else None
        if all(
            item in self._yield_items
            for item, law in enumerate(shop.yields)
            if law and law.rate is None
        ):
            features -= {Feature.INTERRUPTED_YIELD}

        announced, started = opening.forecast.known_periods, time.perf_counter()
        if self._weighs_risk and not once:
            self._penalties = penalty_calibration.penalties(
                opening, self._at_penalties, self._yield_items
            )
        problem, solution = self._within_budget(self._problem(opening), opening, None, self._solve)
        seconds = max(time.perf_counter() - started - solution.overhead, 0.0)
        price, orderable = (
            problem.price(solution.lots, solution.carbon_prices),
            _orderable(solution, problem, opening),
        )
        if NO_PLAN in solution.flags:
            limit = getattr(self._planner, "time_limit", None)
            raise InputError(
                f"the solver found no plan in {limit:g} seconds. Give it more.", "time_limit"
            )
        if not (announced and shop.random_demand):
            self._opening = orderable
        # One sample that does not fit is bad luck, not a problem that cannot be solved.
        if not (announced and (shop.random_demand or shop.replayed_demand)):
            if FELL_SHORT in solution.flags:
                _refuse_if_binding(shop, price.shortfall[0], self._planner.margin())
            self._try_cap(opening, OVER_BUDGET in solution.flags, plans > 1)

        notices = [*self._notices(opening, features), *self._cap_notices(opening)]
        if plans == 1 and self._safety_stock is None and announced < shop.periods:
            notices += about_flat_histories(opening)
        self._is_approximate = any_approximation(notices)
        objective = float((price.cost if solution.cost is None else solution.cost)[0])
        bound = (
            objective
            if solution.optimal
            else np.nan
            if solution.bound is None
            else float(solution.bound[0])
        )
        if self._is_approximate:
            # It holds for the planner's problem, and the scenario's may have a cheaper plan.
            bound = np.nan
        # The bound still holds with order sizes, which only take plans away.
        if is_moved := moved(solution.lots, orderable.lots, shop):
            objective = _price_if_known(problem, orderable)
        solve = Solve(objective, bound, seconds, hit_time_limit(solution.flags))
        if shop.order_sizes and (
            plans > 1 or not self._opening or (is_moved and solve.status != Status.OPTIMAL)
        ):
            notices.append(only_rounds(shop))
        solves, each = (
            plans - (self._opening is not None),
            solution.seconds_each if self._planner.batched else seconds,
        )
        if self._weighs_risk and opening.forecast.revised_items:
            each = max(each, seconds)  # replications with forecasts of their own share no recursion
        elif solves and 0 < solution.seconds_each < 0.01:
            # A kernel's first call is several times slower.
            each = self._solve(problem).seconds_each
        return Briefing(
            notices=tuple(notices),
            solve=solve,
            planner=self._planner_name,
            details={} if is_moved else solution.details,
            seconds_per_replication=solves * each,
        )

    def _try_cap(self, opening: Observation, over_budget: bool, rolls: bool) -> None:
        """A short horizon or a reserve can fail where the cap itself can be kept,
        so the whole run decides.
        """
        shop = opening.shop
        short_sighted = self._horizon < shop.periods
        in_doubt = over_budget or (short_sighted and not shop.random_demand)
        small = shop.periods * len(shop.names) <= _CAP_CHECKED
        if self._pacing and not self.cap_penalty and in_doubt and (small or not short_sighted):
            whole_run = build_problem(
                opening, shop.periods, self._planner.models, None, self._safety_stock
            )
            self._check_cap(opening, whole_run, rolls, self._solve)

    def _at_penalties(self, penalties: Array) -> Self:
        self._penalties = penalties
        return self

    @property
    def _planner_name(self) -> str:
        return getattr(getattr(self._planner, "function", None), "__name__", kind_of(self._planner))

    @property
    def _is_built_in(self) -> bool:
        return type(self._planner).__module__.startswith("rollsim.") and bool(self._planner.kind)

    def _notices(self, opening: Observation, features: frozenset[Feature]) -> Iterator[Notice]:
        """Where the planner's problem is not quite the scenario's,
        and which of its keys are idle.
        """
        shop = opening.shop
        planner = self._planner
        if ignored := planner.ignored(features):
            if self._is_built_in:
                yield Approximation(
                    "planner_ignores", planner=self._planner_name, features=codes(ignored)
                )
            else:
                yield Approximation(
                    "planner_may_ignore", planner=self._planner_name, features=codes(ignored)
                )
        yield from planner.caveats(shop)
        if self._weighs_risk:
            yield from about_model(opening, False, self._penalties, self._yield_items)
        elif self._safety_stock is None:
            yield from rules_of_thumb(
                shop, opening.forecast, self._horizon + int(shop.lead_time.max())
            )
        if any(
            law and law.rate and item not in self._yield_items
            for item, law in enumerate(shop.yields)
        ):
            yield Approximation("mean_yield")
        if shop.loses_time and Feature.CAPACITY not in ignored:
            yield Approximation("ignores_downtime")
        fixes_setup_times = (
            Feature.CAPACITY in planner.models and Feature.RANDOM_SETUP_TIMES not in planner.models
        )
        if fixes_setup_times and shop.capacity and shop.random_setup_times:
            yield planner.setup_times_taken()

    def _replan(self, now: Observation) -> tuple[Solution, dict[Status, Mask]]:
        """The lots after the firm ones, and the replications that took a solve, by its status."""
        if self._opening and not now.elapsed:
            return self._opening, {}
        problem, solution = self._within_budget(
            self._problem(now), now, self._firm_emissions(now), self._solve_distinct
        )
        orderable = _orderable(solution, problem, now)
        proven = (
            np.zeros(1, dtype=bool)
            if self._is_approximate
            else _proven(problem, solution, orderable.lots)
        )
        return orderable, {Status.OPTIMAL: proven, Status.FEASIBLE: ~proven}

    def _solve_distinct(self, problem: Problem) -> Solution:
        if self._yield_items or not (self._is_built_in and problem.is_repeated):
            return solve_keeping_previous(problem, self._planner, self._solve)
        first = replace(problem.part(0, slice(None)), sunk_cost=problem.sunk_cost[:1])
        once = solve_keeping_previous(first, self._planner, self._solve)
        return replace(once, lots=np.broadcast_to(once.lots, problem.demand.shape))

    def _firm(self, now: Observation) -> Array | None:
        """The next lots, if they may not change."""
        return None

    def _firm_emissions(self, now: Observation) -> Array | None:
        return None

    def _problem(self, now: Observation) -> Problem:
        problem = build_problem(
            now, self._horizon, self._planner.models, self._firm(now), self._safety_stock
        )
        if not self._weighs_risk:
            return problem
        matters = bool(self._yield_items) or has_random_shortages(now, self._horizon)
        return replace(
            problem, risk=Risk(now, self._penalties, self._yield_items, self._yield_tables, matters)
        )

    def _solve(self, problem: Problem) -> Solution:
        answer = self._planner.solve(problem)
        solution = (
            answer if isinstance(answer, Solution) else Solution(np.asarray(answer, dtype=float))
        )
        if solution.lots.shape != problem.demand.shape:
            raise PolicyError(
                f"the lots have shape {solution.lots.shape}. Give that of problem.requirements, "
                f"here {problem.demand.shape}.",
                "planner",
            )
        return solution


def _orderable(solution: Solution, problem: Problem, now: Observation) -> Solution:
    return (
        replace(solution, lots=rounded(solution.lots, now, problem.firm_periods))
        if now.shop.order_sizes
        else solution
    )


def _proven(problem: Problem, solution: Solution, ordered: Array) -> Mask:
    """Whether the lots that are ordered are proven to be the best for this problem,
    by replication.
    """
    is_as_solved: Mask = np.ones(1, dtype=bool)
    if ordered is not solution.lots:
        is_as_solved = np.asarray(
            (abs(ordered - solution.lots) < problem.dust[:, None]).all(axis=(1, 2))
        )
    if solution.optimal:
        return is_as_solved
    # A batched planner's own cost is that of the first replication alone.
    if solution.bound is None or (
        solution.cost is not None and len(solution.cost) != len(solution.bound)
    ):
        return np.zeros(1, dtype=bool)
    cost = (
        problem.price(solution.lots, solution.carbon_prices).cost
        if solution.cost is None
        else solution.cost
    )
    return is_as_solved & is_proven(cost, solution.bound)


def _price_if_known(problem: Problem, orderable: Solution) -> float:
    """NaN if the planner has a cost of its own, which is that of its own lots,
    or if these break a limit.
    """
    price = problem.price(orderable.lots, orderable.carbon_prices)
    is_known = orderable.cost is None and not (price.cut.any() or price.excess.any())
    return float(price.cost[0]) if is_known else np.nan


def _make_planner(planner: Any, options: dict[str, Any], other_keys: Iterable[str]) -> Any:
    """From a name or a class with its options;
    or from a function, a table or an instance, which take none.
    """
    if not (callable(planner) or isinstance(planner, Planner | Mapping)):
        with under("planner"):
            planner = PLANNERS.find(planner)
    is_class = isinstance(planner, type) and issubclass(planner, Planner)
    allowed = planner.model_fields if is_class else {}
    for key in (key for key in options if key not in allowed):
        if takers := [
            name for name, other in PLANNERS.known().items() if key in other.model_fields
        ]:
            remedy = f"Remove it, or use a planner that takes it: {', '.join(takers)}."
            raise InputError(f"{shown(options[key])} is no option of this planner. {remedy}", key)
        raise InputError(f"unknown key. {suggest(key, [*other_keys, *allowed])}", key_text(key))
    if is_class:
        return planner(**options)
    return FunctionPlanner(function=planner) if callable(planner) else planner


def _refuse_if_binding(shop: Shop, shortfall: Array, margin: str) -> None:
    """Refuse a shortfall of what must be covered. A rule of thumb's safety stock need not be."""
    soft = weighs_shortages(shop) | [
        bool(target and target[0] != "alpha") for target in shop.targets
    ]
    for period, item in np.argwhere(shortfall.T * ~soft > 0):
        last_resort = (
            "lower the service target" if shop.targets[item] else "give the item a backlog_cost"
        )
        last_resort += f". The planner asks more than mean times do, through its {margin}" * bool(
            margin
        )
        refuse_shortfall(shop, item, period, shortfall[item, period], last_resort)


def refuse_shortfall(
    shop: Shop, item: int, lot_period: int, units: float, last_resort: str
) -> NoReturn:
    assert shop.capacity is not None
    capacities = shop.capacity.regular[:, 0]
    capacity = shown(capacities.tolist()) if np.ptp(capacities) else f"{capacities[0]:g}"
    raise InputError(
        f"no plan fits machine.capacity = {capacity}: at best, {shop.names[item]!r} is "
        f"{units:.4g} units short of what period {lot_period + shop.lead_time[item] + 1} needs. "
        f"Raise the capacity or initial_stock, allow more overtime, or {last_resort}."
    )
