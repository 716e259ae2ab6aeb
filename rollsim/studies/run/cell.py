"""Plays one study, from its opening plans until it has enough replications."""

import logging
import math
from collections import deque
from functools import partial

from rollsim.metrics.scores import Arrays, Scores
from rollsim.metrics.tally import Tally
from rollsim.model.policy import Briefing, Policy
from rollsim.studies.definition.study import Study
from rollsim.studies.run.dispatcher import Routine, Ticket
from rollsim.studies.run.jobs import Job, Outcome, batch_size
from rollsim.studies.run.journal import Key
from rollsim.studies.run.pickled import Pickled
from rollsim.studies.run.progress import duration
from rollsim.studies.run.session import Failure, Session, is_refusal, keys_of
from rollsim.studies.run.stopping import Progress, review
from rollsim.studies.run.trial import Trial
from rollsim.studies.storage.replications import ReplicationStore

# The timeout of a user's code, unless one is given. Solvers have their own limits.
OWN_CODE_SECONDS = 3600
_LONG_SECONDS = 20
Pieces = dict[str, list[Scores | Ticket]]  # of one batch, by policy
LineUp = dict[str, str]  # the policies that play, each with the digest of its opening plan


class Cell:
    """A policy that fails is left out, and the others' figures are those of a study without it."""

    tally: Tally
    store: ReplicationStore
    progress: Progress

    def __init__(self, study: Study, session: Session) -> None:
        self.study = study
        self.trial = Trial(study.scenario, study.seed, study.metrics)
        self._session = session
        self.briefings, self.samples = dict[str, Briefing](), dict[str, Arrays]()
        self.prepared, self.failures = dict[str, Pickled[Policy]](), dict[str, Failure]()
        prints, timeout = session.fingerprints, session.execution.timeout
        keys = keys_of(study, prints, session.mode.is_sweep) if prints else {}
        self._keys = {key.name: key for key in keys} or {
            name: Key("", name, "") for name in study.policies
        }
        self._timeouts = {
            key.name: timeout or (OWN_CODE_SECONDS if own else None) for key, own in keys.items()
        }
        self._modules = prints.modules if prints else []
        self._pickled_trial = Pickled(self.trial, self._modules)
        self.plan_digests: dict[str, str] = {}  # of each policy's opening plan
        self._early: dict[str, Scores] = {}  # what came with an opening
        self._planned = study.replications

    @property
    def policies(self) -> list[str]:
        return [name for name in self.study.policies if name not in self.failures]

    @property
    def _line_up(self) -> LineUp:
        return {name: self.plan_digests[name] for name in self.policies}

    def play(self) -> Routine[None]:
        for name, key in self._keys.items():
            if stored := self._session.journal.opening(key):
                self._take(name, stored)
            if key in self._session.failed:
                self.failures[name] = self._session.failed[key]
        yield from self._open([name for name in self.policies if self._opens_at_the_start(name)])
        if not self._session.mode.is_sweep:
            self._announce_if_long()
        while self.policies and not (yield from self._replicate()):
            pass

    def _opens_at_the_start(self, name: str) -> bool:
        """A plan is not made again while its batches are stored.

        A single study's estimate needs it early.
        """
        return name not in self.briefings or (
            not self._session.mode.is_sweep and self._has_more_to_play(name)
        )

    def _has_more_to_play(self, name: str) -> bool:
        return self._session.journal.missing(
            self._keys[name], self.plan_digests[name], range(self._planned)
        )

    def _open(self, names: list[str]) -> Routine[None]:
        session, tickets = self._session, {}
        for name in (name for name in names if name not in self.prepared):
            key, first = self._keys[name], not self.briefings.get(name) and session.mode.is_sweep
            if stored := session.journal.opening(key):  # by another cell, since this one began
                self._take(name, stored)
                if stored.prepared:
                    continue
            if not session.mode.is_sweep:
                session.watch.describe(f"Planning {name}")
            job = self._job(
                name,
                Pickled(self.study.policies[name], self._modules),
                range(self._planned * first),
                True,
            )
            tickets[name] = session.openings.get(key) or session.dispatcher.submit(
                job, partial(self._keep_opening, key)
            )
            if tickets[name].outcome is None and key.scenario:
                session.openings[key] = tickets[name]
            elif outcome := tickets[name].outcome:
                self._take(name, outcome, at_opening=True)
                del tickets[name]
        for name, ticket in tickets.items():
            self._take(name, (yield from ticket.result()), at_opening=True)

    def _job(
        self, name: str, policy: Pickled[Policy], replications: range, opens: bool = False
    ) -> Job:
        return Job(
            self._pickled_trial,
            name,
            policy,
            replications,
            opens,
            not self._session.mode.is_sweep,
            self._timeouts.get(name),
            digested=self._session.journal.is_stored,
        )

    def _keep_opening(self, key: Key, outcome: Outcome) -> None:
        self._session.openings.pop(key, None)
        self._session.journal.keep(key, outcome.plan_digest, outcome)

    def _take(self, name: str, outcome: Outcome, at_opening: bool = False) -> None:
        if error := outcome.error:
            if not self._session.mode.goes_on or (
                at_opening and is_refusal(error) and not self._session.mode.is_sweep
            ):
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
        """False if a policy failed on the way, or was planned again and came out otherwise."""
        line_up = self._line_up
        names = self.policies
        watch = self._session.watch
        self.tally = self.trial.tally(len(names))
        self.store, self.progress = ReplicationStore(names), Progress(self.study.replications)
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
        names = list(line_up)
        session, start, under_way = self._session, self.tally.count, deque[Pieces]()
        seconds = sum(self.briefings[name].seconds_per_replication for name in names)
        spread = math.ceil(
            (stop - start) / (1 if session.mode.is_sweep else session.dispatcher.executor.workers)
        )
        size = session.execution.batch_size or min(
            batch_size(self.trial, len(names), seconds), spread
        )
        starts = deque(range(start, stop, size))
        session.watch.describe("Simulating")
        while under_way or (starts and line_up == self._line_up):
            while starts and len(under_way) < session.dispatcher.share and line_up == self._line_up:
                under_way.append(
                    (yield from self._ask_for(range(starts[0], min(starts.popleft() + size, stop))))
                )
            yield from self._add_batch(under_way.popleft(), line_up)

    def _add_batch(self, by_policy: Pieces, line_up: LineUp) -> Routine[None]:
        """A routine of its own, so that the batch's memory is free before the next is played."""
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
        found = {name: self._known(name, replications) for name in self.policies}
        to_play = [name for name in found if any(isinstance(each, range) for each in found[name])]
        while unprepared := [
            name for name in to_play if name not in self.prepared and name not in self.failures
        ]:
            yield from self._open(unprepared)

        def ticket(name: str, missing: range) -> Ticket:
            job = self._job(name, self.prepared[name], missing)
            keep = partial(self._session.journal.keep, self._keys[name], self.plan_digests[name])
            return self._session.dispatcher.submit(job, keep)

        return {
            name: [ticket(name, each) if isinstance(each, range) else each for each in found[name]]
            for name in self.policies
        }

    def _known(self, name: str, wanted: range) -> list[Scores | range]:
        if (early := self._early.get(name)) and wanted.stop <= early.replications.stop:
            return [early.within(wanted)]
        return self._session.journal.scores(self._keys[name], self.plan_digests[name], wanted)

    def _announce_if_long(self) -> None:
        count, workers = self.study.replications, self._session.dispatcher.executor.workers
        # Without chance, all replications pose the same problems, which are solved once.
        rounds = count / min(workers, count) if self.study.scenario.random else 1
        to_do = filter(self._has_more_to_play, self.policies)
        seconds = {name: self.briefings[name].seconds_per_replication * rounds for name in to_do}
        total = sum(seconds.values())
        # Most planners make no guess, so the periods are timed as well.
        self._session.watch.warn_past(total)
        if total > _LONG_SECONDS:
            slowest = max(seconds, key=seconds.__getitem__)
            planner = (
                f", which plans with {name}," if (name := self.briefings[slowest].planner) else ""
            )
            logging.getLogger("rollsim").warning(
                f"This run will be long: {slowest!r}{planner} is the slowest, and all may need"
                f" about {duration(total)}. Fewer replications, more jobs or a shorter horizon make"
                " it quicker."
            )
