"""The best plan of the model of cycles, for one opening stock.

A target for the whole run is reached by a penalty on shortage: its Lagrange multiplier.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rollsim.inputs.values import Array
from rollsim.model.notices import Notice
from rollsim.planners.cycles.cycle_model import CycleModel, Outcome
from rollsim.planners.cycles.knots import Knots, around, lay
from rollsim.planners.cycles.recursion import Recursion

OUT_OF_REACH = Notice("target_out_of_reach")
_STILL_REACHED = 1.02  # times the allowed shortage
_TIE = 1e-9  # of a cost: a smaller gain is rounding

# The search for a penalty.
_RAISES = 7  # tenfold each, until the target is kept
_NARROWINGS = 14
_NARROW_ENOUGH = 1e-3  # of the allowed shortage, between the plans on its two sides
_SCHEDULES = 4  # that are sized to the target, of those that the search meets
_SHARE_TOLERANCE = 1e-9  # in mixing the plans on its two sides

# Calibration on the true shortage.
_CALIBRATIONS = 8
_SHORT_WEIGHT = 10  # to fall short is so many times worse than to serve too well
_NEAR_ENOUGH = 0.005  # of the allowed shortage
_JUST_INSIDE = 0.999  # of the allowed shortage, where a new aim is meant to land
_MOST_CHANGE = 10  # the factor by which one round may move the aim
_NO_SHORTAGE = 1e-300  # stands for 0 as a divisor


class Found(NamedTuple):
    supply: Array  # by period; NaN where no order is planned
    outcome: Outcome
    penalty: float = 0.0
    bound: float = np.nan

    @property
    def schedule(self) -> tuple[int, ...]:
        """The periods with an order."""
        return tuple(np.flatnonzero(~np.isnan(self.supply)).tolist())


class Search:
    """Runs the recursion from one opening supply, as often as the item's target needs."""

    def __init__(self, model: CycleModel, opening: float) -> None:
        self.model = model
        self.opening = opening
        self.knots = lay(model, opening) if model.periods else Knots(np.zeros(0), [], [], 0.0)

    def reaches(self, found: Found) -> bool:
        """Whether the plan keeps the item's target."""
        model = self.model
        most_shortage = model.allowed * _STILL_REACHED + model.dust
        if model.by_run and found.outcome.judged > most_shortage:
            return False
        return found.outcome.excess < model.dust

    def best(self) -> Found:
        """The cheapest plan that keeps the target, or the one that comes nearest to it."""
        model = self.model
        if not model.periods:
            return self.priced(np.zeros(0))._replace(bound=0.0)
        if not model.by_run:
            found = self._tried(0.0)
            return self._sharpened(found)._replace(bound=self._bound(found))

        def miss_then_cost(plan: Found) -> tuple[float, float]:
            return max(plan.outcome.judged - model.allowed, model.dust), plan.outcome.cost

        trials = self._trials(model.allowed)
        nearest = sorted(trials, key=lambda each: abs(each.outcome.judged - model.allowed))
        schedules = list(dict.fromkeys(each.schedule for each in nearest))[:_SCHEDULES]
        sized = [self.sized(schedule, model.allowed) for schedule in schedules]
        found = min([*sized, *trials], key=miss_then_cost)
        return found._replace(bound=max(self._bound(each) for each in trials))

    def priced(self, supply: Array, penalty: float = 0.0) -> Found:
        """The plan with these supplies, and its outcome."""
        return Found(supply, self.model.outcome(self.opening, supply), penalty)

    def sized(self, schedule: Sequence[int], allowed: float) -> Found:
        """The schedule's cheapest plan whose shortage is `allowed`, or as near to it as can be."""
        from scipy.optimize import brentq

        trials = self._trials(allowed, schedule)
        missing = [each for each in trials if each.outcome.judged > allowed]
        keeping = [each for each in trials if each.outcome.judged <= allowed]
        if not (missing and keeping):
            return trials[-1]
        low = self._filled(missing[-1], schedule)
        high = self._filled(keeping[-1], schedule)

        def mixed(share: float) -> Found:
            return self.priced(low + share * (high - low))

        def beyond_allowed(share: float) -> float:
            return mixed(share).outcome.judged - allowed

        if not beyond_allowed(0) > 0 > beyond_allowed(1):
            return keeping[-1]
        share = brentq(beyond_allowed, 0, 1, xtol=_SHARE_TOLERANCE)
        return mixed(min(share + 2 * _SHARE_TOLERANCE, 1.0))  # on the side that keeps the target

    def calibrated(self, found: Found, true_shortage: Callable[[Found], float]) -> Found:
        """Move the model's aim until the plan's true shortage is what the target allows."""
        allowed = self.model.allowed
        schedule = found.schedule
        aim = found.outcome.judged
        best = found
        best_miss = np.inf
        for _ in range(_CALIBRATIONS):
            shortage = true_shortage(found)
            miss = max(_SHORT_WEIGHT * (shortage - allowed), allowed - shortage)
            if miss < best_miss:
                best = found
                best_miss = miss
            elif shortage <= allowed:
                break
            if miss <= _NEAR_ENOUGH * allowed or not aim:
                break
            change = _JUST_INSIDE * allowed / max(shortage, _NO_SHORTAGE)
            aim *= float(np.clip(change, 1 / _MOST_CHANGE, _MOST_CHANGE))
            found = self.sized(schedule, aim)
        return best

    def _filled(self, found: Found, schedule: Sequence[int]) -> Array:
        """The plan's supply in each period of the schedule, even where its lot is 0."""
        reviews = list(schedule)
        reached = np.fmax.accumulate(np.fmax(found.supply, self.opening))
        supply = np.full(self.model.periods, np.nan)
        supply[reviews] = reached[reviews]
        return supply

    def _tried(
        self, penalty: float, schedule: Sequence[int] | None = None, knots: Knots | None = None
    ) -> Found:
        """The recursion's plan at this penalty."""
        recursion = Recursion(self.model, knots or self.knots, penalty, schedule)
        return self.priced(recursion.plans(np.array([self.opening])).supply[0], penalty)

    def _sharpened(self, found: Found) -> Found:
        """The plan's schedule on finer knots, if that is cheaper."""
        knots_are_exact = self.model.is_linear and not self.model.costly_lots
        if knots_are_exact or not found.schedule:
            return found
        finer = self._tried(0.0, found.schedule, around(found.supply, self.knots))
        old = found.outcome
        is_cheaper = finer.outcome.cost < old.cost - _TIE * abs(old.cost)
        return finer if is_cheaper and finer.outcome.excess <= old.excess else found

    def _trials(self, allowed: float, schedule: Sequence[int] | None = None) -> list[Found]:
        """Plans for penalties that close in on the target from both sides."""
        model = self.model
        low = self._tried(0.0, schedule)  # the plan at a penalty that is too low
        trials = [low]
        if low.outcome.judged <= allowed:
            return trials

        setup_a_unit = model.making.setup_cost.mean() / max(model.demand.mean(), model.dust)
        cost_a_unit = model.holding_cost.mean() + model.unit_cost.max() + setup_a_unit
        penalty = (cost_a_unit or 1.0) / (1 - model.target)
        for _ in range(_RAISES):
            high = self._tried(penalty, schedule)
            trials.append(high)
            if high.outcome.judged <= allowed:
                break
            low = high
            penalty *= 10

        for _ in range(_NARROWINGS):
            spared = low.outcome.missed - high.outcome.missed
            if spared <= _NARROW_ENOUGH * allowed:
                break
            # The penalty at which the two plans cost the same.
            penalty = max(high.outcome.cost - low.outcome.cost, 0.0) / spared
            middle = self._tried(penalty, schedule)
            if not high.outcome.missed < middle.outcome.missed < low.outcome.missed:
                break
            trials.append(middle)
            if middle.outcome.judged > allowed:
                low = middle
            else:
                high = middle
        return trials

    def _bound(self, found: Found) -> float:
        """The Lagrangian bound from a plan of the recursion, less the most that the knots add.

        Rounding the best plan of all to the knots at random adds no more than the chords of its
        costs do. Where that argument does not hold, the bound is NaN.
        """
        model = self.model
        run_goes_on = model.unit_cost[-1] != 0
        penalises_warm_up = model.by_run and model.first_judged > 0
        is_not_convex = model.counts_unserved or model.costly_lots or model.by_cycle
        if is_not_convex or run_goes_on or penalises_warm_up:
            return np.nan
        relaxed = found.outcome.cost + found.penalty * (found.outcome.missed - model.allowed)
        if model.is_linear:
            return relaxed
        backlog_price = model.holding_cost + model.shortage_cost + found.penalty
        added_by_knots = float(backlog_price @ model.chord_errors(self.knots.step))
        return max(relaxed - added_by_knots, min(relaxed, 0.0))
