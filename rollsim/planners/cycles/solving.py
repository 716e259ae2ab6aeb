"""The best plan of the model of cycles for one opening stock,
with a target for the whole run if there is one.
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
_SCHEDULES = 4  # that are sized to the target, of those that the search for a penalty meets


class Found(NamedTuple):
    supply: Array  # by period; NaN where no order is planned
    outcome: Outcome
    penalty: float = 0.0
    bound: float = np.nan

    @property
    def schedule(self) -> tuple[int, ...]:
        return tuple(np.flatnonzero(~np.isnan(self.supply)).tolist())


class Search:
    def __init__(self, model: CycleModel, opening: float) -> None:
        self.model, self.opening = model, opening
        self.knots = lay(model, opening) if model.periods else Knots(np.zeros(0), [], [], 0.0)

    def reaches(self, found: Found) -> bool:
        """Whether it keeps the item's target."""
        model, outcome = self.model, found.outcome
        return outcome.excess < model.dust and not (
            model.by_run and outcome.judged > model.allowed * 1.02 + model.dust
        )

    def best(self) -> Found:
        model = self.model
        if not model.periods:
            return self.priced(np.zeros(0))._replace(bound=0.0)
        if not model.by_run:
            found = self._tried(0.0)
            return self._sharpened(found)._replace(bound=self._bound(found))
        trials = self._trials(model.allowed)
        nearest = sorted(trials, key=lambda each: abs(each.outcome.judged - model.allowed))
        schedules = list(dict.fromkeys(each.schedule for each in nearest))[:_SCHEDULES]
        plans = [*(self.sized(schedule, model.allowed) for schedule in schedules), *trials]
        found = min(
            plans,
            key=lambda each: (
                max(each.outcome.judged - model.allowed, model.dust),
                each.outcome.cost,
            ),
        )
        return found._replace(bound=max(map(self._bound, trials)))

    def priced(self, supply: Array, penalty: float = 0.0) -> Found:
        return Found(supply, self.model.outcome(self.opening, supply), penalty)

    def sized(self, schedule: Sequence[int], allowed: float) -> Found:
        """The schedule's cheapest plan that is short by what is allowed,
        or as near to that as it can be.
        """
        from scipy.optimize import brentq

        trials = self._trials(allowed, schedule)
        over, under = (
            [each for each in trials if (each.outcome.judged > allowed) == side]
            for side in (True, False)
        )
        if not (over and under):
            return trials[-1]
        low, high = (self._filled(each[-1], schedule) for each in (over, under))

        def mixed(share: float) -> Found:
            return self.priced(low + share * (high - low))

        def beyond(share: float) -> float:
            return mixed(share).outcome.judged - allowed

        return (
            mixed(min(brentq(beyond, 0, 1, xtol=1e-9) + 2e-9, 1.0))
            if beyond(0) > 0 > beyond(1)
            else under[-1]
        )

    def calibrated(self, found: Found, true_shortage: Callable[[Found], float]) -> Found:
        """Move the model's aim until the plan, as it is really played,
        is short by what the target allows.
        """
        allowed, schedule, aim = self.model.allowed, found.schedule, found.outcome.judged
        best, best_miss = found, np.inf
        for _ in range(8):
            shortage = true_shortage(found)
            # To fall short is worse than to serve too well.
            if (miss := max(10 * (shortage - allowed), allowed - shortage)) < best_miss:
                best, best_miss = found, miss
            elif shortage <= allowed:
                break
            if miss <= 0.005 * allowed or not aim:
                break
            aim *= float(np.clip(0.999 * allowed / max(shortage, 1e-300), 0.1, 10))
            found = self.sized(schedule, aim)
        return best

    def _filled(self, found: Found, schedule: Sequence[int]) -> Array:
        """With a supply in each period of the schedule, even where the lot is 0."""
        supply = np.full(self.model.periods, np.nan)
        supply[list(schedule)] = np.fmax.accumulate(np.fmax(found.supply, self.opening))[
            list(schedule)
        ]
        return supply

    def _tried(
        self, penalty: float, schedule: Sequence[int] | None = None, knots: Knots | None = None
    ) -> Found:
        recursion = Recursion(self.model, knots or self.knots, penalty, schedule)
        return self.priced(recursion.plans(np.array([self.opening])).supply[0], penalty)

    def _sharpened(self, found: Found) -> Found:
        if not found.schedule or (self.model.is_linear and not self.model.costly_lots):
            return found
        finer = self._tried(0.0, found.schedule, around(found.supply, self.knots))
        new, old = finer.outcome, found.outcome
        return (
            finer
            if new.excess <= old.excess and new.cost < old.cost - 1e-9 * abs(old.cost)
            else found
        )

    def _trials(self, allowed: float, schedule: Sequence[int] | None = None) -> list[Found]:
        """Plans for penalties that close in on the target from both sides."""
        model = self.model
        trials = [low := self._tried(0.0, schedule)]
        if low.outcome.judged <= allowed:
            return trials
        setups = model.making.setup_cost.mean() / max(model.demand.mean(), model.dust)
        penalty = ((model.holding_cost.mean() + model.unit_cost.max() + setups) or 1.0) / (
            1 - model.target
        )
        for _ in range(7):
            trials.append(high := self._tried(penalty, schedule))
            if high.outcome.judged <= allowed:
                break
            low, penalty = high, 10 * penalty
        for _ in range(14):
            if (spared := low.outcome.missed - high.outcome.missed) <= 1e-3 * allowed:
                break
            # The penalty at which the two cost the same.
            penalty = max(high.outcome.cost - low.outcome.cost, 0.0) / spared
            middle = self._tried(penalty, schedule)
            if not high.outcome.missed < middle.outcome.missed < low.outcome.missed:
                break
            trials.append(middle)
            low, high = (middle, high) if middle.outcome.judged > allowed else (low, middle)
        return trials

    def _bound(self, found: Found) -> float:
        """Rounding the best plan of all to the knots at random adds no more than the chords
        of its costs do.
        """
        model, outcome = self.model, found.outcome
        counts_units = "fill_rate" in model.measure or (model.loses_sales and not model.is_linear)
        if (
            counts_units
            or model.costly_lots
            or model.by_cycle
            or model.unit_cost[-1]
            or (model.by_run and model.first_judged)
        ):
            return np.nan
        weights = (model.holding_cost + model.shortage_cost + found.penalty) * (not model.is_linear)
        relaxed = outcome.cost + found.penalty * (outcome.missed - model.allowed)
        return max(
            relaxed - float(weights @ model.chord_errors(self.knots.step)), min(relaxed, 0.0)
        )
