"""Keeps the workers busy with the jobs of many cells.

All but the jobs themselves runs in the caller's thread.
"""

import pickle
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

from rollsim.solvers.messages import wait_for
from rollsim.studies.run.executors import Executor
from rollsim.studies.run.jobs import Job, Outcome
from rollsim.studies.run.pace import Reading
from rollsim.studies.run.pickled import CannotTravel
from rollsim.studies.run.progress import Watch

Answer = TypeVar("Answer")
Routine = Generator["Ticket", None, Answer]  # it yields each ticket that it has to wait for
_JOBS_A_WORKER = 3  # under way, so that no worker waits for its next


@dataclass
class Ticket:
    """A job that was submitted, with its outcome once it is done."""

    job: Job
    # Called as soon as the job is done, whether or not its turn has come.
    keep: Callable[[Outcome], None]
    outcome: Outcome | None = None
    waiting: list[Routine[None]] = field(default_factory=list)

    def result(self) -> Routine[Outcome]:
        while self.outcome is None:
            yield self
        return self.outcome


class Dispatcher:
    """Submits jobs, and resumes the routines that wait for them.

    A routine is a generator, such as `Cell.play`, which yields a ticket when it has to wait for
    its job. `watch` is told how fast the jobs go.
    """

    def __init__(self, executor: Executor, watch: Watch | None = None) -> None:
        self.executor = executor
        self._watch = watch or Watch(0, shown=False)
        self._active = 0
        self._done = SimpleQueue[tuple[Ticket, Future[Outcome]]]()

    @property
    def _window(self) -> int:
        """The most routines that are under way at once."""
        return _JOBS_A_WORKER * self.executor.workers if self.executor.isolates else 1

    @property
    def share(self) -> int:
        """The batches that one routine may have under way.

        It bounds the memory that answers take up.
        """
        return max(self._window // max(self._active, 1), 1)

    def submit(self, job: Job, keep: Callable[[Outcome], None]) -> Ticket:
        ticket = Ticket(job, keep)
        self._watch.pace.expect(job.name)
        self._watch.workers = self.executor.workers
        try:
            if self.executor.isolates:
                pickle.dumps(job)  # here, since packing is not safe in threads
            future = self.executor.submit(job, partial(self._read, job))
        except CannotTravel as error:
            ticket.outcome = Outcome(error=error.under(f"policy[{job.name!r}]"))
            return ticket
        if self.executor.isolates:
            future.add_done_callback(lambda done: self._done.put((ticket, done)))
        else:
            self._settle(ticket, future)
        return ticket

    def drive(self, routines: Iterable[Routine[None]]) -> None:
        """Run all routines to their ends, a window of them at a time."""
        fresh = iter(routines)
        while True:
            while self._active < self._window and (routine := next(fresh, None)):
                self._active += 1
                self._resume(routine)
            if not self._active:
                return
            self._settle(*wait_for(self._done))

    def _settle(self, ticket: Ticket, future: Future[Outcome]) -> None:
        ticket.outcome = self.executor.outcome(future, ticket.job)
        ticket.keep(ticket.outcome)
        self._time(ticket.job, ticket.outcome)
        while ticket.waiting:
            self._resume(ticket.waiting.pop(0))

    def _read(self, job: Job, reading: Reading) -> None:
        self._watch.pace.read(job.name, job.replications, reading)
        self._watch.announce_if_long()

    def _time(self, job: Job, outcome: Outcome) -> None:
        if outcome.error:
            self._watch.pace.drop(job.name)
        elif outcome.scores:
            self._watch.pace.finish(job.name, job.replications, outcome.playing_seconds)
            self._watch.announce_if_long()

    def _resume(self, routine: Routine[None]) -> None:
        if ticket := next(routine, None):
            ticket.waiting.append(routine)
        else:
            self._active -= 1
