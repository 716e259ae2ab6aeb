"""How long a study would take, from a few of its cells."""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rollsim.metrics.tables import tabulate
from rollsim.studies.definition.fingerprints import Fingerprints
from rollsim.studies.definition.options import Execution
from rollsim.studies.definition.study import Study
from rollsim.studies.run.cell import OWN_CODE_SECONDS
from rollsim.studies.run.executors import Executor, executor_for
from rollsim.studies.run.jobs import Job, Outcome, batch_size
from rollsim.studies.run.journal import Key
from rollsim.studies.run.pickled import Pickled
from rollsim.studies.run.session import Failure, keys_of
from rollsim.studies.run.trial import Trial

# Cells are drawn at random and timed, until one of these is reached.
_MOST_CELLS = 12
_MOST_SECONDS = 20


class _Work(NamedTuple):
    """What all of a run's cells ask for."""

    runs: int  # of one policy in one cell
    distinct: dict[str, set[Key]]  # by policy: its runs that differ, and are each played once
    has_own_code: bool
    seconds_to_define: float


class _Timings(NamedTuple):
    """What the sampled cells took."""

    playing: dict[str, list[float]]  # seconds, by policy and cell
    scoring: list[float]  # seconds, by cell
    failures: dict[str, str]  # by policy: its first message


def estimate(study_of: Callable[[int], Study], cells: int, execution: Execution) -> dict[str, Any]:
    """The size of a run and the seconds that it would take. Nothing is stored."""
    first = study_of(1)
    work = _work(study_of, cells, Fingerprints(first.folder))
    timeout = execution.timeout or (OWN_CODE_SECONDS if work.has_own_code else None)
    timings = _timings(study_of, cells, timeout)
    in_workers = sum(
        statistics.fmean(seconds) * len(work.distinct[name])
        for name, seconds in timings.playing.items()
    )
    in_main_process = statistics.fmean(timings.scoring) * cells + work.seconds_to_define
    return {
        "cells": cells,
        "runs": work.runs,
        "replications": first.replications,
        "timed_cells": len(timings.scoring),
        "jobs": execution.jobs,
        "seconds": max((in_workers + in_main_process) / execution.jobs, in_main_process),
        "is_first_stage": first.stopping.has_aim,
        "failures": list(timings.failures.values()),
    }


def _work(study_of: Callable[[int], Study], cells: int, fingerprints: Fingerprints) -> _Work:
    runs = 0
    distinct: dict[str, set[Key]] = defaultdict(set)
    has_own_code = False
    started = time.perf_counter()
    for study in map(study_of, range(1, cells + 1)):
        runs += len(study.policies)
        for key, runs_own_code in keys_of(study, fingerprints, is_sweep=True).items():
            distinct[key.name].add(key)
            has_own_code |= runs_own_code
    seconds = 2 * (time.perf_counter() - started)  # a run makes each cell twice
    return _Work(runs, distinct, has_own_code, seconds)


def _timings(study_of: Callable[[int], Study], cells: int, timeout: float | None) -> _Timings:
    timings = _Timings(playing=defaultdict(list), scoring=[], failures={})
    sampled = np.random.default_rng(0).permutation(cells)[:_MOST_CELLS] + 1
    with executor_for(workers=1, scheduler=None, isolated=bool(timeout)) as executor:
        deadline = time.perf_counter() + _MOST_SECONDS
        for cell in sampled.tolist():
            _time_cell(study_of(cell), executor, timeout, timings)
            if time.perf_counter() > deadline:
                break
    return timings


def _time_cell(study: Study, executor: Executor, timeout: float | None, timings: _Timings) -> None:
    trial = Trial(study.scenario, study.seed, study.metrics)
    scoring = 0.0
    for name, policy in study.policies.items():
        job = Job(Pickled(trial), name, Pickled(policy), range(0), opens=True, timeout=timeout)
        if name not in timings.playing:  # the first time imports and compiles
            _timed(executor, job, study.replications)
        outcome = _timed(executor, job, study.replications)
        if outcome.error or not outcome.scores:
            failure = Failure.of(name, outcome.error or RuntimeError())
            timings.failures.setdefault(name, failure.message)
            continue
        timings.playing[name].append(outcome.opening_seconds + outcome.playing_seconds)
        scoring += _scoring_seconds(trial, outcome, study.replications)
    timings.scoring.append(scoring)


def _timed(executor: Executor, job: Job, replications: int) -> Outcome:
    """The opening and one batch, whose time stands for that of all."""
    opened = executor.perform(job)
    if not (opened.briefing and opened.prepared):
        return opened
    one_batch = batch_size(job.trial.content, 1, opened.briefing.seconds_per_replication)
    size = min(one_batch, replications)
    playing = replace(job, policy=opened.prepared, replications=range(size), opens=False)
    played = executor.perform(playing)
    seconds = played.playing_seconds * replications / size
    return replace(played, opening_seconds=opened.opening_seconds, playing_seconds=seconds)


def _scoring_seconds(trial: Trial, outcome: Outcome, replications: int) -> float:
    assert outcome.scores
    started = time.perf_counter()
    tally = trial.tally(1)
    costs = tally.add([outcome.scores])["total_cost"]
    tabulate(tally, ["policy"], costs, by_item=False)
    return (time.perf_counter() - started) * replications / tally.count
