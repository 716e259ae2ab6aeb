"""Differential evolution over one policy's numbers. Every candidate meets the same futures."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from rollsim.inputs.errors import InputError
from rollsim.metrics import targets
from rollsim.model.notices import Notice
from rollsim.model.policy import Policy
from rollsim.studies.analyses.tuning.knobs import Knob, numbers
from rollsim.studies.definition.limits import ROUNDING, Limits
from rollsim.studies.definition.options import Stopping
from rollsim.studies.definition.study import Study
from rollsim.studies.run.cell import Cell
from rollsim.studies.run.dispatcher import Routine
from rollsim.studies.run.session import Session

_POPULATION = 8  # for each number
# On the scale of costs, so that any candidate within the limits beats these.
_OVER_A_LIMIT = 1e40
_FAILED = 1e80
_STEPS_A_RANGE = 1000  # a number within one step of an end of its range is at that end


class Candidate(NamedTuple):
    """One set of a policy's numbers, and how it did."""

    keys: dict[str, Any]  # none for the policy as it was given
    cost: float = 0
    violation: float = 0  # the sum of what it misses limits and targets by
    failure: str = ""

    @property
    def score(self) -> float:
        """What the search minimises."""
        if self.failure:
            return _FAILED
        if self.violation:
            return _OVER_A_LIMIT * (1 + self.violation)
        return self.cost


class Search:
    """The search for one policy's numbers. `build` makes the policy from a candidate's keys."""

    def __init__(
        self,
        study: Study,
        name: str,
        build: Callable[[dict[str, Any]], Policy],
        limits: Limits,
        session: Session,
    ) -> None:
        self._study = study
        self._name = name
        self._build = build
        self._limits = limits
        self._session = session
        self.tried: dict[str, Candidate] = {}  # by the `repr` of its keys
        self.faults: list[str] = []  # the messages of candidates whose code or solver failed

    def best(self, knobs: list[Knob], evaluations: int) -> Candidate:
        size = _POPULATION * len(knobs)
        self._scores([{}])  # the policy as it was given
        differential_evolution(
            lambda population: self._scores([numbers(knobs, values) for values in population.T]),
            bounds=[(knob.span.low, knob.span.high) for knob in knobs],
            integrality=[knob.span.is_whole for knob in knobs],
            maxiter=max(evaluations // size - 1, 0),
            popsize=_POPULATION,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=np.random.default_rng(self._study.seed),
        )
        searched = [each for each in self.tried.values() if each.keys]
        if all(each.failure for each in searched):
            raise InputError(
                f"none of the numbers that were tried can be played. First, {searched[0].failure}"
            )
        # A tie goes to the policy as it was given.
        return min(
            self.tried.values(), key=lambda each: (each.score, bool(each.keys), repr(each.keys))
        )

    def _scores(self, population: list[dict[str, Any]]) -> Any:
        new = {repr(keys): keys for keys in population if repr(keys) not in self.tried}
        self._session.dispatcher.drive(map(self._try, new.values()))
        self._session.watch.advance(len(population))
        return np.array([self.tried[repr(keys)].score for keys in population])

    def _try(self, keys: dict[str, Any]) -> Routine[None]:
        try:
            policies = {self._name: self._build(keys)}
            study = replace(self._study, policies=policies, stopping=Stopping())
        except InputError as error:  # such as more frozen periods than the horizon
            self.tried[repr(keys)] = Candidate(keys, failure=str(error))
            return
        cell = Cell(study, self._session.quietly())
        yield from cell.play()
        self.tried[repr(keys)] = self._judged(keys, cell)

    def _judged(self, keys: dict[str, Any], cell: Cell) -> Candidate:
        failure = cell.failures.get(self._name)
        if failure:
            if failure.is_fault:
                self.faults.append(failure.message)
            return Candidate(keys, failure=failure.message)
        estimates = cell.tally.estimates()
        means = {metric: float(own.mean[0, 0]) for metric, (own, _) in estimates.items()}
        judged = targets.judge(cell.trial.shop, [self._name], *cell.tally.against_targets())
        short_of_targets = float((judged["target"] - judged["mean"] - ROUNDING).clip(0).sum())
        violation = short_of_targets + self._limits.violation(means)
        return Candidate(keys, cost=means["total_cost"], violation=violation)

    def doubts(self, knobs: list[Knob], best: Candidate) -> Iterator[Notice]:
        """The reasons why the best candidate may not be good enough."""
        name = self._name
        if best.violation:
            yield Notice("limits_not_kept", name)
        if self.faults:
            yield Notice("candidates_failed", name, count=len(self.faults), message=self.faults[0])
        if not best.keys:
            return
        for knob in knobs:
            value = best.keys[knob.key] if knob.item is None else best.keys[knob.key][knob.item]
            low, high, is_whole = knob.span
            margin = 0 if is_whole else (high - low) / _STEPS_A_RANGE
            is_at_an_end = value >= high - margin or (low != 0 and value <= low + margin)
            is_natural = knob.key == "horizon" and value in (1, self._study.scenario.periods)
            if is_at_an_end and not is_natural:
                yield Notice("end_of_range", name, key=knob.key, value=value)
