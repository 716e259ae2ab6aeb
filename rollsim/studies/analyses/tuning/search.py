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
from rollsim.studies.definition.limits import Limits
from rollsim.studies.definition.options import Stopping
from rollsim.studies.definition.study import Study
from rollsim.studies.run.cell import Cell
from rollsim.studies.run.dispatcher import Routine
from rollsim.studies.run.session import Session

_POPULATION = 8  # for each number
# On the scale of costs, so that any candidate within the limits beats these.
_OVER_A_LIMIT, _FAILED = 1e40, 1e80


class Candidate(NamedTuple):
    violation: float
    cost: float
    keys: dict[str, Any]  # none for the policy as it was given
    failure: str = ""

    @property
    def score(self) -> float:
        return (
            _FAILED
            if self.failure
            else _OVER_A_LIMIT * (1 + self.violation)
            if self.violation
            else self.cost
        )


class Search:
    def __init__(
        self,
        study: Study,
        name: str,
        build: Callable[[dict[str, Any]], Policy],
        limits: Limits,
        session: Session,
    ) -> None:
        self._study, self._name, self._build, self._limits, self._session = (
            study,
            name,
            build,
            limits,
            session,
        )
        self.tried: dict[str, Candidate] = {}
        self.faults: list[str] = []

    def best(self, knobs: list[Knob], evaluations: int) -> Candidate:
        size = _POPULATION * len(knobs)
        self._scores([{}])
        differential_evolution(
            lambda population: self._scores([numbers(knobs, values) for values in population.T]),
            bounds=[knob.span[:2] for knob in knobs],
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
            study = replace(
                self._study, policies={self._name: self._build(keys)}, stopping=Stopping()
            )
        except InputError as error:  # such as more frozen periods than the horizon
            self.tried[repr(keys)] = Candidate(0, 0, keys, str(error))
            return
        cell = Cell(study, self._session.quietly())
        yield from cell.play()
        if failure := cell.failures.get(self._name):
            self.faults += [failure.message] * failure.is_fault
            self.tried[repr(keys)] = Candidate(0, 0, keys, failure.message)
            return
        means = {
            metric: float(own.mean[0, 0]) for metric, (own, _) in cell.tally.estimates().items()
        }
        judged = targets.judge(cell.trial.shop, [self._name], *cell.tally.against_targets())
        short = float((judged["target"] - judged["mean"] - 1e-12).clip(0).sum())
        self.tried[repr(keys)] = Candidate(
            short + self._limits.violation(means), means["total_cost"], keys
        )

    def doubts(self, knobs: list[Knob], best: Candidate) -> Iterator[Notice]:
        name = self._name
        if best.violation:
            yield Notice("limits_not_kept", name)
        if self.faults:
            yield Notice("candidates_failed", name, count=len(self.faults), message=self.faults[0])
        for knob in knobs if best.keys else ():
            value = best.keys[knob.key] if knob.item is None else best.keys[knob.key][knob.item]
            low, high, is_whole = knob.span
            margin = 0 if is_whole else (high - low) / 1000
            is_natural = knob.key == "horizon" and value in (1, self._study.scenario.periods)
            if (value >= high - margin or (low != 0 and value <= low + margin)) and not is_natural:
                yield Notice("end_of_range", name, key=knob.key, value=value)
