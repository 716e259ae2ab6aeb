"""Runs one study, from its opening plans to its result."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from rollsim.inputs.errors import InputError, SolverError
from rollsim.metrics import course, own_costs
from rollsim.metrics.metric import meanings
from rollsim.metrics.own_metrics import Metrics, meanings_of, own_metrics
from rollsim.metrics.tables import item_differences, tabulate, tidy
from rollsim.metrics.tally import Tally
from rollsim.model.notices import Notice
from rollsim.model.policy import Policy
from rollsim.model.scenario import Scenario
from rollsim.report.findings import Findings
from rollsim.studies.definition.commands import python_call
from rollsim.studies.definition.options import Execution, Options, Stopping, split
from rollsim.studies.definition.study import DEFAULT_REPLICATIONS, Study
from rollsim.studies.results.notice_tables import notice_columns, solve_columns
from rollsim.studies.results.notices import failures, notices_after
from rollsim.studies.results.result import MOST_ITEM_DIFFERENCES, Replay, Result
from rollsim.studies.results.wording import warnings_from
from rollsim.studies.run.cell import Cell
from rollsim.studies.run.openings import StoredOpening
from rollsim.studies.run.publishing import publishing
from rollsim.studies.run.session import PLAIN, RunMode, Survey, opened, versions
from rollsim.studies.storage.folders import FOLDER_FORMAT


def compare(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    *,
    replications: int = DEFAULT_REPLICATIONS,
    seed: int = 0,
    metrics: Metrics | None = None,
    **options: Unpack[Options],
) -> Result:
    """Play every policy against the same futures. The policies are copied, and left as they were.

    Args:
        scenario: What is simulated.
        policies: The policies, by the names that the results give them.
        replications: The number of futures. Default: 1,000.
        seed: Another seed gives other futures. Default: 0.
        metrics: Your own metrics, in a list or in a dict by name. Each is a function of a `Record`,
            and of the whole plans too if it has a parameter `plans`. Default: none.
        **options: `precision`, `select` and `max_replications` let the run go on until it is sure
            enough. `jobs`, `scheduler`, `batch_size`, `timeout`, `progress`, `out` and `update`
            say where it is done and kept, and change no number.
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
    command = python_call(
        "compare",
        "scenario, policies",
        replications=replications,
        seed=seed,
        metrics=metrics,
        **stopping,
    )
    return run_study(study, execution, RunMode(command=command))


def run_study(
    study: Study,
    execution: Execution,
    mode: RunMode = PLAIN,
    amend: Callable[[Findings], Findings] = copy,
) -> Result:
    with opened(Survey([study], execution, mode), execution, mode) as session:
        cell = Cell(study, session)
        session.dispatcher.drive([cell.play()])
        if not cell.policies:
            failed = cell.failures.values()
            kind = InputError if all(each.is_bad_input for each in failed) else SolverError
            raise kind(" ".join(each.message for each in failed))
        findings = amend(_findings(cell, session.all_notices(), mode.command))
        on_request = None
        if "item_differences" not in findings.tables:
            on_request = partial(_item_differences, cell.tally, cell.policies)
        result = Result(findings, cell.store, _replay(cell), on_request)
        if session.folder:
            session.watch.describe("Writing the results")
            with publishing(session.folder, session.journal) as draft:
                result.save(draft)
            result.folder = session.folder
    return result


def _replay(cell: Cell) -> Replay:
    replay = Replay(cell.trial, {})
    for name in cell.policies:
        if name in cell.prepared:
            replay.prepared[name] = cell.prepared[name]
        else:
            replay.prepared[name] = StoredOpening(
                cell.trial, name, cell.study.policies[name], cell.plan_digests[name]
            )
    return replay


def _item_differences(tally: Tally, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(item_differences(tally, names))


def _findings(cell: Cell, about_run: list[Notice], command: str) -> Findings:
    trial, names = cell.trial, cell.policies
    tables = {
        name: pd.DataFrame(columns)
        for name, columns in tabulate(cell.tally, names, cell.store.costs).items()
    }
    if len(tables["differences"]) * len(trial.shop.names) <= MOST_ITEM_DIFFERENCES:
        tables["item_differences"] = _item_differences(cell.tally, names)
    samples, by_period = {name: dict(cell.samples[name]) for name in names}, cell.tally.by_period()
    plans = course.plan_table(
        {name: samples[name].pop(course.PLANS) for name in names}, trial.shop.names
    )
    periods = range(trial.shop.warm_up + 1, trial.shop.periods + 1)
    tables["periods"] = pd.DataFrame(
        tidy(np.array([*by_period.values()]), [*by_period], policy=names, period=periods)
    )
    tables["plans"] = pd.DataFrame(plans)
    tables["sample_run"] = trial.trace_table([(name, 1, samples[name]) for name in names])
    notices = [*failures(cell), *notices_after(cell), *about_run]
    tables["notices"] = pd.DataFrame(notice_columns(notices))
    tables["solves"] = pd.DataFrame(solve_columns(cell))
    played = replace(cell.study, policies={name: cell.study.policies[name] for name in names})
    manifest: dict[str, Any] = {
        "format": FOLDER_FORMAT,
        "versions": versions(),
        "study": played.resolved() | {"replications": cell.tally.count},
        "command": command,
        "random": trial.scenario.random,
        "replayed": trial.scenario.replayed,
        "demand": trial.provenance,
        "policies": {
            name: {"yardstick": policy.yardstick, "planner": cell.briefings[name].planner}
            for name, policy in played.policies.items()
        },
        "metrics": meanings()
        | own_costs.meanings(cell.tally.own_costs)
        | meanings_of(trial.metrics),
        "selection": cell.progress.selection,
        "failures": [
            {"policy": name, **failure._asdict()} for name, failure in cell.failures.items()
        ],
        "warnings": warnings_from(notices),
    }
    return Findings(tables, manifest)
