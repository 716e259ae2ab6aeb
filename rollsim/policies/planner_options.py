"""Builds a policy's planner from what stands beside `planner`."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from rollsim.inputs.errors import InputError, shown, suggest, under
from rollsim.inputs.spec import key_text
from rollsim.planners.planner import PLANNERS, FunctionPlanner, Planner


def make_planner(planner: Any, options: dict[str, Any], other_keys: Iterable[str]) -> Any:
    """A name or a class takes options. A function, a table or an instance takes none."""
    if not (callable(planner) or isinstance(planner, Planner | Mapping)):
        with under("planner"):
            planner = PLANNERS.find(planner)
    is_class = isinstance(planner, type) and issubclass(planner, Planner)
    allowed = planner.model_fields if is_class else {}
    unknown = [key for key in options if key not in allowed]
    if unknown:
        _refuse(unknown[0], options[unknown[0]], [*other_keys, *allowed])
    if is_class:
        return planner(**options)
    return FunctionPlanner(function=planner) if callable(planner) else planner


def _refuse(key: str, value: Any, known_keys: list[str]) -> NoReturn:
    takers = [name for name, other in PLANNERS.known().items() if key in other.model_fields]
    if takers:
        remedy = f"Remove it, or use a planner that takes it: {', '.join(takers)}."
        raise InputError(f"{shown(value)} is no option of this planner. {remedy}", key)
    raise InputError(f"unknown key. {suggest(key, known_keys)}", key_text(key))
