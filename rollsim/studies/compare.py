"""Takes one study from its definition to its result.

1. `definition/` checks what was given, and makes a `Study` of it.
2. `run/` opens a `Session` (folder, journal, workers), in which a `Cell` plays the study as jobs.
3. `results/` gathers the notices, and presents the tables as a `Result`.
4. `storage/` writes that result's folder, and reads it back.
"""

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
    """Play every policy against the same futures.

    Of the options, `precision`, `select` and `max_replications` let the run go on until it is sure
    enough. The others say where it is done and kept, and change no number.

    Args:
        scenario: What is simulated.
        policies: The policies, by the names that the results give them. They are copied, and left
            as they were.
        replications: The number of futures. With `precision` or `select` it is the number to start
            from, and at least 20. Default: 1,000.
        seed: Another seed gives other futures. Default: 0.
        metrics: Your own metrics, in a list or in a dict by name. Each is a function of a `Record`,
            and of the whole plans too if it has a parameter `plans`. Default: none.

    Keyword Args:
        precision (float): Go on until each policy's 95% interval of total cost is within this share
            of its mean, such as 0.01. Default: none.
        select (dict): Go on until the cheapest policy can be picked. Its `indifference` is the
            least difference in a run's total cost that matters, and its `confidence` the chance of
            picking the best (0.95 unless given). Default: none.
        max_replications (int): The most futures for `precision` or `select`. Default: 100,000.
        jobs (int): The number of worker processes, up to 256. Default: 1.
        scheduler (str | Client): A Dask scheduler's address, or a Dask `Client`, whose workers do
            the work in place of `jobs`. Default: none.
        batch_size (int): The replications in one job. Default: chosen from the size and the speed
            of the study.
        timeout (float): The seconds that one opening plan or one period's decision may take.
            Default: no limit, but an hour for your own code in a worker process.
        progress (bool): Whether to show progress and the time left. Default: false.
        out (str | PathLike): The folder in which the run is stored, and from which an interrupted
            one goes on. Default: nothing is stored.
        update (bool): Whether to drop what has changed from the run in `out` and reuse the rest.
            Default: false, so that a folder with another study's run is refused.

    Returns:
        The tables, the verdict and the warnings.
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
    """Play a study, and write its folder if it has one. `amend` adds to the findings first."""
    survey = Survey([study], execution, mode)
    with opened(survey, execution, mode) as session:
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
    """What a trace needs: each policy as it was prepared, or the way to prepare it again."""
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
    """The tables and the manifest of a cell that has been played."""
    notices = [*failures(cell), *notices_after(cell), *about_run]
    return Findings(_tables(cell, notices), _manifest(cell, notices, command))


def _tables(cell: Cell, notices: list[Notice]) -> dict[str, pd.DataFrame]:
    shop = cell.trial.shop
    names = cell.policies
    estimates = tabulate(cell.tally, names, cell.store.costs)
    tables = {name: pd.DataFrame(columns) for name, columns in estimates.items()}
    if len(tables["differences"]) * len(shop.names) <= MOST_ITEM_DIFFERENCES:
        tables["item_differences"] = _item_differences(cell.tally, names)

    by_period = cell.tally.by_period()
    measures = np.array(list(by_period.values()))
    periods = range(shop.warm_up + 1, shop.periods + 1)
    tables["periods"] = pd.DataFrame(tidy(measures, list(by_period), policy=names, period=periods))

    # The sample is each policy's first replication.
    samples = {name: dict(cell.samples[name]) for name in names}
    plans = {name: samples[name].pop(course.PLANS) for name in names}
    tables["plans"] = pd.DataFrame(course.plan_table(plans, shop.names))
    tables["sample_run"] = cell.trial.trace_table([(name, 1, samples[name]) for name in names])

    tables["notices"] = pd.DataFrame(notice_columns(notices))
    tables["solves"] = pd.DataFrame(solve_columns(cell))
    return tables


def _manifest(cell: Cell, notices: list[Notice], command: str) -> dict[str, Any]:
    trial = cell.trial
    policies = {name: cell.study.policies[name] for name in cell.policies}
    played = replace(cell.study, policies=policies)
    metrics = meanings() | own_costs.meanings(cell.tally.own_costs) | meanings_of(trial.metrics)
    return {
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
        "metrics": metrics,
        "selection": cell.progress.selection,
        "failures": [
            {"policy": name, **failure._asdict()} for name, failure in cell.failures.items()
        ],
        "warnings": warnings_from(notices),
    }
