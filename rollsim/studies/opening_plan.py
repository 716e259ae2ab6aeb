"""What one policy decides at the start of a study."""

import math
from dataclasses import replace
from typing import Any

from rollsim.engine.release import released
from rollsim.model.errors import InputError, blaming, shown, suggest
from rollsim.planners.machine.expected import expected_cost
from rollsim.policies.static import Static
from rollsim.studies.notes import warnings_of
from rollsim.studies.study import Study
from rollsim.studies.trial import Trial


def opening_plan(study: Study, name: str | None) -> dict[str, Any]:
    if name is None and len(study.policies) == 1:
        (name,) = study.policies
    if name is None or name not in study.policies:
        problem = "the study has several policies." if name is None else f"there is no policy {shown(name)}."
        raise InputError(f"{problem} {suggest(name or '', study.policies)}", "--policy")

    trial = Trial(study)
    simulation = trial.enter(name, study.policies[name])
    # A rule looks ahead as far as nervousness is measured; here, to the end.
    opening = replace(simulation.observe(), shop=replace(trial.shop, nervousness_window=trial.shop.periods))
    with blaming(name, "in period 1"):
        plan = trial.policies[name].plan(opening)
        quantities = released(plan, opening, range(1))[0]

    briefing, rows = trial.briefings[name], []
    for item, item_name in enumerate(trial.shop.names):
        for period, quantity in enumerate(quantities[item].tolist()):
            numbers = {key: float(table[period, item]) for key, table in briefing.numbers.items()}
            given = {key: None if math.isnan(value) else value for key, value in numbers.items()}
            rows.append({"item": item_name, "period": period + 1, "quantity": quantity, **given})
    warnings = warnings_of(study, trial, {}) + [
        f"{name!r} {flag}." for flag, raised in plan.flags.items() if raised.any()
    ]
    if opening.forecast.known_periods and trial.shop.random_demand:
        warnings.append("The plan depends on demand that is known in advance. This one is for the first replication.")
    if trial.shop.warm_up and briefing.objective is not None:
        warnings.append("The objective includes the warm-up, which a run's costs leave out.")
    return {
        "policy": name,
        "planner": briefing.planner,
        "status": briefing.status,
        "objective": briefing.objective,
        "bound": briefing.bound,
        "expected_cost": expected_cost(opening, quantities) if isinstance(trial.policies[name], Static) else None,
        **briefing.details,
        "seconds": briefing.seconds,
        "rows": rows,
        "warnings": warnings,
    }
