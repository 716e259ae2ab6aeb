"""What there is to choose from."""

from typing import Any

import rollsim.history.demand  # noqa: F401 - adds `history` to the demand laws
from rollsim.metrics.metric import meanings
from rollsim.model.demand.law import DEMANDS
from rollsim.model.durations import DURATIONS
from rollsim.model.kinds import Kinds
from rollsim.model.yields import YIELDS
from rollsim.planners.planner import PLANNERS
from rollsim.policies.built_in import POLICIES
from rollsim.studies.instances import INSTANCES
from rollsim.studies.shipped import shipped_scenarios


def catalogue() -> dict[str, dict[str, str]]:
    """For each heading, names and their descriptions."""

    def described(kinds: Kinds[Any]) -> dict[str, str]:
        return {name: (each.__doc__ or "").partition("\n")[0] for name, each in kinds.known().items()}

    return {
        "Scenarios": {
            name: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for name, path in shipped_scenarios().items()
        },
        "Policies": described(POLICIES),
        "Planners": described(PLANNERS),
        "Demand laws": described(DEMANDS),
        "Yield laws": described(YIELDS),
        "Laws of time": described(DURATIONS),
        "Instances": described(INSTANCES),
        "Metrics": meanings(),
    }
