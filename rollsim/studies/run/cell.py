"""Plays one study, from its opening plans until it has enough replications."""

import logging
import math
from collections import deque
from functools import partial
from types import ModuleType

from rollsim.metrics.scores import Arrays, Scores
from rollsim.metrics.tally import Tally
from rollsim.model.policy import Briefing, Policy
from rollsim.studies.definition.study import Study
from rollsim.studies.run.dispatcher import Routine, Ticket
from rollsim.studies.run.jobs import Job, Outcome, batch_size
from rollsim.studies.run.journal import Key
from rollsim.studies.run.pickled import Pickled
from rollsim.studies.run.progress import LONG_SECONDS, duration
from rollsim.studies.run.session import Failure, Session, is_refusal, keys_of
from rollsim.studies.run.stopping import Progress, review
from rollsim.studies.run.trial import Trial
from rollsim.studies.storage.replications import ReplicationStore

# The timeout of a user's code, unless one is given. Solvers have their own limits.
OWN_CODE_SECONDS = 3600
Pieces = dict[str, list[Scores | Ticket]]  # of one batch, by policy
LineUp = dict[str, str]  # the policies that play, each with the digest of its opening plan


class Cell:
    """One study as it is played: a whole run, a cell of a sweep or a candidate in tuning.

    `play` first has each policy make its opening plan, and then asks for batches of replications
    until `review` is content. A batch comes from the journal if it is there, and else from a job.

    A policy that fails is left out, and the others' figures are those of a study without it.
    """

    tally: Tally
    store: ReplicationStore
    progress: Progress

    def __init__(self, study: Study, session: Session) -> None:
        self.study = study
        self.trial = Trial(study.scenario, study.seed, study.metrics)
        self._session = session
        self.briefings: dict[str, Briefing] = {}
        self.samples: dict[str, Arrays] = {}  # each policy's first replication
        self.prepared: dict[str, Pickled[Policy]] = {}
        self.failures: dict[str, Failure] = {}
        # Without fingerprints nothing is stored or shared, and a key holds a name alone.
        self._keys = {name: Key(scenario="", name=name, policy="") for name in study.policies}
        self._timeouts: dict[str, float | None] = {}
        self._modules: list[ModuleType] = []
        if session.fingerprints:
            keys = keys_of(study, session.fingerprints, session.mode.is_sweep)
            for key, runs_own_code in keys.items():
                usual_timeout = OWN_CODE_SECONDS if runs_own_code else None
                self._keys[key.name] = key
                self._timeouts[key.name] = session.execution.timeout or usual_timeout
            self._modules = session.fingerprints.modules
        self._pickled_trial = Pickled(self.trial, self._modules)
        self.plan_digests: dict[str, str] = {}  # of each policy's opening plan
        self._early: dict[str, Scores] = {}  # the scores that came with an opening
        self._planned = study.replications  # to have made before the next review

    @property
    def policies(self) -> list[str]:
        """The names of the policies that have not failed."""
        return [name for name in self.study.policies if name not in self.failures]

    @property
    def _line_up(self) -> LineUp:
        return {name: self.plan_digests[name] for name in self.policies}

    def play(self) -> Routine[None]:
        """Play the study. Afterwards `tally`, `store` and `progress` hold what it found."""
        for name, key in self._keys.items():
            if stored := self._session.journal.opening(key):
                self._take(name, stored)
            if key in self._session.failed:
                self.failures[name] = self._session.failed[key]
        yield from self._open([name for name in self.policies if self._opens_at_the_start(name)])
        if not self._session.mode.is_sweep:
            self._announce_if_long()
        is_done = False
        while self.policies and not is_done:
            is_done = yield from self._replicate()

    def _opens_at_the_start(self, name: str) -> bool:
        """Whether a policy's plan is made now. It is not made again while its batches are stored.

        A single study that has more to play makes it now, to estimate its time.
        """
        if name not in self.briefings:
            return True
        return not self._session.mode.is_sweep and self._has_more_to_play(name)

    def _has_more_to_play(self, name: str) -> bool:
        return self._session.journal.missing(
            self._keys[name], self.plan_digests[name], range(self._planned)
        )

    def _open(self, names: list[str]) -> Routine[None]:
        """Have these policies make their opening plans, all at once."""
        session = self._session
        awaited = {}
        for name in names:
            if name in self.prepared:
                continue
            key = self._keys[name]
            # To save a sweep's many small cells a job each, a first opening plays as well.
            plays_too = session.mode.is_sweep and name not in self.briefings
            stored = session.journal.opening(key)  # by another cell, since this one began
            if stored:
                self._take(name, stored)
                if stored.prepared:
                    continue
            if not session.mode.is_sweep:
                session.watch.describe(f"Planning {name}")
            ticket = session.openings.get(key) or self._submit_opening(name, plays_too)
            if ticket.outcome:
                self._take(name, ticket.outcome, at_opening=True)
                continue
            awaited[name] = ticket
            if key.scenario:
                session.openings[key] = ticket
        for name, ticket in awaited.items():
            outcome = yield from ticket.result()
            self._take(name, outcome, at_opening=True)

    def _submit_opening(self, name: str, plays_too: bool) -> Ticket:
        policy = Pickled(self.study.policies[name], self._modules)
        replications = range(self._planned if plays_too else 0)
        job = self._job(name, policy, replications, opens=True)
        return self._session.dispatcher.submit(job, partial(self._keep_opening, self._keys[name]))

    def _submit_batch(self, name: str, replications: range) -> Ticket:
        job = self._job(name, self.prepared[name], replications, opens=False)
        keep = partial(self._session.journal.keep, self._keys[name], self.plan_digests[name])
        return self._session.dispatcher.submit(job, keep)

    def _job(self, name: str, policy: Pickled[Policy], replications: range, opens: bool) -> Job:
        return Job(
            trial=self._pickled_trial,
            name=name,
            policy=policy,
            replications=replications,
            opens=opens,
            traced=not self._session.mode.is_sweep,
            timeout=self._timeouts.get(name),
            digested=self._session.journal.is_stored,
        )

    def _keep_opening(self, key: Key, outcome: Outcome) -> None:
        self._session.openings.pop(key, None)
        self._session.journal.keep(key, outcome.plan_digest, outcome)

    def _take(self, name: str, outcome: Outcome, at_opening: bool = False) -> None:
        """Note what a job or the journal gave for a policy, or raise its error."""
        error = outcome.error
        if error:
            mode = self._session.mode
            is_bad_study = at_opening and is_refusal(error) and not mode.is_sweep
            if is_bad_study or not mode.goes_on:
                raise error
            self.failures.setdefault(name, Failure.of(name, error))
            if self._keys[name].scenario:
                self._session.failed[self._keys[name]] = self.failures[name]
        if outcome.briefing:
            if outcome.plan_digest != self.plan_digests.get(name):
                self._early.pop(name, None)
            self.briefings[name] = outcome.briefing
            self.plan_digests[name] = outcome.plan_digest
        if outcome.prepared:
            self.prepared[name] = outcome.prepared
        if outcome.scores and at_opening:
            self._early[name] = outcome.scores

    def _replicate(self) -> Routine[bool]:
        """Play from the first replication until there are enough, and say whether that came about.

        It does not if a policy failed on the way, or was planned again and came out otherwise.
        """
        line_up = self._line_up
        names = self.policies
        watch = self._session.watch
        self.tally = self.trial.tally(len(names))
        self.store = ReplicationStore(names)
        self.progress = Progress(self.study.replications)
        while self.tally.count < self.progress.replications:
            watch.advance(0, more=self.progress.replications - self._planned)
            self._planned = self.progress.replications
            yield from self._play_up_to(self._planned, line_up)
            if line_up != self._line_up:
                watch.advance(-self.tally.count)
                return False
            self.progress = review(self.study, self.tally, names, self.store.costs)
        return True

    def _play_up_to(self, stop: int, line_up: LineUp) -> Routine[None]:
        """Add batches to the tally, in order, until it has `stop` replications."""
        start = self.tally.count
        size = self._batch_size(stop - start, list(line_up))
        waiting = deque(range(first, min(first + size, stop)) for first in range(start, stop, size))
        under_way: deque[Pieces] = deque()
        self._session.watch.describe("Simulating")
        while True:
            may_ask = waiting and line_up == self._line_up
            if may_ask and len(under_way) < self._session.dispatcher.share:
                under_way.append((yield from self._ask_for(waiting.popleft())))
            elif under_way:
                yield from self._add_batch(under_way.popleft(), line_up)
            else:
                return

    def _batch_size(self, replications: int, names: list[str]) -> int:
        """The size of a batch. A single study's are small enough to give every worker one."""
        session = self._session
        if session.execution.batch_size:
            return session.execution.batch_size
        seconds = sum(self.briefings[name].seconds_per_replication for name in names)
        workers = 1 if session.mode.is_sweep else session.dispatcher.executor.workers
        return min(batch_size(self.trial, len(names), seconds), math.ceil(replications / workers))

    def _add_batch(self, by_policy: Pieces, line_up: LineUp) -> Routine[None]:
        """Wait for a batch, and add it to the tally.

        It is a routine of its own, so that the batch's memory is free before the next is played.
        """
        batch = []
        was_stored = not self._early
        for name, pieces in by_policy.items():
            found = []
            for piece in pieces:
                if isinstance(piece, Ticket):
                    outcome = yield from piece.result()
                    self._take(name, outcome)
                    found.append(outcome.scores)
                    was_stored = False
                else:
                    found.append(piece)
            if name not in self.failures:
                batch.append(Scores.joined([each for each in found if each]))
        if line_up != self._line_up:
            return
        if not self.tally.count:
            self.samples = {
                name: scores.sample for name, scores in zip(line_up, batch, strict=True)
            }
        self.store.add(self.tally.add(batch))
        self._session.watch.advance(len(batch[0].replications), was_stored)

    def _ask_for(self, replications: range) -> Routine[Pieces]:
        """Each policy's pieces of a batch: the scores that are known, and tickets for the rest."""
        found = {name: self._known(name, replications) for name in self.policies}
        to_play = [name for name in found if any(isinstance(each, range) for each in found[name])]
        while unprepared := self._unprepared(to_play):
            yield from self._open(unprepared)
        return {
            name: [
                self._submit_batch(name, each) if isinstance(each, range) else each
                for each in found[name]
            ]
            for name in self.policies
        }

    def _unprepared(self, names: list[str]) -> list[str]:
        return [name for name in names if name not in self.prepared and name not in self.failures]

    def _known(self, name: str, wanted: range) -> list[Scores | range]:
        """A policy's scores of the wanted replications, and a range for each missing part."""
        early = self._early.get(name)
        if early and wanted.stop <= early.replications.stop:
            return [early.within(wanted)]
        return self._session.journal.scores(self._keys[name], self.plan_digests[name], wanted)

    def _announce_if_long(self) -> None:
        count = self.study.replications
        workers = self._session.dispatcher.executor.workers
        # Without chance, all replications pose the same problems, which are solved once.
        rounds = count / min(workers, count) if self.study.scenario.random else 1
        to_do = filter(self._has_more_to_play, self.policies)
        seconds = {name: self.briefings[name].seconds_per_replication * rounds for name in to_do}
        total = sum(seconds.values())
        # Most planners make no guess, so the periods are timed as well.
        self._session.watch.warn_past(total)
        if total > LONG_SECONDS:
            slowest = max(seconds, key=seconds.__getitem__)
            planner = self.briefings[slowest].planner
            aside = f", which plans with {planner}," if planner else ""
            logging.getLogger("rollsim").warning(
                f"This run will be long: {slowest!r}{aside} is the slowest, and all may need"
                f" about {duration(total)}. Fewer replications, more jobs or a shorter horizon make"
                " it quicker."
            )
