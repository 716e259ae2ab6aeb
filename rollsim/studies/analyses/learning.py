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
    """A scenario as a Gymnasium environment. It needs the extra "gym".

    Args:
        scenario: What is simulated. An episode is one replication of it.
        lookahead: The periods of each item's forecast that an observation shows. Default: 4.
        largest_order: The units that each action is cut to. Default: ten times each item's highest
            mean demand in a period.

    Returns:
        The environment. Its `policy(act)` turns what was learned into a policy for `compare`.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{shown(scenario)} is no scenario. Give a rollsim.Scenario.", "scenario")
    with under("lookahead"):
        lookahead = whole(0, 1000).one(lookahead)
    if largest_order is not None:
        with under("largest_order"):
            largest_order = POSITIVE.one(largest_order)
    try:
        from rollsim.studies.analyses.environment import Environment
    except ImportError:
        raise InputError(
            'Gymnasium is not installed. Install rollsim with its "gym" extra.'
        ) from None
    return Environment(scenario, lookahead, largest_order)
