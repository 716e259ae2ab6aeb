"""Tells opening plans apart.

A plan is never stored, so a run that goes on makes it again and compares digests.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np

from rollsim.inputs.errors import InputError
from rollsim.model.policy import Briefing, Policy
from rollsim.policies.built_in import BuiltIn
from rollsim.policies.planned import Planned
from rollsim.solvers.child import sign_of_life
from rollsim.studies.definition.fingerprints import digest, is_own_class
from rollsim.studies.run.trial import Trial

NO_OPENING = "none"  # the digest of a policy whose replications share no plan
_DEEPEST = 6  # levels of a policy's attributes that are searched for numbers


class StoredOpening:
    """A policy whose batches were all stored.

    It makes its plan again only if a trace asks for it.
    """

    def __init__(self, trial: Trial, name: str, policy: Policy, plan_digest: str) -> None:
        self._trial = trial
        self._name = name
        self._policy = deepcopy(policy)
        self._plan_digest = plan_digest

    @cached_property
    def content(self) -> Policy:
        """The prepared policy."""
        prepared, briefing = self._trial.prepare(self._name, self._policy)
        if digest_of_opening(self._trial, self._name, prepared, briefing) != self._plan_digest:
            raise InputError(
                f"{self._name!r} was planned again for this trace, and the plan is not the one that"
                " the stored run played, as can happen after a time limit. Trace replication 1, or"
                " run the study in a new folder."
            )
        return prepared


def digest_of_opening(trial: Trial, name: str, prepared: Policy, briefing: Briefing) -> str:
    """The digest of a policy's objective, its numbers and its first plan.

    For a user's policy, the numbers that it holds count too.
    """
    if type(prepared).prepare is Policy.prepare:
        return NO_OPENING
    opening = trial.opening(name, prepared).observe()
    knows_random_demand = opening.forecast.known_periods and trial.shop.random_demand
    if isinstance(prepared, Planned) and knows_random_demand:
        return NO_OPENING  # as for hindsight: each replication plans for its own demand
    parts: list[Any] = [briefing.solve and briefing.solve.objective, briefing.numbers]
    if not isinstance(prepared, BuiltIn):
        parts.append(vars(prepared))
    sign_of_life()
    with suppress(Exception):  # a policy that fails here fails when it plays, and the run says why
        first_plan = deepcopy(prepared).plan(opening)
        parts += [first_plan.quantities, first_plan.mix]
    return digest(list(_numbers_in(parts, _DEEPEST, set())))


def _numbers_in(thing: Any, depth: int, met: set[int]) -> Iterator[str]:
    """All numbers within a thing, as text.

    A library's objects are passed over, since a solver's model holds counters and clocks.
    """
    if isinstance(thing, Number | np.bool_):
        yield str(thing)
    elif isinstance(thing, np.ndarray):
        if not thing.dtype.hasobject:
            yield digest(thing.tobytes())
    elif depth and id(thing) not in met:
        for part in _parts_of(thing):
            yield from _numbers_in(part, depth - 1, met | {id(thing)})


def _parts_of(thing: Any) -> list[Any]:
    if isinstance(thing, Mapping):
        return list(thing.values())
    if isinstance(thing, list | tuple):
        return list(thing)
    if type(thing).__name__ in ("DataFrame", "Series"):
        return [np.asarray(thing)]
    if is_own_class(type(thing)):
        return list(getattr(thing, "__dict__", {}).values())
    return []
