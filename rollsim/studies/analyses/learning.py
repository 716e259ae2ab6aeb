"""The way in for reinforcement learning."""

from typing import TYPE_CHECKING

from rollsim.inputs.errors import InputError, shown, under
from rollsim.inputs.values import POSITIVE, whole
from rollsim.model.scenario import Scenario

if TYPE_CHECKING:
    from rollsim.studies.analyses.environment import Environment


def environment(
    scenario: Scenario, *, lookahead: int = 4, largest_order: float | None = None
) -> "Environment":
    """A Gymnasium environment, which shows `lookahead` periods of the forecast.

    Its `policy` scores what was learned.

    Actions are cut to `largest_order`, by default ten times each item's highest mean demand.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{shown(scenario)} is no scenario. Give a rollsim.Scenario.", "scenario")
    with under("lookahead"):
        lookahead = whole(0, 1000).one(lookahead)
    with under("largest_order"):
        largest_order = largest_order if largest_order is None else POSITIVE.one(largest_order)
    try:
        from rollsim.studies.analyses.environment import Environment
    except ImportError:
        raise InputError(
            'Gymnasium is not installed. Install rollsim with its "gym" extra.'
        ) from None
    return Environment(scenario, lookahead, largest_order)
