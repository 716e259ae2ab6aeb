"""Sets keys of a study by their paths, such as `item.demand.cv`,
in a study file's tables or in objects.
"""

import difflib
import inspect
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rollsim.inputs.errors import InputError, shown, suggest, under
from rollsim.inputs.kinds import construct
from rollsim.inputs.spec import Spec, key_text
from rollsim.model.scenario import Scenario
from rollsim.studies.definition.fingerprints import Fingerprints
from rollsim.studies.definition.options import Stopping
from rollsim.studies.definition.study import Study

Changes = Mapping[str, Any]  # by path; the empty one is the thing itself
_AIMS = tuple(Stopping.model_fields)


def changed_study(study: Study, changes: Changes) -> Study:
    own = {key: value for key, value in changes.items() if key in ("replications", "seed")}
    parts = by_head({key: value for key, value in changes.items() if key not in own}, ())
    if aims := {
        key: _under(key, getattr(study.stopping, key), parts.pop(key))
        for key in _AIMS
        if key in parts
    }:
        own["stopping"] = Stopping(**study.stopping.given() | aims)
    with under("policy"):
        policies = each_changed(study.policies, parts.pop("policy", {}))
    keys = study.scenario.given()
    with under("item"):
        items = each_changed(
            {str(item.name): item for item in study.scenario.items}, parts.pop("item", {})
        )
    keys |= {"items": tuple(items.values())} | {
        key: _under(key, keys.get(key), rest) for key, rest in parts.items()
    }
    return replace(study, scenario=Scenario(**keys), policies=policies, **own)


def by_head(changes: Changes, names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Splits each path after its first word, or after one of `names`, which may hold dots."""
    parts, dotted = defaultdict[str, dict[str, Any]](dict), [name for name in names if "." in name]
    for path, value in changes.items():
        head = max(
            (name for name in dotted if f"{path}.".startswith(f"{name}.")),
            key=len,
            default=path.split(".")[0],
        )
        parts[head][path[len(head) + 1 :]] = value
    return parts


def each_changed(named: Mapping[str, Any], changes: Changes) -> dict[str, Any]:
    """A path that starts with no one's name is for all. A table of keys is added to theirs."""
    own, common = defaultdict[str, dict[str, Any]](dict), dict[str, Any]()
    spellings = [name.casefold() for name in named]
    for head, rest in by_head(changes, named).items():
        if head in named:
            own[head] = rest
        else:
            common |= {f"{head}.{path}".strip("."): value for path, value in rest.items()}
            is_key = any(
                head in getattr(type(each), "model_fields", _keys_if_table(each))
                for each in named.values()
            )
            if (
                "" not in rest
                and not is_key
                and difflib.get_close_matches(head.casefold(), spellings)
            ):
                raise InputError(f"there is none called {shown(head)}. {suggest(head, named)}")
    found = dict(named)
    for name in named if common else own:
        wanted = common | own[name]
        if isinstance(wanted.get(""), Mapping):
            wanted = dict(wanted.pop("")) | wanted
        found[name] = _under(key_text(name), named[name], wanted)
    return found


def _keys_if_table(thing: Any) -> Iterable[str]:
    return thing if isinstance(thing, Mapping) else ()


def _under(key: str, thing: Any, changes: Changes) -> Any:
    with under(key):
        return changed(thing, changes)


def changed(thing: Any, changes: Changes) -> Any:
    """A copy. The thing itself is left as it is."""
    changes = dict(changes)
    thing = changes.pop("", thing)
    if not changes:
        return thing
    if (
        isinstance(thing, list | tuple)
        and thing
        and all(isinstance(each, Mapping | Spec) for each in thing)
    ):
        named = {
            str(dict(each).get("name") or place): each for place, each in enumerate(thing, start=1)
        }
        return list(each_changed(named, changes).values()) if len(named) == len(thing) else thing
    keys = _keys(thing, next(iter(changes)))
    keys |= {
        key: _under(key_text(key), keys.get(key), rest)
        for key, rest in by_head(changes, keys).items()
    }
    return keys if thing is None or isinstance(thing, Mapping) else construct(type(thing), keys)


def _keys(thing: Any, path: str) -> dict[str, Any]:
    if thing is None or isinstance(thing, Mapping):
        return dict(thing or {})
    if isinstance(thing, Spec):
        return thing.given()
    if not hasattr(thing, "__dict__") or isinstance(thing, tuple):
        raise InputError(
            f"{shown(thing)} is no table, so it has no {shown(path)}. Shorten the path."
        )
    # Its constructor runs again, or what that works out from the old value would stay.
    parameters = inspect.signature(type(thing)).parameters
    for name in parameters.keys() - dir(thing):
        problem = (
            f"{type(thing).__name__} cannot be made again, as it does not keep its argument"
            f" {name!r}."
        )
        raise InputError(
            f"{problem} Store it under that name, or give whole policies as the levels."
        )
    keys, prints = {name: getattr(thing, name) for name in parameters}, Fingerprints(Path())
    again = vars(construct(type(thing), keys))
    for name in (
        name
        for name, value in vars(thing).items()
        if prints.of(value) != prints.of(again.get(name))
    ):
        problem = (
            f"{type(thing).__name__} cannot be made again from its attributes, as {name!r} comes"
            " out otherwise."
        )
        raise InputError(
            f"{problem} Store each argument as it is given, or give whole policies as the levels."
        )
    return keys
