"""What a run has done so far, in one SQLite file. Its transactions survive a kill, and its lock keeps others out."""

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rollsim.metrics.scores import Scores
from rollsim.model.errors import InputError
from rollsim.model.policy import Briefing, Policy
from rollsim.studies.execution.jobs import Outcome
from rollsim.studies.execution.parcels import CannotTravel, Parcel
from rollsim.studies.storage.fingerprints import own_source

FILE = "journal.sqlite"
_FORMAT = 1
_BETWEEN_COMMITS = 0.5  # seconds
_PARTS = ("values", "periods", "flags", "sample")
_TABLES = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value);
CREATE TABLE IF NOT EXISTS openings (scenario, name, policy, briefing, prepared, PRIMARY KEY (scenario, name, policy));
CREATE TABLE IF NOT EXISTS scores (
    scenario, name, policy, start, stop, layout, arrays, PRIMARY KEY (scenario, name, policy, stop, start)
);
CREATE TEMP TABLE wanted (scenario, name, policy, PRIMARY KEY (scenario, name, policy)) WITHOUT ROWID;
"""
_IS_KEY = "scenario = ? AND name = ? AND policy = ?"
_UNWANTED = "NOT EXISTS (SELECT 1 FROM wanted w WHERE (w.scenario, w.name, w.policy) = (t.scenario, t.name, t.policy))"


class Key(NamedTuple):
    """Work is filed under what it was made from, so that nothing is found again once that has changed."""

    scenario: str  # a fingerprint, with the seed
    name: str
    policy: str  # a fingerprint


class Journal:
    """This one keeps nothing."""

    def opening(self, key: Key) -> Outcome | None:
        return None

    def scores(self, key: Key, wanted: range) -> list[Scores | range]:
        """What is stored and what is missing, in order."""
        return [wanted]

    def keep(self, key: Key, outcome: Outcome) -> None:
        pass


class FileJournal(Journal):
    def __init__(self, folder: Path) -> None:
        self._folder, self._committed = folder, time.monotonic()
        with self._plain_errors():
            self._base = sqlite3.connect(folder / FILE, timeout=0)
            try:
                self._base.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
                if (version := self._base.execute("PRAGMA user_version").fetchone()[0]) > _FORMAT:
                    raise InputError(f"{str(folder)!r} was written by a later release. Upgrade rollsim.")
                self._base.executescript(_TABLES + f"PRAGMA user_version = {_FORMAT};" * (not version))
            except BaseException:
                self._base.close()
                raise

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code, folder = getattr(error, "sqlite_errorname", ""), repr(str(self._folder))
            if code.startswith("SQLITE_BUSY"):
                raise InputError(f"another run is writing to {folder}. Wait for it, or name another folder.") from None
            if code.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
                raise InputError(f"{FILE} in {folder} is damaged. Name another folder.") from None
            raise OSError(f"{folder} cannot be written: {error}") from error

    def _ask(self, query: str, *values: Any) -> list[Any]:
        with self._plain_errors():
            return self._base.execute(query, values).fetchall()

    def outdated(self, keys: Iterable[Key], replications: int) -> str | None:
        """What stops this study from going on here, in words."""
        with self._plain_errors():
            self._base.executemany("INSERT OR IGNORE INTO wanted VALUES (?, ?, ?)", keys)
        facts = dict(self._ask("SELECT name, value FROM facts"))
        if self.is_empty:
            return None
        if facts["rollsim"] != own_source():
            return "rollsim itself has changed"
        for scenario, name in self._ask(f"SELECT scenario, name FROM scores t WHERE {_UNWANTED} LIMIT 1"):
            if self._ask("SELECT 1 FROM wanted WHERE scenario = ? LIMIT 1", scenario):
                return f"the policy {name!r} has changed, or is gone"
            return "the scenario, its data, the seed or the sweep has changed"
        return f"that had {facts['replications']:,} replications" if facts["replications"] > replications else None

    def adopt(self, replications: int, versions: dict[str, str]) -> dict[str, str]:
        """Drop what the study that was last checked has no use for. Returns the versions that began the rest."""
        same = self._ask("SELECT 1 FROM facts WHERE name = 'rollsim' AND value = ?", own_source())
        for table in ("openings", "scores"):
            self._ask(f"DELETE FROM {table} AS t WHERE {_UNWANTED if same else 1}")
        facts = {"rollsim": own_source(), "replications": replications}
        for fact in (facts | ({"versions": json.dumps(versions)} if self.is_empty else {})).items():
            if not self._ask("SELECT 1 FROM facts WHERE name = ? AND value = ?", *fact):
                self._ask("INSERT OR REPLACE INTO facts VALUES (?, ?)", *fact)
        self.commit()
        return json.loads(self._ask("SELECT value FROM facts WHERE name = 'versions'")[0][0])

    @property
    def is_empty(self) -> bool:
        return not self._ask("SELECT 1 FROM scores UNION ALL SELECT 1 FROM openings WHERE prepared NOT NULL LIMIT 1")

    def opening(self, key: Key) -> Outcome | None:
        for briefing, prepared in self._ask(f"SELECT briefing, prepared FROM openings WHERE {_IS_KEY}", *key):
            return Outcome(Briefing(**json.loads(briefing)), prepared and Parcel[Policy](None, packed=prepared))
        return None

    def scores(self, key: Key, wanted: range) -> list[Scores | range]:
        found, next_one = list[Scores | range](), wanted.start
        query = f"SELECT start, stop, rowid FROM scores WHERE {_IS_KEY} AND stop > ? AND start < ? ORDER BY start"
        for start, stop, row in self._ask(query, *key, wanted.start, wanted.stop):
            if start > next_one:
                found.append(range(next_one, start))
            if part := range(max(start, next_one), min(stop, wanted.stop)):
                ((layout, arrays),) = self._ask("SELECT layout, arrays FROM scores WHERE rowid = ?", row)
                found.append(_decoded(range(start, stop), layout, arrays).within(part))
                next_one = part.stop
        return [*found, range(next_one, wanted.stop)] if next_one < wanted.stop else found

    def keep(self, key: Key, outcome: Outcome) -> None:
        if briefing := outcome.briefing:
            prepared = None
            if outcome.prepared and outcome.opened_slowly:
                with suppress(CannotTravel):  # then it is prepared again
                    prepared = outcome.prepared.packed
            kept = {name: getattr(briefing, name) for name in ("notes", "planner", "seconds_per_replication")}
            self._ask("INSERT OR IGNORE INTO openings VALUES (?, ?, ?, ?, ?)", *key, json.dumps(kept), prepared)
        if scores := outcome.scores:
            span = scores.replications.start, scores.replications.stop
            self._ask("INSERT OR IGNORE INTO scores VALUES (?, ?, ?, ?, ?, ?, ?)", *key, *span, *_encoded(scores))
        at_stake = time.monotonic() - self._committed + outcome.opening_seconds + outcome.playing_seconds
        if at_stake > _BETWEEN_COMMITS:
            self.commit()

    def commit(self) -> None:
        with self._plain_errors():
            self._base.commit()
        self._committed = time.monotonic()

    def close(self) -> None:
        with suppress(sqlite3.Error):  # a full disk has been reported
            self._base.commit()
        self._base.close()


def _encoded(scores: Scores) -> tuple[str, bytes]:
    arrays = [(part, name, array) for part in _PARTS for name, array in getattr(scores, part).items()]
    raw = b"".join(array.tobytes() for *_, array in arrays)
    layout = json.dumps([len(raw), [(part, name, array.dtype.str, array.shape) for part, name, array in arrays]])
    return layout, pa.compress(raw, "lz4", asbytes=True)


def _decoded(replications: range, layout: str, packed: bytes) -> Scores:
    (size, arrays), parts = json.loads(layout), {part: dict[str, Any]() for part in _PARTS}
    raw, offset = pa.decompress(packed, size, "lz4", asbytes=True), 0
    for part, name, kind, shape in arrays:
        parts[part][name] = array = np.ndarray(shape, kind, raw, offset)
        offset += array.nbytes
    return Scores(replications, **parts)
