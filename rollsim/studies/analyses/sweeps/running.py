"""Runs a sweep's cells, and writes their tables as they come."""

import inspect
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Unpack

from rollsim.inputs.errors import InputError, under
from rollsim.metrics import own_costs
from rollsim.metrics.metric import meanings
from rollsim.metrics.own_metrics import Metrics, meanings_of, own_metrics
from rollsim.model.policy import Policy
from rollsim.model.scenario import Scenario
from rollsim.studies.analyses.sweeps.result import SweepResult
from rollsim.studies.analyses.sweeps.tables import SweepTables
from rollsim.studies.definition.changes import Changes, changed_study
from rollsim.studies.definition.commands import python_call
from rollsim.studies.definition.design import Design, Sweep
from rollsim.studies.definition.options import Execution, Options, Stopping, split
from rollsim.studies.definition.study import DEFAULT_REPLICATIONS, SEED, Study
from rollsim.studies.results.wording import warnings_from
from rollsim.studies.run.cell import Cell
from rollsim.studies.run.dispatcher import Routine
from rollsim.studies.run.publishing import publishing
from rollsim.studies.run.session import PLAIN, RunMode, Session, Survey, opened, versions
from rollsim.studies.storage.folders import FOLDER_FORMAT, REPORT, write_manifest


def sweep(
    scenario: Scenario | Callable[..., Scenario],
    policies: Mapping[str, Policy],
    factors: Mapping[str, Any],
    *,
    samples: int | None = None,
    replications: int = DEFAULT_REPLICATIONS,
    seed: int = 0,
    metrics: Metrics | None = None,
    **options: Unpack[Options],
) -> SweepResult:
    """Compare the policies at every combination of `factors`, or at a Latin hypercube of `samples`.

    Args:
        scenario: What is simulated; or a function that makes it, to which the factors that are
            named as its parameters go.
        policies: The policies, by the names that the results give them.
        factors: Each factor's list of levels, by its key's path, such as "item.demand.cv" or
            "policy.MRP.horizon". With `samples`, a dict of `low` and `high` gives a range.
        samples: The number of cells to draw. Default: every combination is run.
        replications: The number of futures in each cell. Default: 1,000.
        seed: Another seed gives other futures, and other samples. Default: 0.
        metrics: Your own metrics, as for `compare`. Default: none.
        **options: The keyword arguments of [`compare`][rollsim.compare], such as `jobs` and `out`.
            `precision` and `select` hold for each cell.

    Returns:
        The tables of all cells. A policy that fails is left out of its cell, and is in `failures`.
    """
    keys, execution = split(options)
    checked_metrics = own_metrics(metrics)
    stopping = Stopping(**keys)
    parameters = inspect.signature(scenario).parameters if callable(scenario) else {}

    def build(changes: Changes) -> Study:
        arguments = {name: level for name, level in changes.items() if name in parameters}
        by_path = {path: level for path, level in changes.items() if path not in parameters}
        made = scenario(**arguments) if callable(scenario) else scenario
        study = Study(
            made, policies, replications, seed, stopping=stopping, metrics=checked_metrics
        )
        return changed_study(study, by_path)

    with under("seed"):
        SEED.one(seed)
    with under("factors"):
        design = Design(factors, samples, seed, Path())
    sizes = {"samples": samples, "replications": replications, "seed": seed}
    command = python_call("sweep", "scenario, policies, factors", **sizes, metrics=metrics, **keys)
    return run_sweep(Sweep(design, build), execution, RunMode(command=command))


def run_sweep(sweep: Sweep, execution: Execution, mode: RunMode = PLAIN) -> SweepResult:
    """Play a sweep. With no folder, the results go to one that lasts as long as they do."""
    if execution.out or mode.default_folder:
        return _run(sweep, execution, mode._replace(is_sweep=True, goes_on=True))
    temporary = Path(tempfile.mkdtemp(prefix="rollsim-"))
    try:
        result = run_sweep(sweep, execution.model_copy(update={"out": temporary}), mode)
    except BaseException as error:
        shutil.rmtree(temporary, ignore_errors=True)
        vars(error).pop("__notes__", None)  # nothing is kept
        raise
    weakref.finalize(result, shutil.rmtree, temporary, ignore_errors=True)
    return result


def _run(sweep: Sweep, execution: Execution, mode: RunMode) -> SweepResult:
    survey = Survey(map(sweep.study, sweep.cells), execution, mode)
    with opened(survey, execution, mode) as session:
        assert session.folder
        with publishing(session.folder, session.journal) as draft:
            with closing(SweepTables(sweep.design, draft, survey.has_cap)) as tables:
                plays = (_play(sweep, number, session, tables) for number in sweep.cells)
                session.dispatcher.drive(plays)
            session.watch.describe("Writing the results")
            tables.refuse_if_empty()
            manifest = _manifest(sweep, session, tables)
            SweepResult(draft, manifest).report(draft / REPORT)
            write_manifest(manifest, draft)
    return SweepResult(session.folder, manifest)


def _play(sweep: Sweep, number: int, session: Session, tables: SweepTables) -> Routine[None]:
    try:
        cell = Cell(sweep.study(number), session)
    except InputError as error:
        raise InputError(f"in {sweep.design.in_words(number)}, {error}", "sweep") from None
    yield from cell.play()
    tables.add(number, cell)


def _manifest(sweep: Sweep, session: Session, tables: SweepTables) -> dict[str, Any]:
    first = sweep.study(1)
    metrics = meanings() | own_costs.meanings(sorted(tables.own_costs)) | meanings_of(first.metrics)
    return {
        "format": FOLDER_FORMAT,
        "versions": versions(),
        "study": first.resolved(),
        "sweep": {
            "factors": list(tables.labels),
            "cells": sweep.design.count,
            "samples": sweep.design.samples,
        },
        "command": session.mode.command,
        "policies": tables.policies,
        "metrics": metrics,
        "failed": tables.failed,
        "failures": tables.first_failures,
        "warnings": tables.warnings() + warnings_from(session.all_notices()),
    }
