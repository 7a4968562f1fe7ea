"""A schedule's SQLite database: its tables, its transactions, and the files that are refused.

It uses a rollback journal, since SQLite's write-ahead log does not work on a network drive.
"""

from __future__ import annotations

import os
import sqlite3
import struct
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from pt_gym.common.errors import FormatVersionError, InputError, option
from pt_gym.common.file_writing import replacing

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"PTgs")
WAIT_SECONDS = 60  # for another writer

_MAGIC = b"SQLite format 3\0"
_HEADER = struct.Struct(">16s44xI4xI")  # the magic text, the user version and the application id
_MOST_BYTES_CHECKED_ON_OPENING = 20_000_000  # the check reads every page, which takes a second for 100 MB

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};

CREATE TABLE change (
    number INTEGER PRIMARY KEY,
    token TEXT NOT NULL UNIQUE,  -- so that a repeated request is known
    made TEXT NOT NULL,
    user TEXT NOT NULL,
    today TEXT NOT NULL,
    kind TEXT NOT NULL,
    summary TEXT NOT NULL,
    reason TEXT NOT NULL,
    undoes INTEGER UNIQUE REFERENCES change,
    published TEXT  -- the day whose times it published
);
CREATE TABLE centre (  -- each version of its problem file
    change INTEGER PRIMARY KEY REFERENCES change,
    text TEXT NOT NULL,
    renamed TEXT NOT NULL,  -- JSON: a [kind, old name, new name] for each room or category
    outages TEXT NOT NULL  -- JSON: a [kind, name, first day, last day, hours] for each
);
CREATE TABLE scenario_case (
    id TEXT PRIMARY KEY,
    form TEXT NOT NULL  -- JSON: its name and its changes, as the app's fields hold them
);
CREATE TABLE patient (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,  -- the label without its case and leading zeros
    label TEXT NOT NULL
);
CREATE TABLE course (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    patient INTEGER NOT NULL REFERENCES patient ON DELETE CASCADE,
    name TEXT NOT NULL,
    category TEXT NOT NULL,
    minutes TEXT NOT NULL,  -- JSON: one number for each fraction
    fractions_per_day INTEGER NOT NULL,
    days_between INTEGER NOT NULL,
    status TEXT NOT NULL,
    reason TEXT NOT NULL,
    room TEXT,
    referred TEXT,
    ready TEXT,
    due TEXT,
    assumed TEXT NOT NULL,  -- JSON
    fixed_start TEXT,
    follows TEXT,
    window TEXT NOT NULL,  -- JSON
    given_before INTEGER NOT NULL,
    notes TEXT NOT NULL,
    until TEXT NOT NULL,  -- its last session's date; the last date of all while a fraction is owed
    imported INTEGER  -- the last change as of which an imported table agreed with it
);
CREATE INDEX course_by_patient ON course (patient);
CREATE INDEX course_by_end ON course (until);
CREATE TABLE session (
    course INTEGER NOT NULL REFERENCES course ON DELETE CASCADE,
    position INTEGER NOT NULL,
    date TEXT NOT NULL,
    room TEXT NOT NULL,
    minutes INTEGER NOT NULL,
    status TEXT NOT NULL,
    time INTEGER,
    fraction INTEGER NOT NULL,
    PRIMARY KEY (course, position)
) WITHOUT ROWID;
CREATE TABLE effect (  -- what a change did to one course
    change INTEGER NOT NULL REFERENCES change,
    course INTEGER NOT NULL,  -- an undo may have removed it
    patient INTEGER NOT NULL REFERENCES patient ON DELETE CASCADE,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    before BLOB,  -- the course's row and its sessions' as zlib-compressed JSON; NULL if it was new
    PRIMARY KEY (change, course)
);
CREATE INDEX effect_by_patient ON effect (patient, change);
"""
_SETTINGS = """
PRAGMA foreign_keys = ON;
PRAGMA synchronous = EXTRA;  -- a commit also survives a power cut just after it
PRAGMA fullfsync = ON;
PRAGMA secure_delete = ON;
PRAGMA temp_store = MEMORY;  -- no patient's data goes into a temporary file
PRAGMA trusted_schema = OFF;
"""

# Closing any handle of a file drops all of a process's POSIX locks on it, SQLite's included. So one thread
# at a time opens each file.
_FILE_LOCKS: dict[str, threading.RLock] = defaultdict(threading.RLock)


class Database:
    """A schedule's database, in a file or in memory. A file is open only during a transaction."""

    def __init__(self, path: Path | None) -> None:
        """Use the file at `path`, which is not yet checked; or make an empty database in memory."""
        self.path = path
        self._memory: sqlite3.Connection | None = None
        if path:
            self._lock = _FILE_LOCKS[os.path.realpath(path)]
        else:
            self._lock = threading.RLock()
            self._memory = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
            self._memory.executescript(_SETTINGS + _SCHEMA)

    def __del__(self) -> None:
        if self._memory:
            self._memory.close()

    @classmethod
    def open(cls, path: Path) -> Database:
        """The database in a file. A newer format, a damaged file and any other file are refused."""
        database = cls(path)
        with database.reading():
            is_small = path.stat().st_size <= _MOST_BYTES_CHECKED_ON_OPENING
        if is_small:
            database.check_every_page()
        return database

    def check_every_page(self) -> None:
        """Refuse the database if SQLite finds any part of it damaged."""
        with self.reading() as connection:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise self._damaged()

    def _damaged(self) -> InputError:
        """The error for a file that SQLite cannot read."""
        return InputError(
            f"{self.path} is damaged, and was left as it is; restore it from a backup, or create a new "
            "schedule from an export",
            "path",
        )

    def _check_header(self, path: Path) -> None:
        """Refuse a file that is no schedule of this format, before SQLite can write in it or beside it."""
        if not path.is_file():
            raise InputError(f"there is no file {path}; check the path, or create a schedule there", "path")
        with path.open("rb") as file:
            header = file.read(_HEADER.size).ljust(_HEADER.size, b"\0")
        magic, version, application = _HEADER.unpack(header)
        if (magic, application) != (_MAGIC, APPLICATION_ID):
            kind = "another program's database" if magic == _MAGIC else "not a schedule, or is damaged"
            raise InputError(f"{path} is {kind}; give a schedule that pt-gym has created", "path")
        if version != FORMAT_VERSION:
            raise FormatVersionError(
                f"{path} is a schedule of format {version}, and this release reads format {FORMAT_VERSION}; "
                "upgrade pt-gym",
                "path",
            )

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        """Turn SQLite's errors about the file, the disk or another writer into ours."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_OK) & 0xFF  # without its extension
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise self._damaged() from None
            cures = {
                sqlite3.SQLITE_BUSY: f"another user has been changing it for {WAIT_SECONDS} s, so try again",
                sqlite3.SQLITE_FULL: "free some space",
                sqlite3.SQLITE_IOERR: "free some space, or check the drive",
                sqlite3.SQLITE_READONLY: "check the permissions of the file and its folder",
                sqlite3.SQLITE_CANTOPEN: "check the permissions of the file and its folder",
            }
            if code not in cures:
                raise
            raise OSError(
                f"cannot use {self.path} ({error}), and nothing was changed; {cures[code]}"
            ) from None

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        """Yield a connection that no other thread of this process is using."""
        with self._lock, self._explaining_failures():
            if self._memory:
                yield self._memory
                return
            assert self.path is not None
            self._check_header(self.path)
            with closing(sqlite3.connect(self.path, WAIT_SECONDS, isolation_level=None)) as connection:
                connection.executescript(_SETTINGS)
                yield connection

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        """Yield a connection in a transaction, which is committed unless the block fails."""
        with self._connected() as connection, connection:
            connection.execute(begin)
            connection.execute("SELECT 1 FROM change LIMIT 1")  # rolls back what a killed writer left
            yield connection

    def reading(self) -> AbstractContextManager[sqlite3.Connection]:
        """A transaction that sees the schedule as it is at one moment."""
        return self._transaction("BEGIN")

    def writing(self) -> AbstractContextManager[sqlite3.Connection]:
        """A transaction that waits for any other writer, and is stored whole or not at all."""
        return self._transaction("BEGIN IMMEDIATE")

    def remove_traces(self) -> None:
        """Rebuild the file, so that nothing of a deleted row is left in it."""
        with self._connected() as connection:
            connection.execute("VACUUM")

    def copy_in_memory(self) -> Database:
        """A database in memory with the same content."""
        duplicate = Database(None)
        with self._connected() as source, duplicate._connected() as target:
            source.backup(target)
        return duplicate

    def save_as(self, path: Path, force: bool) -> Database:
        """Copy the database to a file that is its owner's alone, whole or not at all, and return that."""
        stored = Database(path)
        with stored._lock, replacing(path, private=True) as scratch, stored._explaining_failures():
            check_not_there(path, force)
            with self._connected() as source, closing(sqlite3.connect(scratch)) as target:
                target.execute("PRAGMA journal_mode = OFF")
                source.backup(target)
            # The journal of an earlier file of this name would be rolled back into the new one.
            Path(f"{os.path.realpath(path)}-journal").unlink(missing_ok=True)
        return stored


def check_not_there(path: Path, force: bool) -> None:
    """Refuse to make a schedule in place of a file, unless that is forced."""
    if path.exists() and not force:
        raise InputError(
            f"{path} exists; give another path, or {option('force', True)} to replace it", "path"
        )
