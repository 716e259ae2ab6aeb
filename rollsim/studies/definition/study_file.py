"""Reads a study from TOML."""

import os
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import rollsim.history.demand  # noqa: F401 - adds `history` to the demand laws
from rollsim.inputs.errors import InputError, shown, suggest, under
from rollsim.inputs.kinds import relative_to
from rollsim.inputs.spec import key_text
from rollsim.inputs.text_files import read_text
from rollsim.inputs.values import MAX_PERIODS, check_name, whole
from rollsim.metrics.own_metrics import own_metrics
from rollsim.model.item import Item
from rollsim.model.machine import Machine
from rollsim.model.notices import Notice
from rollsim.model.policy import Policy
from rollsim.model.scenario import MAX_ITEMS, Scenario
from rollsim.planners.planner import PLANNERS
from rollsim.policies.built_in import POLICIES
from rollsim.studies.definition.changes import Changes, by_head, changed, each_changed
from rollsim.studies.definition.design import Design, Sweep, by_path
from rollsim.studies.definition.instances import INSTANCES
from rollsim.studies.definition.options import Stopping
from rollsim.studies.definition.shipped import shipped_scenarios
from rollsim.studies.definition.study import FORMAT, SEED, Study

_TOP_KEYS = (
    "format",
    "replications",
    "seed",
    *Stopping.model_fields,
    "item",
    "instance",
    "policy",
    "metrics",
    *(key for key in Scenario.model_fields if key != "items"),
)


def locate(study: str | os.PathLike[str]) -> Path:
    """A study file, by its path or by the name of a shipped scenario."""
    path = Path(study)
    shipped = shipped_scenarios()
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet"):
        raise InputError("this is no study file. For sales, use: rollsim backtest")
    if path.is_file():
        return path
    if str(study) in shipped:
        return shipped[str(study)]
    if Path(f"{study}.toml").is_file():
        raise InputError(f"there is no such study file. Did you mean {f'{study}.toml'!r}?")
    nearby = []
    if path.parent.is_dir():
        nearby = [str(other) for other in sorted(path.parent.glob("*.toml"))]
    raise InputError(
        f"there is no such study file or shipped scenario. {suggest(study, [*nearby, *shipped])}"
    )


class StudyFile:
    """A parsed study file, which makes its studies on request.

    The `given` keys, unless None, stand in for the file's.
    """

    def __init__(self, study: str | os.PathLike[str], **given: Any) -> None:
        self.path = locate(study)
        text, guessed = read_text(self.path)
        self._notices = (Notice("not_utf_8"),) if guessed else ()
        given = {key: value for key, value in given.items() if value is not None}
        keys = {"name": self.path.stem} | _parse(text) | given
        _refuse_unknown(keys, (*_TOP_KEYS, "sweep", "tune"))
        version = keys.pop("format", FORMAT)
        if version != FORMAT:
            raise InputError(
                f"{shown(version)} is not known to this release. Give {FORMAT}, or upgrade.",
                "format",
            )
        self.is_sweep = "sweep" in keys
        self._sweep = keys.pop("sweep", None)
        self.tune = keys.pop("tune", {})
        self._keys = keys
        factors = self._sweep if isinstance(self._sweep, dict) else {}
        for key, value in given.items():
            if key in factors:
                raise InputError(
                    f"it is a factor of the sweep, so {value} cannot stand in for it.", key
                )

    def sweep(self) -> Sweep:
        with under("seed"):
            seed = SEED.one(self._keys.get("seed", 0))
        with under("sweep"):
            factors = dict(by_path(self._sweep))
            samples = factors.pop("samples", None)
            return Sweep(Design(factors, samples, seed, self.path.parent), self.study)

    def study(self, changes: Changes | None = None) -> Study:
        """The study as it stands, or with the `changes` of a sweep's cell or a tuning candidate."""
        keys = self._changed(changes or {})
        run = {key: keys.pop(key) for key in ("replications", "seed") if key in keys}
        stopping = Stopping(**{key: keys.pop(key) for key in Stopping.model_fields if key in keys})
        item_tables = [] if "instance" in keys else _tables(keys, "item")
        policy_tables = _tables(keys, "policy")
        metrics = keys.pop("metrics", None)
        with relative_to(self.path.parent):
            if item_tables:
                scenario = Scenario(**keys, items=tuple(_items(item_tables)))
            else:
                scenario = _of_instance(keys)
            policies = _policies(policy_tables)
            metrics = own_metrics(metrics)
        return Study(
            scenario,
            policies,
            **run,
            notices=self._notices,
            stopping=stopping,
            folder=self.path.parent,
            metrics=metrics,
        )

    def _changed(self, changes: Changes) -> dict[str, Any]:
        """A copy of the file's keys, with these set."""
        keys = dict(self._keys)
        parts = by_head(changes, ())
        _refuse_unknown(parts, _TOP_KEYS)
        if "metrics" in parts:
            raise InputError(
                "all cells have the same. List them above the first [table].", "metrics"
            )
        for key, rest in parts.items():
            if key == "item" and "instance" in keys:
                raise InputError(
                    "the instance stands in for the items. Start the path with instance.item.", key
                )
            tables = _tables(keys, key) if key in ("item", "policy") else []
            named = {
                str(_name(key, table, number)): table
                for number, table in enumerate(tables, start=1)
            }
            with under(key):
                if len(named) < len(tables):
                    raise InputError("two have the same name. Give each its own.")
                named = {name: {"name": name} | table for name, table in named.items()}
                if named:
                    keys[key] = list(each_changed(named, rest).values())
                else:
                    keys[key] = changed(keys.get(key), rest)
        return keys


def read_study(
    study: str | os.PathLike[str], replications: int | None = None, seed: int | None = None
) -> Study:
    """A file's study as it stands, without any sweep."""
    return StudyFile(study, replications=replications, seed=seed).study()


def _refuse_unknown(keys: Iterable[str], known: tuple[str, ...]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"unknown key. {suggest(key, known)}", key_text(key))


def _name(noun: str, table: dict[str, Any], number: int) -> Any:
    """The name of an item or policy. By default an item has its number, and a policy its kind."""
    if "name" in table:
        return table["name"]
    if noun == "item":
        return f"item {number}"
    kind = table.get("kind")
    return kind and str(kind).rpartition(":")[2]


def _of_instance(keys: dict[str, Any]) -> Scenario:
    if "item" in keys:
        raise InputError("the instance stands in for it. Remove one of the two.", "item")
    with under("instance"):
        instance = INSTANCES.build(keys.pop("instance"))
    return instance.scenario(**keys)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = str(error).partition("(at line ")[2].partition(",")[0]
        line = text.split("\n")[int(number) - 1].strip() if number.isdecimal() else ""
        quoted = f": {shown(line)}" if line else ""
        remedy = (
            "Text needs plain quotation marks, decimals a point, and each key may stand only once."
        )
        if "\\" in line:
            remedy = "Write paths with / in place of \\."
        raise InputError(f"this is not valid TOML: {error}{quoted}. {remedy}") from None


def _tables(keys: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Take the [[item]] or [[policy]] tables out of the keys."""
    tables = keys.pop(key, None)
    tables = [tables] if isinstance(tables, dict) else tables  # [item] for [[item]] means just one
    are_tables = isinstance(tables, list) and all(isinstance(table, dict) for table in tables)
    if not tables or not are_tables:
        found = shown(tables) if tables else "none"
        raise InputError(f"found {found}. Give at least one, each under a line [[{key}]].", key)
    return tables


def _place(noun: str, name: Any, number: int) -> str:
    return f"{noun}[{shown(name) if isinstance(name, str) else number}]"


def _refuse_misplaced(table: dict[str, Any], machine_keys: Iterable[str] = ()) -> None:
    of_study = table.keys() & (set(_TOP_KEYS) - {"name", "known_periods"})
    if of_study:
        raise InputError(
            "this key belongs to the whole study. Move it above the first [table].", min(of_study)
        )
    of_machine = table.keys() & set(machine_keys)
    if of_machine:
        raise InputError(
            "this key belongs to the machine. Move it under a line [machine].", min(of_machine)
        )


def _items(tables: list[dict[str, Any]]) -> list[Any]:
    if len(tables) > MAX_ITEMS:
        return tables  # the scenario refuses them unread
    items = []
    for number, table in enumerate(tables, start=1):
        with under(_place("item", _name("item", table, number), number)):
            _refuse_misplaced(table, Machine.model_fields)
            items.append(Item(**table))
    return items


def _policies(tables: list[dict[str, Any]]) -> dict[str, Policy]:
    policies = {}
    for number, table in enumerate(tables, start=1):
        name = _name("policy", table, number)
        with under(_place("policy", name, number)):
            policy = _policy({key: value for key, value in table.items() if key != "name"})
            with under("name"):
                if check_name(name) in policies:
                    raise InputError(f"two policies are called {name!r}. Give each its own name.")
            policies[name] = policy
    return policies


def _policy(table: dict[str, Any]) -> Policy:
    kind = str(table.get("kind"))
    if kind in PLANNERS.known():
        raise InputError(
            f'{kind!r} is a planner. Give kind = "static" or "rolling", and planner = "{kind}".',
            "kind",
        )
    if ".py" not in kind:
        _refuse_misplaced(table)
        return POLICIES.build(table)
    # Any policy may set `known_periods`, so a user's constructor need not take it.
    known_periods = table.pop("known_periods", None)
    policy = POLICIES.build(table)
    if known_periods is not None:
        with under("known_periods"):
            vars(policy)["known_periods"] = whole(0, MAX_PERIODS).one(known_periods)
    return policy
