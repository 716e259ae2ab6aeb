"""What a run has done so far, as data alone.

Its transactions survive a kill, and its lock keeps others out.
"""

import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rollsim.inputs.errors import InputError
from rollsim.metrics.scores import Scores
from rollsim.model.notices import Notice
from rollsim.model.policy import Briefing, Policy
from rollsim.model.solves import Solve
from rollsim.studies.definition.fingerprints import own_source
from rollsim.studies.run.jobs import Outcome
from rollsim.studies.run.pickled import CannotTravel, Pickled
from rollsim.studies.storage.database import Condition, Database
from rollsim.studies.storage.folders import JOURNAL, MANIFEST
from rollsim.studies.storage.replications import Spool

_FORMAT = 2
_BETWEEN_COMMITS = 0.5  # seconds
_PARTS = ("values", "periods", "flags", "own_costs", "sample")
_NUMBER_KINDS = "biuf"  # of NumPy's types
_KEY = "scenario, name, policy"
# `plan` is the digest of the opening plan.
_TABLES = {
    "facts": "name PRIMARY KEY, value, checksum",
    "openings": f"{_KEY}, plan, briefing, checksum, PRIMARY KEY ({_KEY})",
    "scores": (
        f"{_KEY}, plan, start, stop, layout, arrays, checksum,"
        f" PRIMARY KEY ({_KEY}, plan, stop, start)"
    ),
}
_IS_KEY = "scenario = ? AND name = ? AND policy = ?"
_UNWANTED = (
    "NOT EXISTS (SELECT 1 FROM wanted w"
    " WHERE (w.scenario, w.name, w.policy) = (t.scenario, t.name, t.policy))"
)


class Key(NamedTuple):
    """What work was made from. It is filed under this, and is not found once any of it changes."""

    scenario: str  # a fingerprint, with the seed
    name: str
    policy: str  # a fingerprint


class Change(Enum):
    """Why a study cannot go on from a journal."""

    FORMAT = auto()
    LOST = auto()  # too little is left to tell which study the folder holds
    ROLLSIM = auto()
    SCENARIO = auto()
    POLICY = auto()
    REPLICATIONS = auto()


class Obstacle(NamedTuple):
    change: Change
    detail: str | int | None = None  # the policy's name, or the stored number of replications


@dataclass
class Facts:
    """What a journal knows of its run as a whole."""

    rollsim: str  # a fingerprint
    replications: int
    versions: dict[str, str]  # that began the run
    # Whether stored work was lost after the folder's tables were written, so that they may not come
    # out the same again.
    has_lost_work: bool = False


class Journal:
    """The journal of a run without a folder, which keeps nothing."""

    is_stored = False

    def __init__(self) -> None:
        # The policies whose stored batches were of another opening plan.
        self.replanned: set[str] = set()

    @property
    def has_lost_work(self) -> bool:
        """Whether stored work was lost since the folder's tables were written."""
        return False

    def note_lost_work(self, has_lost_work: bool) -> None:
        pass

    def opening(self, key: Key) -> Outcome | None:
        return None

    def scores(self, key: Key, plan: str, wanted: range) -> list[Scores | range]:
        """What is stored of this opening plan, and what is missing, in order."""
        return [wanted]

    def missing(self, key: Key, plan: str, wanted: range) -> bool:
        """Whether any of these replications has yet to be played."""
        return True

    def keep(self, key: Key, plan: str, outcome: Outcome) -> None:
        pass

    def commit(self) -> None:
        pass


class FileJournal(Journal):
    """The journal in a result folder: each policy's opening, and the scores of its batches."""

    is_stored = True

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self._base = Database(folder / JOURNAL, _TABLES, _FORMAT)
        self._committed = time.monotonic()
        # The cells of a sweep share slow plans. Those are objects, so they stay out of the folder.
        self._spool = Spool()
        self._slow_plans: dict[Key, int] = {}

    @property
    def condition(self) -> Condition:
        return self._base.condition

    @property
    def is_empty(self) -> bool:
        return not self._base.execute("SELECT 1 FROM scores LIMIT 1")

    @property
    def has_lost_work(self) -> bool:
        facts = self._facts()
        return facts is not None and facts.has_lost_work

    def note_lost_work(self, has_lost_work: bool) -> None:
        facts = self._facts()
        if facts and facts.has_lost_work != has_lost_work:
            facts.has_lost_work = has_lost_work
            self._put_facts(facts)

    def obstacle(self, keys: Iterable[Key], replications: int) -> Obstacle | None:
        """What stops the study with these keys from going on here."""
        if self.condition is Condition.EARLIER_FORMAT:
            return Obstacle(Change.FORMAT)
        facts = self._facts()
        if self.is_empty or facts is None:
            return Obstacle(Change.LOST) if (self._folder / MANIFEST).exists() else None
        if facts.rollsim != own_source():
            return Obstacle(Change.ROLLSIM)
        self._want(keys)
        unwanted = self._base.execute(
            f"SELECT scenario, name FROM scores t WHERE {_UNWANTED} LIMIT 1"
        )
        if unwanted:
            scenario, name = unwanted[0]
            if self._base.execute("SELECT 1 FROM wanted WHERE scenario = ? LIMIT 1", scenario):
                return Obstacle(Change.POLICY, name)
            return Obstacle(Change.SCENARIO)
        if facts.replications > replications:
            return Obstacle(Change.REPLICATIONS, facts.replications)
        return None

    def renew(self, keep_as: Path | None = None) -> None:
        """Replace this journal by one of its good rows. It is moved to `keep_as`, or dropped."""
        self._base.renew(keep_as)

    def adopt(
        self, keys: Iterable[Key], replications: int, versions: dict[str, str]
    ) -> dict[str, str]:
        """Drop what the study with these keys has no use for.

        Returns the versions that began the rest.
        """
        old = self._facts()
        has_lost_work = (
            old is None or old.has_lost_work or self.is_empty or self.condition is Condition.DAMAGED
        )
        self._want(keys if old and old.rollsim == own_source() else [])
        for table in ("openings", "scores"):
            self._base.execute(f"DELETE FROM {table} AS t WHERE {_UNWANTED}")
        if old and not self.is_empty:
            versions = old.versions
        facts = Facts(own_source(), replications, versions, has_lost_work)
        if facts != old:
            self._put_facts(facts)
        self.commit()
        return versions

    def opening(self, key: Key) -> Outcome | None:
        row = self._base.get("openings", _IS_KEY, *key)
        if row is None:
            return None
        *_, plan, stored = row
        briefing = _briefing_from(stored)
        prepared = None
        if key in self._slow_plans:
            prepared = Pickled[Policy](None, packed=self._spool.get(self._slow_plans[key]))
        return Outcome(briefing, prepared, plan_digest=plan)

    def scores(self, key: Key, plan: str, wanted: range) -> list[Scores | range]:
        found: list[Scores | range] = []
        for part, batch in self._parts(key, plan, wanted):
            if batch is None:
                found.append(part)
                continue
            is_batch = f"{_IS_KEY} AND plan = ? AND start = ? AND stop = ?"
            row = self._base.get("scores", is_batch, *key, plan, batch.start, batch.stop)
            assert row
            *_, layout, arrays = row
            found.append(_decoded(batch, layout, arrays).within(part))
        return found

    def missing(self, key: Key, plan: str, wanted: range) -> bool:
        return any(batch is None for _, batch in self._parts(key, plan, wanted))

    def keep(self, key: Key, plan: str, outcome: Outcome) -> None:
        if outcome.briefing:
            self._keep_opening(key, plan, outcome)
        scores = outcome.scores
        if scores:
            batch = scores.replications
            self._base.put("scores", *key, plan, batch.start, batch.stop, *_encoded(scores))
        job_seconds = outcome.opening_seconds + outcome.playing_seconds
        at_stake = time.monotonic() - self._committed + job_seconds  # what a kill would lose
        if at_stake > _BETWEEN_COMMITS:
            self.commit()

    def commit(self) -> None:
        self._base.commit()
        self._committed = time.monotonic()

    def close(self) -> None:
        self._base.close()

    def _facts(self) -> Facts | None:
        row = self._base.get("facts", "name = 'run'")
        return Facts(**json.loads(row[1])) if row else None

    def _put_facts(self, facts: Facts) -> None:
        self._base.put("facts", "run", json.dumps(asdict(facts)))

    def _want(self, keys: Iterable[Key]) -> None:
        """Put the study's keys in the temporary table `wanted`."""
        self._base.execute(
            f"CREATE TEMP TABLE IF NOT EXISTS wanted ({_KEY}, PRIMARY KEY ({_KEY})) WITHOUT ROWID"
        )
        self._base.execute("DELETE FROM wanted")
        self._base.execute_many("INSERT OR IGNORE INTO wanted VALUES (?, ?, ?)", iter(keys))

    def _parts(self, key: Key, plan: str, wanted: range) -> list[tuple[range, range | None]]:
        """The wanted replications in parts, each with the stored batch that holds it, or None."""
        parts: list[tuple[range, range | None]] = []
        next_one = wanted.start
        query = (
            f"SELECT start, stop FROM scores WHERE {_IS_KEY} AND plan = ?"
            " AND stop > ? AND start < ? ORDER BY start"
        )
        for start, stop in self._base.execute(query, *key, plan, wanted.start, wanted.stop):
            if start > next_one:
                parts.append((range(next_one, start), None))
            part = range(max(start, next_one), min(stop, wanted.stop))
            if part:
                parts.append((part, range(start, stop)))
                next_one = part.stop
        if next_one < wanted.stop:
            parts.append((range(next_one, wanted.stop), None))
        return parts

    def _keep_opening(self, key: Key, plan: str, outcome: Outcome) -> None:
        of_another_plan = f"FROM scores WHERE {_IS_KEY} AND plan != ?"
        if self._base.execute(f"SELECT 1 {of_another_plan} LIMIT 1", *key, plan):
            self._base.execute(f"DELETE {of_another_plan}", *key, plan)
            self.replanned.add(key.name)
            self.note_lost_work(True)
        assert outcome.briefing
        self._base.put("openings", *key, plan, _briefing_as_json(outcome.briefing))
        self._slow_plans.pop(key, None)
        if outcome.prepared and outcome.opened_slowly:
            with suppress(CannotTravel):  # then it is prepared again
                self._slow_plans[key] = self._spool.put(outcome.prepared.packed)


def _briefing_as_json(briefing: Briefing) -> str:
    """A briefing as it is stored: without its numbers and details, which no run reads."""
    stored = {
        "notices": [notice.key for notice in briefing.notices],
        "solve": briefing.solve and asdict(briefing.solve),
        "planner": briefing.planner,
        "seconds_per_replication": briefing.seconds_per_replication,
    }
    return json.dumps(stored, default=np.generic.item)


def _briefing_from(text: str) -> Briefing:
    stored = json.loads(text)
    return Briefing(
        notices=tuple(map(Notice.from_key, stored["notices"])),
        solve=stored["solve"] and Solve(**stored["solve"]),
        planner=stored["planner"],
        seconds_per_replication=stored["seconds_per_replication"],
    )


def _encoded(scores: Scores) -> tuple[str, bytes]:
    """Scores as they are stored: the layout of their arrays as JSON, and the compressed bytes."""
    arrays = [
        (part, name, array) for part in _PARTS for name, array in getattr(scores, part).items()
    ]
    raw = b"".join(array.tobytes() for *_, array in arrays)
    shapes = [(part, name, array.dtype.str, array.shape) for part, name, array in arrays]
    layout = json.dumps([len(raw), shapes])
    return layout, pa.compress(raw, "lz4", asbytes=True)


def _decoded(replications: range, layout: str, packed: bytes) -> Scores:
    size, arrays = json.loads(layout)
    raw = pa.decompress(packed, size, "lz4", asbytes=True)
    parts: dict[str, dict[str, Any]] = {part: {} for part in _PARTS}
    offset = 0
    for part, name, kind, shape in arrays:
        if np.dtype(kind).kind not in _NUMBER_KINDS:
            raise InputError(
                f"{JOURNAL} holds more than numbers, so rollsim did not write it. Name another"
                " folder."
            )
        parts[part][name] = np.ndarray(shape, kind, raw, offset)
        offset += parts[part][name].nbytes
    return Scores(replications, **parts)
