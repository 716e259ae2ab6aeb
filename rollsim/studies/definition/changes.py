"""Sets a study's keys by their paths, such as `item.demand.cv`, in a file's tables or objects."""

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
    """A copy of a study that was made in Python, with these keys set."""
    own = {key: value for key, value in changes.items() if key in ("replications", "seed")}
    parts = by_head({key: value for key, value in changes.items() if key not in own}, ())

    aims = {}
    for key in _AIMS:
        if key in parts:
            aims[key] = _under(key, getattr(study.stopping, key), parts.pop(key))
    if aims:
        own["stopping"] = Stopping(**study.stopping.given() | aims)

    with under("policy"):
        policies = each_changed(study.policies, parts.pop("policy", {}))
    items = {str(item.name): item for item in study.scenario.items}
    with under("item"):
        items = each_changed(items, parts.pop("item", {}))

    # All other paths are the scenario's.
    keys = study.scenario.given()
    new_keys = {key: _under(key, keys.get(key), rest) for key, rest in parts.items()}
    keys |= {"items": tuple(items.values())} | new_keys
    return replace(study, scenario=Scenario(**keys), policies=policies, **own)


def by_head(changes: Changes, names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Splits each path after its first word, or after one of `names`, which may hold dots."""
    parts: dict[str, dict[str, Any]] = defaultdict(dict)
    dotted = [name for name in names if "." in name]
    for path, value in changes.items():
        fitting = [name for name in dotted if f"{path}.".startswith(f"{name}.")]
        head = max(fitting, key=len, default=path.split(".")[0])
        rest = path[len(head) + 1 :]
        parts[head][rest] = value
    return parts


def each_changed(named: Mapping[str, Any], changes: Changes) -> dict[str, Any]:
    """Changed copies of items or policies, by name.

    A path that starts with no one's name is for all. A table of keys is added to theirs.
    """
    own: dict[str, dict[str, Any]] = defaultdict(dict)
    common: dict[str, Any] = {}
    spellings = [name.casefold() for name in named]
    for head, rest in by_head(changes, named).items():
        if head in named:
            own[head] = rest
            continue
        common |= {f"{head}.{path}".strip("."): value for path, value in rest.items()}
        is_key = "" in rest or any(head in _key_names(each) for each in named.values())
        if not is_key and difflib.get_close_matches(head.casefold(), spellings):
            raise InputError(f"there is none called {shown(head)}. {suggest(head, named)}")
    found = dict(named)
    for name in named if common else own:
        wanted = common | own[name]
        if isinstance(wanted.get(""), Mapping):
            wanted = dict(wanted.pop("")) | wanted
        found[name] = _under(key_text(name), named[name], wanted)
    return found


def _key_names(thing: Any) -> Iterable[str]:
    of_table = thing if isinstance(thing, Mapping) else ()
    return getattr(type(thing), "model_fields", of_table)


def _under(key: str, thing: Any, changes: Changes) -> Any:
    with under(key):
        return changed(thing, changes)


def changed(thing: Any, changes: Changes) -> Any:
    """A copy of a table, a list of tables or an object, with these keys set."""
    changes = dict(changes)
    thing = changes.pop("", thing)
    if not changes:
        return thing
    if _is_list_of_tables(thing):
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


def _is_list_of_tables(thing: Any) -> bool:
    if not isinstance(thing, list | tuple) or not thing:
        return False
    return all(isinstance(each, Mapping | Spec) for each in thing)


def _keys(thing: Any, path: str) -> dict[str, Any]:
    """The keys that make a thing again. `path` is the change that needs them."""
    if thing is None or isinstance(thing, Mapping):
        return dict(thing or {})
    if isinstance(thing, Spec):
        return thing.given()
    if not hasattr(thing, "__dict__") or isinstance(thing, tuple):
        raise InputError(
            f"{shown(thing)} is no table, so it has no {shown(path)}. Shorten the path."
        )
    return _arguments(thing)


def _arguments(thing: object) -> dict[str, Any]:
    """What the constructor of a user's object was called with, read from its attributes.

    The constructor must run again, or what it works out from the old value would stay.
    """
    kind = type(thing)
    parameters = inspect.signature(kind).parameters
    not_kept = parameters.keys() - dir(thing)
    if not_kept:
        raise InputError(
            f"{kind.__name__} cannot be made again, as it does not keep its argument"
            f" {min(not_kept)!r}. Store it under that name, or give whole policies as the levels."
        )
    arguments = {name: getattr(thing, name) for name in parameters}
    made_again = vars(construct(kind, arguments))
    fingerprints = Fingerprints(Path())
    for name, value in vars(thing).items():
        if fingerprints.of(value) != fingerprints.of(made_again.get(name)):
            raise InputError(
                f"{kind.__name__} cannot be made again from its attributes, as {name!r} comes out"
                " otherwise. Store each argument as it is given, or give whole policies as the"
                " levels."
            )
    return arguments
