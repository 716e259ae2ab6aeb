"""Tunes a study's policies on its futures, and then compares them on fresh ones."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from rollsim.inputs.errors import InputError, shown, suggest, under
from rollsim.inputs.values import whole
from rollsim.metrics.own_metrics import Metrics, own_metrics
from rollsim.model.demand.paths import Paths
from rollsim.model.notices import Notice
from rollsim.model.policy import Policy
from rollsim.model.scenario import Scenario
from rollsim.report.findings import Findings
from rollsim.studies.analyses.tuning.knobs import MAX_KNOBS, Knob, knobs_of
from rollsim.studies.analyses.tuning.search import Search
from rollsim.studies.compare import run_study
from rollsim.studies.definition.changes import Changes, changed_study
from rollsim.studies.definition.commands import python_call
from rollsim.studies.definition.limits import Limits
from rollsim.studies.definition.options import Execution, Options, Stopping, split
from rollsim.studies.definition.study import DEFAULT_REPLICATIONS, Study
from rollsim.studies.definition.study_file import StudyFile
from rollsim.studies.results.result import Result
from rollsim.studies.run.session import RunMode, Survey, opened
from rollsim.studies.run.trial import with_demand
from rollsim.studies.storage.folders import check_free

_EVALUATIONS_A_NUMBER = 240
_EVALUATIONS = whole(10, 1_000_000)
_SEEDS = 2**64
Build = Callable[[Changes], Study]  # makes the study, with some keys changed


def tune(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    ranges: Mapping[str, Mapping[str, float]] | None = None,
    *,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    equal: Mapping[str, float] | None = None,
    evaluations: int | None = None,
    replications: int = DEFAULT_REPLICATIONS,
    seed: int = 0,
    metrics: Metrics | None = None,
    **options: Unpack[Options],
) -> Result:
    """Search each policy's numbers for the least cost within the limits.

    The items' service targets count as limits too. The winners are then compared on fresh futures,
    so that their costs do not flatter them.

    Args:
        scenario: What is simulated.
        policies: The policies, by name. Each takes part as it is given, and stays if nothing beats
            it.
        ranges: The `low` and `high` of each number to search, by its path, such as
            "policy.MRP.horizon". It is a whole number if both ends are. Default: wide ranges for
            the usual numbers of `SS`, `SQ`, `BaseStock`, `Static` and `Rolling`.
        at_least: The least share, by metric of service, such as `{"fill_rate": 0.95}`. Default:
            none.
        at_most: The most "setup_nervousness", "quantity_nervousness" or "cap_broken", by metric.
            Default: none.
        equal: The share to meet within 0.001 on either side, by metric of service. Default: none.
        evaluations: The most candidates for each policy. Default: 240 for each of its numbers.
        replications: The number of futures in the search, and in the comparison. Default: 1,000.
        seed: The seed of the search's futures. The comparison takes the next. Default: 0.
        metrics: Your own metrics, as for `compare`. The search makes no use of them. Default: none.
        **options: The keyword arguments of [`compare`][rollsim.compare], such as `jobs`. `out`,
            `precision` and `select` are for the comparison alone.

    Returns:
        The comparison, with the numbers that were found in its `tuned`.
    """
    stopping, execution = split(options)
    study = Study(
        scenario,
        policies,
        replications,
        seed,
        stopping=Stopping(**stopping),
        metrics=own_metrics(metrics),
    )
    keys = {"at_least": at_least, "at_most": at_most, "equal": equal, "evaluations": evaluations}
    keys = {key: value for key, value in keys.items() if value is not None}
    command = python_call(
        "tune",
        f"scenario, policies, {ranges!r}",
        **keys,
        replications=replications,
        seed=seed,
        metrics=metrics,
        **stopping,
    )
    table = {**(ranges or {}), **keys}
    build = partial(changed_study, study)
    return _tune(build, table, only=None, execution=execution, mode=RunMode(command=command))


def tune_file(file: StudyFile, only: str | None, execution: Execution, mode: RunMode) -> Result:
    """Tune a study file's policies, or the one that `only` names."""
    if file.is_sweep:
        raise InputError("a sweep cannot be tuned. Tune a copy of the study without it.", "sweep")
    if not isinstance(file.tune, dict):
        raise InputError(
            f"{shown(file.tune)} is not a table. Put its keys under a line [tune].", "tune"
        )
    return _tune(file.study, file.tune, only, execution, mode)


def _tune(
    build: Build,
    table: Mapping[str, Any],
    only: str | None,
    execution: Execution,
    mode: RunMode,
) -> Result:
    """Search, and then compare. `table` has the keys of a study file's [tune]."""
    study = build({})
    with under("tune"):
        limits, knobs, budgets = _read_table(study, table, only)
    unseen = _with_unseen_paths(study)
    if execution.out and not execution.update:
        check_free(execution.out)  # now, and not after the search
    notices = [Notice("not_tuned", name) for name in study.policies if not (name in knobs or only)]
    tuned = {}
    policies = dict(study.policies)

    # As in a sweep, the candidates are many small cells, and one that fails stops no other.
    searching = RunMode(is_sweep=True, goes_on=True, shields=mode.shields)
    unstored = execution.model_copy(update={"out": None})
    survey = Survey([study], unstored, searching)
    work = (sum(budgets.values()), "candidates")
    with opened(survey, unstored, searching, work) as session:
        for name, own in knobs.items():
            session.watch.describe(f"Tuning {name}")
            policy_with = partial(_policy_with, build, study, name)
            search = Search(replace(study, metrics=()), name, policy_with, limits, session)
            best = search.best(own, budgets[name])
            tuned[name] = {
                "numbers": best.keys,
                "candidates": len(search.tried),
                "cost_in_search": best.cost,
            }
            policies[name] = policy_with(best.keys)
            notices += search.doubts(own, best)
    if not study.scenario.random:
        notices.append(Notice("no_fresh_futures"))

    def with_tuning(findings: Findings) -> Findings:
        judged = {"limits": limits.judged(findings.tables["summary"])} if any(limits.each()) else {}
        more = {"tuned": tuned, "search_seed": study.seed}
        return Findings(findings.tables | judged, findings.manifest | more)

    fresh = replace(
        unseen,
        policies=policies,
        seed=(study.seed + 1) % _SEEDS,
        limits=limits,
        notices=(*notices, *study.notices),
    )
    return run_study(fresh, execution, mode, with_tuning)


def _read_table(
    study: Study, table: Mapping[str, Any], only: str | None
) -> tuple[Limits, dict[str, list[Knob]], dict[str, int]]:
    """The limits, and by policy its knobs and its number of candidates."""
    ranges = dict(table)
    limits = Limits(**{key: ranges.pop(key) for key in Limits.model_fields if key in ranges})
    budget = None
    if "evaluations" in ranges:
        with under("evaluations"):
            budget = _EVALUATIONS.one(ranges.pop("evaluations"))
    calms = any("nervousness" in metric for metric in limits.at_most)
    knobs = _chosen(knobs_of(study, ranges, calms), only)
    budgets = {name: budget or _EVALUATIONS_A_NUMBER * len(own) for name, own in knobs.items()}
    return limits, knobs, budgets


def _policy_with(build: Build, study: Study, name: str, keys: dict[str, Any]) -> Policy:
    """One of the study's policies, with a candidate's numbers."""
    if "s" in keys and getattr(study.policies[name], "steady", False):
        keys = keys | {"steady": False}
    changes = {f"policy.{name}.{key}": value for key, value in keys.items()}
    return build(changes).policies[name]


def _with_unseen_paths(study: Study) -> Study:
    """No seed changes given paths, so the search takes the first and the comparison the next."""
    if not study.paths:
        return study
    searched = study.replications
    paths = min(study.paths.values())
    wanted = study.stopping.max_replications or searched
    if searched + wanted > paths:
        raise InputError(
            f"the search takes {searched:,} demand paths and the comparison {wanted:,} fresh ones,"
            f" but there are {paths:,}. Give fewer replications, or more paths.",
            "replications",
        )
    stopping = study.stopping
    if stopping.has_aim:
        most = min(study.most_replications, paths - searched)
        stopping = stopping.model_copy(update={"max_replications": most})
    scenario = with_demand(
        study.scenario, lambda law: law.without_first(searched) if isinstance(law, Paths) else law
    )
    return replace(study, scenario=scenario, stopping=stopping)


def _chosen(knobs: dict[str, list[Knob]], only: str | None) -> dict[str, list[Knob]]:
    """The knobs of the policies that are to be tuned."""
    if only is not None and only not in knobs:
        raise InputError(f"there is no policy {shown(only)}. {suggest(only, knobs)}")
    chosen = {name: own for name, own in knobs.items() if own and only in (None, name)}
    if not chosen:
        example = f'"policy.{only or next(iter(knobs))}.KEY" = {{ low = 1, high = 9 }}'
        raise InputError(f"there is no number to search. Give a range, as {example}.")
    for name, own in chosen.items():
        if len(own) > MAX_KNOBS:
            raise InputError(
                f"{name!r} has {len(own):,} numbers, and the limit is {MAX_KNOBS}. Give ranges for"
                " fewer, or tune the items in studies of their own."
            )
    return chosen
