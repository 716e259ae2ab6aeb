"""A locked SQLite file in which every row, with its key, has a checksum."""

import hashlib
import logging
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from typing import Any
from urllib.parse import quote

from rollsim.inputs.errors import InputError

Row = tuple[Any, ...]
_HIGHEST_VERSION = 1_000  # a higher number in a file's header is damage
_LOCK = "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT"
_LOCK_ERRORS = (
    "SQLITE_BUSY",
    "SQLITE_IOERR_LOCK",
    "SQLITE_IOERR_RDLOCK",
    "SQLITE_IOERR_CHECKRESERVEDLOCK",
)
_DISK_ERRORS = ("SQLITE_IOERR", "SQLITE_FULL", "SQLITE_CANTOPEN", "SQLITE_PERM", "SQLITE_READONLY")
# A damaged file can give an absurd length, or a message that is no text.
_READ_ERRORS = (sqlite3.DatabaseError, UnicodeDecodeError, MemoryError)


class Condition(Enum):
    WHOLE = auto()
    DAMAGED = auto()
    EARLIER_FORMAT = auto()


class Database:
    """A file of checked rows. The last column of each of the `tables` is `checksum`.

    A file that is not whole is left untouched until `renew`. Until then, queries go to a temporary
    copy of the rows that are still good. Of a file in an earlier format, no row is read.
    """

    def __init__(self, path: Path, tables: dict[str, str], version: int) -> None:
        self._path = path
        self._tables = tables
        self._version = version
        with self._plain_errors():
            self._file = _locked(path)
            self._connection = self._file
            try:
                self.condition = self._examined()
                if self.condition is not Condition.WHOLE:
                    self._connection = self._empty_copy()
                if self.condition is Condition.DAMAGED:
                    self._salvage()
            except BaseException:
                self.close()
                raise

    def execute(self, query: str, *values: Any) -> list[Row]:
        with self._plain_errors():
            return self._connection.execute(query, values).fetchall()

    def execute_many(self, query: str, rows: Iterator[Row]) -> None:
        with self._plain_errors():
            self._connection.executemany(query, rows)

    def put(self, table: str, *values: Any) -> None:
        """Add a row, in place of any with the same key."""
        marks = ", ".join("?" * (len(values) + 1))
        self.execute(
            f"INSERT OR REPLACE INTO {table} VALUES ({marks})", *values, _checksum(table, values)
        )

    def get(self, table: str, condition: str, *values: Any) -> Row | None:
        """The row that meets a condition, without its checksum."""
        rows = self.execute(f"SELECT * FROM {table} WHERE {condition}", *values)
        if not rows:
            return None
        if not _is_good(table, rows[0]):
            raise self._damaged_in_use()
        return rows[0][:-1]

    def renew(self, keep_as: Path | None = None) -> None:
        """Replace the file by one of its good rows. It is moved to `keep_as`, or dropped."""
        renewed = self._path.with_name(f"{self._path.name}.new")
        renewed.unlink(missing_ok=True)
        with self._plain_errors():
            self._connection.commit()
            with closing(_connect(renewed, locks=False)) as target:
                self._connection.backup(target)
            self.close()
            if keep_as:
                self._path.replace(keep_as)
            renewed.replace(self._path)
            self._file = _locked(self._path, warns=False)
        self._connection = self._file
        self.condition = Condition.WHOLE

    def commit(self) -> None:
        with self._plain_errors():
            self._connection.commit()

    def close(self) -> None:
        for connection in (self._connection, self._file):
            with suppress(sqlite3.Error):  # a full disk has been reported
                connection.commit()
            connection.close()

    def _examined(self) -> Condition:
        try:
            (version,) = self._file.execute("PRAGMA user_version").fetchone()
            if self._version < version <= _HIGHEST_VERSION:
                raise InputError(
                    f"{str(self._path.parent)!r} was written by a later release. Upgrade rollsim."
                )
            if 0 < version < self._version:
                return Condition.EARLIER_FORMAT
            if not version and not _schema(self._file):
                self._create_tables(self._file)
                return Condition.WHOLE
            is_whole = (
                version == self._version and self._has_own_tables() and self._has_only_good_rows()
            )
        except _READ_ERRORS as error:
            if _code(error).startswith(_DISK_ERRORS):
                raise
            is_whole = False
        return Condition.WHOLE if is_whole else Condition.DAMAGED

    def _has_own_tables(self) -> bool:
        """Whether the file has the expected tables and nothing else, such as a trigger."""
        with closing(self._empty_copy()) as expected:
            return _schema(self._file) == _schema(expected)

    def _has_only_good_rows(self) -> bool:
        if self._file.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
            return False
        for table in self._tables:
            with closing(self._file.execute(f"SELECT * FROM {table}")) as rows:
                if not all(_is_good(table, row) for row in rows):
                    return False
        return True

    def _salvage(self) -> None:
        """Copy the good rows. Each table is read from both ends, as far as it can be."""
        try:
            # Or SQLite reads nothing of a file that was cut short.
            self._file.execute("PRAGMA writable_schema = ON")
            if not self._has_own_tables():
                return
        except _READ_ERRORS:
            return
        for table in self._tables:
            for direction in ("ASC", "DESC"):
                query = f"SELECT * FROM {table} ORDER BY rowid {direction}"
                with suppress(*_READ_ERRORS):
                    for row in self._file.execute(query):
                        if _is_good(table, row):
                            self.put(table, *row[:-1])

    def _empty_copy(self) -> sqlite3.Connection:
        copy = sqlite3.connect("")  # SQLite's name for a temporary file
        self._create_tables(copy)
        return copy

    def _create_tables(self, connection: sqlite3.Connection) -> None:
        tables = "".join(
            f"CREATE TABLE {name} ({columns});" for name, columns in self._tables.items()
        )
        connection.executescript(f"BEGIN; {tables} PRAGMA user_version = {self._version}; COMMIT")

    def _damaged_in_use(self) -> InputError:
        return InputError(
            f"{str(self._path)!r} was damaged during this run. Run it again, and that part is"
            " played anew."
        )

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if _code(error).startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
                raise self._damaged_in_use() from None
            raise OSError(f"{str(self._path.parent)!r} cannot be written: {error}") from error


def _locked(path: Path, warns: bool = True) -> sqlite3.Connection:
    if connection := _try_to_lock(path):
        return connection
    folder = repr(str(path.parent))
    if _has_locks(path.parent):
        raise InputError(
            f"another run is writing to {folder}. Wait for it, or name another folder."
        )
    if warns:
        logging.getLogger("rollsim").warning(
            f"The file system of {folder} has no locks, so a second run cannot be kept out. "
            "Start none there until this one has ended, or name a folder on a local disk."
        )
    return _connect(path, locks=False)


def _try_to_lock(path: Path) -> sqlite3.Connection | None:
    connection = _connect(path, locks=True)
    try:
        connection.executescript(_LOCK)
    except _READ_ERRORS as error:  # anything but a lock is met again when the file is examined
        if _code(error).startswith(_LOCK_ERRORS):
            connection.close()
            return None
    return connection


def _has_locks(folder: Path) -> bool:
    """Whether a folder's file system has locks.

    SQLite reports a lock that cannot be had as one that is taken, but nobody else can hold that of
    a new file.
    """
    with tempfile.TemporaryDirectory(prefix=".locks-", dir=folder) as place:
        connection = _try_to_lock(Path(place, "trial.sqlite"))
        if connection:
            connection.close()
        return connection is not None


def _connect(path: Path, locks: bool) -> sqlite3.Connection:
    if locks:
        connection = sqlite3.connect(path, timeout=0)
    else:
        connection = sqlite3.connect(f"file:{quote(bytes(path))}?nolock=1", uri=True)
    # So that one bad row does not hide the next.
    connection.text_factory = lambda text: text.decode(errors="replace")
    return connection


def _schema(connection: sqlite3.Connection) -> list[Row]:
    return connection.execute(
        "SELECT type, name, tbl_name, sql FROM sqlite_master ORDER BY name"
    ).fetchall()


def _code(error: BaseException) -> str:
    return getattr(error, "sqlite_errorname", None) or ""


def _is_good(table: str, row: Row) -> bool:
    return row[-1] == _checksum(table, row[:-1])


def _checksum(table: str, values: Sequence[Any]) -> str:
    plain = [
        hashlib.sha256(value).digest() if isinstance(value, bytes) else value for value in values
    ]
    return hashlib.sha256(ascii([table, *plain]).encode()).hexdigest()
