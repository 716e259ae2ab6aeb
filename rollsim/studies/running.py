"""Runs a study from its opening plans to its result."""

import logging
import os
import platform
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

from rollsim import __version__
from rollsim.metrics.metric import meanings
from rollsim.metrics.tables import tabulate
from rollsim.metrics.tally import Scores, Tally
from rollsim.model.errors import InputError, under
from rollsim.model.policy import Policy
from rollsim.model.scenario import Scenario
from rollsim.model.values import whole
from rollsim.report.findings import Findings
from rollsim.studies.batches import play_all, usual_batch_size
from rollsim.studies.notes import about_costs, unrepeatable, warnings_of
from rollsim.studies.progress import Watch
from rollsim.studies.replications import ReplicationStore
from rollsim.studies.result import Result
from rollsim.studies.study import DEFAULT_REPLICATIONS, FORMAT, Study
from rollsim.studies.study_file import read_study
from rollsim.studies.trial import Trial

_LONG_SECONDS = 20
_LIBRARIES = "numpy scipy simpy numba cvxpy highspy pyscipopt clarabel statsmodels pandas"


def compare(
    scenario: Scenario,
    policies: Mapping[str, Policy],
    *,
    replications: int = DEFAULT_REPLICATIONS,
    seed: int = 0,
    jobs: int = 1,
    batch_size: int | None = None,
    progress: bool = False,
) -> Result:
    """Play every policy against the same futures.

    `jobs` is the number of processes, and `batch_size` the number of replications that are in memory at
    once. Neither changes the result. The policies are copied, and left as they were.
    """
    return run_study(Study(scenario, policies, replications, seed), jobs, batch_size, progress)


def run(
    study: str | os.PathLike[str],
    *,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    progress: bool = False,
) -> Result:
    """Run a study file, or a shipped scenario by its name. `replications` and `seed` stand in for the file's."""
    try:
        return run_study(read_study(study, replications, seed), jobs, None, progress)
    except InputError as error:
        raise error.in_file(study) from error.__cause__


def run_study(study: Study, jobs: int = 1, batch_size: int | None = None, progress: bool = False) -> Result:
    with under("jobs"):
        jobs = whole(1, 256).one(jobs)
    with under("batch_size"):
        batch_size = batch_size if batch_size is None else whole(1, 1_000_000).one(batch_size)
    names = list(study.policies)
    flags: dict[str, Counter[str]] = defaultdict(Counter)
    samples: list[Any] = []

    def scores() -> Iterator[Scores]:
        size = batch_size or usual_batch_size(trial, study.replications, jobs)
        for batch in play_all(trial, study.replications, size, jobs):
            for name in names:
                flags[name].update(batch.flags[name])
            if batch.sample_run is not None:
                samples.append(batch.sample_run)
            watch.advance(batch.size)
            yield batch.scores

    with Watch(study.replications, progress) as watch:
        trial = Trial(study)
        for name, policy in study.policies.items():
            watch.describe(f"Planning {name}")
            trial.enter(name, policy)
        _announce_if_long(trial, study.replications, jobs)
        watch.describe("Simulating")
        tally = Tally(trial.shop, study.scenario.random, study.scenario.replayed)
        store = ReplicationStore(names, tally.gather(scores()))

    tables = tabulate(tally, names) | {"sample_run": samples[0]}
    warnings = warnings_of(study, trial, flags) + about_costs(study, tables) + unrepeatable(trial, samples[0])
    return Result(Findings(tables, _manifest(study, trial, warnings)), store, trial)


def _announce_if_long(trial: Trial, replications: int, jobs: int) -> None:
    # Without chance, all replications pose the same problems, which are solved once.
    rounds = replications / min(jobs, replications) if trial.scenario.random else 1
    seconds = {name: briefing.seconds_per_replication * rounds for name, briefing in trial.briefings.items()}
    if (total := sum(seconds.values())) > _LONG_SECONDS:
        slowest = max(seconds, key=seconds.__getitem__)
        planner = f", which plans with {name}," if (name := trial.briefings[slowest].planner) else ""
        logging.getLogger("rollsim").warning(
            f"This run will be long: {slowest!r}{planner} is the slowest, and all may need about {_duration(total)}. "
            "Fewer replications, more jobs or a shorter horizon make it quicker."
        )


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"


def _manifest(study: Study, trial: Trial, warnings: list[str]) -> dict[str, Any]:
    versions = {"rollsim": __version__, "python": platform.python_version()}
    return {
        "format": FORMAT,
        "versions": versions | {library: version(library) for library in _LIBRARIES.split()},
        "study": study.resolved(),
        "random": study.scenario.random,
        "replayed": study.scenario.replayed,
        "demand": trial.provenance,
        "policies": {
            name: {"yardstick": policy.yardstick, "planner": trial.briefings[name].planner}
            for name, policy in study.policies.items()
        },
        "metrics": meanings(),
        "warnings": warnings,
    }
