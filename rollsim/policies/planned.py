"""What the policies that call a planner have in common."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, NoReturn, Self

import numpy as np
from pydantic import PlainValidator

from rollsim.inputs.errors import InputError, PolicyError, shown
from rollsim.inputs.spec import kind_of
from rollsim.inputs.values import Array, ItemAmounts, Mask
from rollsim.model.notices import Approximation, Notice, any_approximation, distinct
from rollsim.model.observation import Observation
from rollsim.model.policy import Briefing
from rollsim.model.shop import Shop
from rollsim.model.solves import Solve, Status, hit_time_limit, is_proven
from rollsim.planners.cycles.notices import about_model
from rollsim.planners.features import STEP_KEYS, Feature, codes
from rollsim.planners.mip.notices import about_expected_stock
from rollsim.planners.mip.presets import MachinePlanner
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
from rollsim.policies.planner_options import make_planner
from rollsim.policies.rounding import is_worth_a_solver, moved, only_rounds, rounded

_CAP_CHECKED = 1_000  # item-periods, up to which a rolling policy's cap is tried on the whole run
_QUICK_SECONDS = 0.01  # below which a kernel's time is mostly that of its first call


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
    _optimises_sizes: bool = False  # minimum orders and packs, which are otherwise rounded to
    _yield_items: tuple[int, ...] = ()
    _yield_tables: dict[int, Any] | None = None
    _penalties: Array | None = None
    _safety_stock: Array | None = None
    _opening: Solution | None = None  # if it is the same in every replication

    def __init__(self, /, planner: Any = "auto", **keys: Any) -> None:
        own = type(self).model_fields
        options = {key: keys.pop(key) for key in list(keys) if key not in own}
        keys["planner"] = make_planner(planner, options, own)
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
        """Fit the planner, and solve the opening problem: the first of `plans` in each future."""
        shop = opening.shop
        self._horizon = horizon
        self._opening = None
        self._penalties = None
        if self.safety_stock is not None:
            self._safety_stock = shop.spread(self.safety_stock, "safety_stock")
        features = self._fit_planner(opening, plans, remedies, every_period)

        started = time.perf_counter()
        if self._weighs_risk and not risks.is_planned_once(opening, plans):
            self._penalties = self._calibrated_penalties(opening)
        problem, solution = self._within_budget(self._problem(opening), opening, None, self._solve)
        seconds = max(time.perf_counter() - started - solution.overhead, 0.0)
        self._refuse_if_infeasible(opening, problem, solution, rolls=plans > 1)
        orderable = _orderable(solution, problem, opening)
        if not (opening.forecast.known_periods and shop.random_demand):
            self._opening = orderable

        notices = [*self._notices(opening, features), *self._cap_notices(opening)]
        is_blind = opening.forecast.known_periods < shop.periods
        if plans == 1 and self._safety_stock is None and is_blind:
            notices += about_flat_histories(opening)
        self._is_approximate = any_approximation(notices)
        solve = self._report(problem, solution, seconds)

        is_moved = moved(solution.lots, orderable.lots, shop)
        if is_moved:  # the bound still holds, as order sizes only take plans away
            solve = replace(solve, objective=_price_if_known(problem, orderable))
        later_solves = plans - (self._opening is not None)
        rounds_later = shop.order_sizes and later_solves and not self._optimises_sizes
        if rounds_later or (is_moved and solve.status != Status.OPTIMAL):
            notices.append(only_rounds(shop))
        each = self._seconds_each(opening, problem, solution, seconds) if later_solves else 0.0
        return Briefing(
            notices=tuple(notices),
            solve=solve,
            planner=self._planner_name,
            details={} if is_moved else solution.details,
            seconds_per_replication=later_solves * each,
        )

    def _fit_planner(
        self, opening: Observation, plans: int, remedies: frozenset[Feature], every_period: bool
    ) -> frozenset[Feature]:
        """Choose the planner and the risks that it weighs. Returns what it ought to model."""
        shop = opening.shop
        features = features_at(opening, self._horizon, self._safety_stock) | remedies
        features = self._cap_features(features)
        sizes_safety_stock = self.safety_stock is None and not self.yardstick
        features |= risks.for_auto(opening, self._horizon, plans, sizes_safety_stock)
        yield_items = risks.yield_items(opening, plans, every_period) if sizes_safety_stock else ()
        if yield_items:
            features |= {Feature.RANDOM_YIELD}
        # A lone item's risk matters more than its order sizes, and a recursion weighs that.
        has_risk = features & {Feature.RANDOM_SHORTAGES, Feature.RANDOM_YIELD}
        if is_worth_a_solver(shop, self._horizon, plans) and not has_risk:
            features |= {Feature.ORDER_SIZES}
        planner = self.planner.fitted(
            features - {Feature.INTERRUPTED_YIELD} if yield_items else features
        )
        self._planner = planner
        self._prepare_cap(opening, planner.models, self._safety_stock is None)

        can_weigh = risks.is_planned_once(opening, plans) or planner.batched
        weighs_yield = Feature.RANDOM_YIELD in planner.models
        if isinstance(planner, MachinePlanner):
            can_weigh |= planner.weighs_shortages_again(opening, self._horizon, features)
            weighs_yield &= planner.weighs_yield(features)
        if opening.shop.item_keys:  # the model of cycles plays no step with keys of its own
            can_weigh = False
        self._weighs_risk = (
            Feature.RANDOM_SHORTAGES in planner.models and self._safety_stock is None and can_weigh
        )
        self._yield_items = yield_items if self._weighs_risk and weighs_yield else ()
        self._yield_tables = {} if plans > 1 else None
        # Lots that are sized from the spread of their yield come in any size.
        self._optimises_sizes = Feature.ORDER_SIZES in planner.models and not self._yield_items

        interrupted = {item for item, law in enumerate(shop.yields) if law and law.rate is None}
        if interrupted <= set(self._yield_items):
            features -= {Feature.INTERRUPTED_YIELD}
        return features

    def _calibrated_penalties(self, opening: Observation) -> Array:
        """By item, on the shortage that a target counts. NaN keeps the target in each cycle."""
        if self._planner.batched:
            return penalty_calibration.penalties(opening, self._at_penalties, self._yield_items)
        return np.where(_counts_shortage(opening.shop), np.nan, 0.0)  # pilot runs would take hours

    def _refuse_if_infeasible(
        self, opening: Observation, problem: Problem, solution: Solution, rolls: bool
    ) -> None:
        shop = opening.shop
        if NO_PLAN in solution.flags:
            limit = getattr(self._planner, "time_limit", None)
            raise InputError(
                f"the solver found no plan in {limit:g} seconds. Give it more.", "time_limit"
            )
        # One sample that does not fit is bad luck, not a problem that cannot be solved.
        if opening.forecast.known_periods and (shop.random_demand or shop.replayed_demand):
            return
        if FELL_SHORT in solution.flags and shop.capacity:
            price = problem.price(solution.lots, solution.carbon_prices)
            _refuse_if_binding(shop, price.shortfall[0], self._planner.margin())
        self._try_cap(opening, OVER_BUDGET in solution.flags, rolls)

    def _report(self, problem: Problem, solution: Solution, seconds: float) -> Solve:
        """The opening solve, before any rounding."""
        objective = float(_cost(problem, solution)[0])
        bound = np.nan if solution.bound is None else float(solution.bound[0])
        if solution.optimal:
            bound = objective
        if self._is_approximate:
            # It holds for the planner's problem, and the scenario's may have a cheaper plan.
            bound = np.nan
        return Solve(objective, bound, seconds, hit_time_limit(solution.flags))

    def _seconds_each(
        self, opening: Observation, problem: Problem, solution: Solution, seconds: float
    ) -> float:
        """What one more solve adds for one more replication, going by the opening's `seconds`."""
        each = solution.seconds_each if self._planner.batched else seconds
        if self._weighs_risk and opening.forecast.revised_items:
            return max(each, seconds)  # replications with forecasts of their own share no recursion
        if 0 < solution.seconds_each < _QUICK_SECONDS:
            return self._solve(problem).seconds_each
        return each

    def _try_cap(self, opening: Observation, over_budget: bool, rolls: bool) -> None:
        """The whole run decides: a short horizon or a reserve can fail where the cap does not."""
        shop = opening.shop
        short_sighted = self._horizon < shop.periods
        in_doubt = over_budget or (short_sighted and not shop.random_demand)
        small = shop.periods * len(shop.names) <= _CAP_CHECKED
        if self._pacing and not self.cap_penalty and in_doubt and (small or not short_sighted):
            self._check_cap(opening, self._built(opening, shop.periods), rolls, self._solve)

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
        """Where the planner's problem is not quite the scenario's, and which keys are idle."""
        shop = opening.shop
        planner = self._planner
        ignored = planner.ignored(features)
        if ignored and self._is_built_in:
            yield Approximation(
                "planner_ignores", planner=self._planner_name, features=codes(ignored)
            )
        elif ignored:
            yield Approximation(
                "planner_may_ignore", planner=self._planner_name, features=codes(ignored)
            )
        yield from planner.caveats(shop)
        if self._weighs_risk:
            of_cycles = about_model(opening, False, self._penalties, self._yield_items)
            if isinstance(planner, MachinePlanner):
                keeps_cap = self._pacing is not None
                of_cycles += about_expected_stock(
                    opening, self._horizon, keeps_cap, self._yield_items
                )
            yield from distinct(of_cycles)
        elif self._safety_stock is None:
            yield from rules_of_thumb(
                shop, opening.forecast, self._horizon + int(shop.lead_time.max())
            )
        if any(
            law and law.rate and item not in self._yield_items
            for item, law in enumerate(shop.yields)
        ):
            yield Approximation("mean_yield")
        planned_for = (features & STEP_KEYS) - ignored
        if planned_for and _may_stray(opening):
            yield Approximation("keys_planned_on_means", features=codes(planned_for))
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
        proven = np.zeros(1, dtype=bool)
        if not self._is_approximate:
            proven = _proven(problem, solution, orderable.lots)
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

    def _built(self, now: Observation, horizon: int, firm: Array | None = None) -> Problem:
        problem = build_problem(now, horizon, self._planner.models, firm, self._safety_stock)
        if self._optimises_sizes and now.shop.order_sizes:
            return replace(problem, order_sizes=now.shop.order_sizes)
        return problem

    def _problem(self, now: Observation) -> Problem:
        problem = self._built(now, self._horizon, self._firm(now))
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
    if not now.shop.order_sizes:
        return solution
    return replace(solution, lots=rounded(solution.lots, now, problem.firm_periods))


def _cost(problem: Problem, solution: Solution) -> Array:
    """The planner's own cost of its lots, or else their price."""
    if solution.cost is not None:
        return solution.cost
    return problem.price(solution.lots, solution.carbon_prices).cost


def _proven(problem: Problem, solution: Solution, ordered: Array) -> Mask:
    """By replication: whether the lots that are ordered are proven the best for this problem."""
    is_as_solved: Mask = np.ones(1, dtype=bool)
    if ordered is not solution.lots:
        is_same = abs(ordered - solution.lots) < problem.dust[:, None]
        is_as_solved = np.asarray(is_same.all(axis=(1, 2)))
    if solution.optimal:
        return is_as_solved
    if solution.bound is None:
        return np.zeros(1, dtype=bool)
    # A batched planner's own cost is that of the first replication alone.
    if solution.cost is not None and len(solution.cost) != len(solution.bound):
        return np.zeros(1, dtype=bool)
    return is_as_solved & is_proven(_cost(problem, solution), solution.bound)


def _price_if_known(problem: Problem, orderable: Solution) -> float:
    """The price of rounded lots. NaN if the planner goes by its own cost, or they break a limit."""
    price = problem.price(orderable.lots, orderable.carbon_prices)
    is_known = orderable.cost is None and not (price.cut.any() or price.excess.any())
    return float(price.cost[0]) if is_known else np.nan


def _counts_shortage(shop: Shop) -> Mask:
    """The items whose target is on the amount that is short, which is any but alpha."""
    return np.array([target is not None and target[0] != "alpha" for target in shop.targets])


def _may_stray(opening: Observation) -> bool:
    """Whether the stock may come out otherwise than the plan expects."""
    shop = opening.shop
    is_forecast = opening.forecast.known_periods < shop.periods
    can_err = shop.random_demand or shop.replayed_demand or shop.inexact_forecast
    return any(shop.yields) or (is_forecast and can_err)


def _refuse_if_binding(shop: Shop, shortfall: Array, margin: str) -> None:
    """Refuse a shortfall of what must be covered. A rule of thumb's safety stock need not be."""
    is_soft = weighs_shortages(shop) | _counts_shortage(shop)
    binding = np.argwhere((shortfall.T > 0) & ~is_soft)
    if not len(binding):
        return
    period, item = binding[0]
    last_resort = "give the item a backlog_cost"
    if shop.targets[item]:
        last_resort = "lower the service target"
    if margin:
        last_resort += f". The planner asks more than mean times do, through its {margin}"
    if shop.item_keys:
        last_resort += f". The cause may be {' or '.join(shop.item_keys)}, which plans must keep"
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
