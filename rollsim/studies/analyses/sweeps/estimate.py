"""How long a study would take, from a few of its cells."""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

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

_MOST_CELLS, _SECONDS = 12, 20


def estimate(study_of: Callable[[int], Study], cells: int, execution: Execution) -> dict[str, Any]:
    """Cells are drawn at random, until there are a dozen or 20 seconds have gone.

    Nothing is stored.
    """
    first = study_of(1)
    prints, distinct, runs, own_code = (
        Fingerprints(first.folder),
        defaultdict[str, set[Key]](set),
        0,
        False,
    )
    started = time.perf_counter()
    for study in map(study_of, range(1, cells + 1)):
        runs += len(study.policies)
        for key, own in keys_of(study, prints, True).items():
            distinct[key.name].add(key)
            own_code |= own
    reading = 2 * (time.perf_counter() - started)  # a run makes each cell twice

    seconds, scoring, failures = (
        defaultdict[str, list[float]](list),
        list[float](),
        dict[str, str](),
    )
    timeout = execution.timeout or (OWN_CODE_SECONDS if own_code else None)
    with executor_for(1, None, bool(timeout)) as executor:
        started = time.perf_counter()
        for cell in np.random.default_rng(0).permutation(cells)[:_MOST_CELLS].tolist():
            study = study_of(cell + 1)
            trial = Trial(study.scenario, study.seed, study.metrics)
            spent = 0.0
            for name, policy in study.policies.items():
                job = Job(
                    Pickled(trial), name, Pickled(policy), range(0), opens=True, timeout=timeout
                )
                for _ in range(1 if name in seconds else 2):  # the first time imports and compiles
                    outcome = _timed(executor, job, study.replications)
                if outcome.error or not outcome.scores:
                    failures.setdefault(
                        name, Failure.of(name, outcome.error or RuntimeError()).message
                    )
                    continue
                seconds[name].append(outcome.opening_seconds + outcome.playing_seconds)
                spent += _scoring_seconds(trial, outcome, study.replications)
            scoring.append(spent)
            if time.perf_counter() > started + _SECONDS:
                break
    work = sum(statistics.fmean(each) * len(distinct[name]) for name, each in seconds.items())
    central = statistics.fmean(scoring) * cells + reading
    return {
        "cells": cells,
        "runs": runs,
        "replications": first.replications,
        "timed_cells": len(scoring),
        "jobs": execution.jobs,
        "seconds": max((work + central) / execution.jobs, central),
        "is_first_stage": first.stopping.has_aim,
        "failures": list(failures.values()),
    }


def _timed(executor: Executor, job: Job, replications: int) -> Outcome:
    """The opening and one batch, whose time stands for that of all."""
    opened = executor.perform(job)
    if not (opened.briefing and opened.prepared):
        return opened
    size = min(
        batch_size(job.trial.content, 1, opened.briefing.seconds_per_replication), replications
    )
    played = executor.perform(
        replace(job, policy=opened.prepared, replications=range(size), opens=False)
    )
    seconds = played.playing_seconds * replications / size
    return replace(played, opening_seconds=opened.opening_seconds, playing_seconds=seconds)


def _scoring_seconds(trial: Trial, outcome: Outcome, replications: int) -> float:
    assert outcome.scores
    started = time.perf_counter()
    tally = trial.tally(1)
    costs = tally.add([outcome.scores])["total_cost"]
    tabulate(tally, ["policy"], costs, by_item=False)
    return (time.perf_counter() - started) * replications / tally.count
