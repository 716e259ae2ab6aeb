"""Sets up a run: its folder, its journal, its workers and its progress bar."""

import platform
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from rollsim import __version__
from rollsim.inputs.errors import InputError, PolicyError, describe
from rollsim.model.notices import Notice
from rollsim.studies.definition.fingerprints import Fingerprints
from rollsim.studies.definition.options import Execution
from rollsim.studies.definition.study import Study
from rollsim.studies.run.claiming import claimed, take_over
from rollsim.studies.run.dispatcher import Dispatcher, Ticket
from rollsim.studies.run.executors import executor_for
from rollsim.studies.run.journal import Journal, Key
from rollsim.studies.run.pickled import CannotTravel, Pickled
from rollsim.studies.run.progress import Watch
from rollsim.studies.storage.replications import Spool

_LIBRARIES = "numpy scipy simpy numba cvxpy highspy pyscipopt clarabel statsmodels pandas"
_KEYS_IN_MEMORY = 1000  # a sweep's further keys go to a temporary file


class RunMode(NamedTuple):
    """How the caller wants a run done. Unlike `Execution`, it is not the user's to choose."""

    is_sweep: bool = False
    goes_on: bool = False  # when a policy fails
    shields: bool = False  # from a user's code, by a worker process even if there is only one
    default_folder: Path | None = None
    command: str = ""  # that gives the same result again


PLAIN = RunMode()


class Failure(NamedTuple):
    """Why a policy was left out of a cell."""

    message: str
    is_bad_input: bool
    is_fault: bool  # of the policy or its solver, and no refusal of its keys

    @classmethod
    def of(cls, name: str, error: Exception) -> "Failure":
        named = str(error).startswith("policy[")
        message = str(error) if named else f"policy[{name!r}]: {describe(error)}"
        return cls(message, isinstance(error, InputError), not is_refusal(error))


def is_refusal(error: Exception) -> bool:
    """Whether an error refuses the study's keys, and is no fault in a policy's code."""
    return isinstance(error, InputError) and not isinstance(error, PolicyError)


@dataclass
class Session:
    """What the cells of a run share."""

    execution: Execution
    mode: RunMode
    dispatcher: Dispatcher
    watch: Watch
    fingerprints: Fingerprints | None  # needed to store work, or to send it away
    journal: Journal = field(default_factory=Journal)
    folder: Path | None = None
    notices: list[Notice] = field(default_factory=list)
    # Cells with the same policy and scenario share one opening plan, and one failure.
    openings: dict[Key, Ticket] = field(default_factory=dict)
    failed: dict[Key, Failure] = field(default_factory=dict)

    def all_notices(self) -> list[Notice]:
        """About the run as a whole, once it is played."""
        """The notices about the run as a whole, once it is played."""
        replanned = [Notice("planned_again", name) for name in sorted(self.journal.replanned)]
        return self.notices + replanned

    def quietly(self) -> "Session":
        """This session for cells whose replications are not what the progress bar counts."""
        return replace(self, watch=Watch(0, shown=False))


def keys_of(study: Study, fingerprints: Fingerprints, is_sweep: bool) -> dict[Key, bool]:
    """Each policy's key in the journal, with whether any of the user's code runs for it."""
    metrics = [(each.name, each.function) for each in study.metrics]
    keys = dict(study.scenario) | {"name": None}
    scenario = fingerprints.of((keys, study.seed, is_sweep, metrics))
    policies = {name: fingerprints.of(policy) for name, policy in study.policies.items()}
    return {
        Key(scenario.digest, name, policy.digest): scenario.has_own_code or policy.has_own_code
        for name, policy in policies.items()
    }


class Survey:
    """One pass over a run's studies, so that a bad one is refused before any is played."""

    def __init__(self, studies: Iterable[Study], execution: Execution, mode: RunMode) -> None:
        self.replications = 0  # of all studies together
        self.most_replications = 0  # of any one
        self.has_cap = False  # whether any study has a carbon cap
        self.with_own_code: Study | None = None  # the last study that runs any of the user's code
        self._spool = Spool()
        self._places: list[int] = []  # of the keys in the spool
        self._keys: list[Key] = []
        self.fingerprints: Fingerprints | None = None
        travels = (
            execution.jobs > 1
            or execution.scheduler is not None
            or execution.timeout
            or mode.shields
        )
        for study in studies:
            self.replications += study.replications
            self.most_replications = max(self.most_replications, study.replications)
            self.has_cap |= bool(study.scenario.carbon and study.scenario.carbon.cap is not None)
            if travels or execution.out or mode.default_folder:
                self.fingerprints = self.fingerprints or Fingerprints(study.folder)
                keys = keys_of(study, self.fingerprints, mode.is_sweep)
                if any(keys.values()):
                    self.with_own_code = study
                self._keys += keys
            if len(self._keys) > _KEYS_IN_MEMORY:
                self._places.append(self._spool.put(self._keys))
                self._keys = []

    def keys(self) -> Iterator[Key]:
        """The journal's keys of all studies."""
        for place in self._places:
            yield from self._spool.get(place)
        yield from self._keys


@cache
def versions() -> dict[str, str]:
    libraries = {library: version(library) for library in _LIBRARIES.split()}
    return {"rollsim": __version__, "python": platform.python_version(), **libraries}


@contextmanager
def opened(
    survey: Survey, execution: Execution, mode: RunMode, work: tuple[int, str] | None = None
) -> Iterator[Session]:
    """A session, with its folder locked and its workers started for as long as the block lasts.

    `work` is the total and the noun of what the progress bar counts, if not replications.
    """
    notices = []
    isolated = bool(execution.timeout)
    if mode.shields and survey.with_own_code:
        if _can_travel(survey.with_own_code):
            isolated = True
        else:
            notices.append(Notice("plug_in_not_isolated"))
    with ExitStack() as stack:
        stored = None
        folder = execution.out or mode.default_folder
        if folder:
            claim = claimed(
                folder,
                survey.keys,
                survey.most_replications,
                update=execution.update,
                or_next=not execution.out,
            )
            folder, stored = stack.enter_context(claim)
        executor = stack.enter_context(executor_for(execution.jobs, execution.scheduler, isolated))
        if folder and stored:
            begun = take_over(folder, stored, survey.keys(), survey.most_replications, versions())
            others = {name: then for name, then in begun.items() if versions().get(name) != then}
            if others:
                notices.append(Notice("other_versions", versions=others))
        total, noun = work or (survey.replications, "replications")
        watch = stack.enter_context(Watch(total, execution.progress, noun))
        try:
            yield Session(
                execution=execution,
                mode=mode,
                dispatcher=Dispatcher(executor, None if work else watch),
                watch=watch,
                fingerprints=survey.fingerprints,
                journal=stored or Journal(),
                folder=folder,
                notices=notices,
            )
        except (KeyboardInterrupt, OSError) as error:
            if stored:
                error.add_note(
                    f"What is done is kept in {str(folder)!r}, and the same command goes on from"
                    " there."
                )
            raise


def _can_travel(study: Study) -> bool:
    try:
        return bool(Pickled((study.scenario, study.policies, study.metrics)).packed)
    except CannotTravel:
        return False
