"""What there is to choose from."""

from rollsim.metrics.metric import meanings
from rollsim.studies.definition.keys.tables import KINDS, summary
from rollsim.studies.definition.shipped import shipped_scenarios

_HEADINGS = {
    "policy": "Policies",
    "planner": "Planners",
    "demand": "Demand laws",
    "yield": "Yield laws",
    "time": "Laws of time",
    "instance": "Instances",
}


def catalogue() -> dict[str, dict[str, str]]:
    """For each heading, names and their descriptions."""
    scenarios = {
        name: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for name, path in shipped_scenarios().items()
    }
    kinds = {
        heading: {name: summary(each) for name, each in KINDS[table].known().items()}
        for table, heading in _HEADINGS.items()
    }
    return {"Scenarios": scenarios, **kinds, "Metrics": meanings()}
