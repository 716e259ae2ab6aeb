"""Rules that every plan keeps anyway,
and that a relaxation does not. docs/conic.md derives them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from rollsim.inputs.values import Array

_LONGEST_CUT = 10  # periods


class Flows(NamedTuple):
    """By (item, period)."""

    setup: Any
    good: Any
    carried: Any  # the surplus that opens the period
    short: Any
    requirement: Any
    given: Callable[..., Any]  # a parameter by its name and shape


def previous(variable: Any) -> Any:
    return variable @ sparse.eye_array(variable.shape[1], k=1)


def strengthening(formulation: str, cuts: bool, flows: Flows) -> list[Any]:
    extensions = {"facility-location": _facility_location, "shortest-path": _shortest_path}
    rules = extensions[formulation](flows) if formulation in extensions else []
    return rules + _cover_cuts(flows) if cuts else rules


def _cover_cuts(flows: Flows) -> list[Any]:
    """What is needed before the next setup comes from stock, or is short."""
    periods, cuts, uncovered, setups = flows.setup.shape[1], [], 0, 0
    for ahead in range(min(_LONGEST_CUT, periods)):
        later = sparse.eye_array(periods, k=-ahead)
        setups = setups + flows.setup @ later
        uncovered = (
            uncovered + cp.multiply(flows.requirement @ later, 1 - setups) - flows.short @ later
        )
        cuts.append(flows.carried[:, : periods - ahead] >= uncovered[:, : periods - ahead])
    return cuts


def _facility_location(flows: Flows) -> list[Any]:
    """Each requirement is shared among the setups up to its period (Kian's model 4.3)."""
    made_in, needed_in = _pairs(flows)
    share = cp.Variable((flows.setup.shape[0], made_in.shape[0]), nonneg=True)
    return [
        share <= flows.setup @ made_in.T,
        cp.multiply(flows.requirement, 1 - share @ needed_in) <= flows.short,
        cp.multiply(flows.given("lot_for_period", share.shape), share) @ made_in <= flows.good,
    ]


def _shortest_path(flows: Flows) -> list[Any]:
    """A plan is a mix of paths, whose arcs are lots that cover whole periods or periods
    that go unserved.
    """
    made_in, lasts_until = _pairs(flows)
    arc = cp.Variable((flows.setup.shape[0], made_in.shape[0]), nonneg=True)
    skip, source = cp.Variable(flows.setup.shape, nonneg=True), np.zeros(flows.setup.shape)
    source[:, 0] = 1
    return [
        arc @ made_in + skip == source + previous(arc @ lasts_until + skip),
        arc @ made_in <= flows.setup,
        cp.multiply(flows.requirement, skip) <= flows.short,
        cp.multiply(flows.given("lot_through_period", arc.shape), arc) @ made_in <= flows.good,
    ]


def _pairs(flows: Flows) -> tuple[Any, Any]:
    """For each period and each from it on,
    matrices by (pair, period) that mark the first and the second.
    """
    periods = flows.setup.shape[1]
    first, second = np.triu_indices(periods)
    marks = sparse.eye_array(periods, format="csr")
    return marks[first], marks[second]


def pair_numbers(requirement: Array, survival: Array, periods: int) -> dict[str, Array]:
    """The good units that a lot must hold for a later period, or for all up to it,
    by (item, pair).
    """
    padding = ((0, 0), (0, periods - requirement.shape[1]))
    spoiling = -np.log(np.pad(survival, padding, constant_values=1))
    spoiled = np.cumsum(spoiling, axis=1) - spoiling
    # Asking for less is still right, and keeps the coefficients within what solvers take.
    growth = np.exp(np.minimum(spoiled[:, None] - spoiled[..., None], 10.0))
    lots = np.triu(np.pad(requirement, padding)[:, None] * growth)
    first, second = np.triu_indices(periods)
    return {
        "lot_for_period": lots[:, first, second],
        "lot_through_period": lots.cumsum(axis=2)[:, first, second],
    }
