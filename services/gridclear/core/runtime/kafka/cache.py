"""A changelog as it stands, in a SQLite file. A restart reads this, and from Kafka only what it lacks."""

import sqlite3
from collections.abc import Iterable
from pathlib import Path

STATE = "s"
ARCHIVE = "a"
"""The first letter of a changelog key says whether its row belongs to a table or an archive."""

Change = tuple[str, bytes | None]


class Overtaken(Exception):
    """Another copy of the process has written the cache, so this one's memory is behind it."""


class Cache:
    """As a `Disk` it holds writes aside, in memory, until Kafka has committed them."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._db = sqlite3.connect(path, isolation_level=None, timeout=30)
        self._db.executescript("""
            pragma journal_mode = wal; pragma synchronous = normal; pragma temp_store = memory;
            create table if not exists log (key text primary key, value blob not null);
            create table if not exists applied as select 0 as offset;
            create temp table pending (key text primary key, value blob not null);
        """)
        (self.offset,) = self._db.execute("select offset from applied").fetchone()

    def state(self) -> dict[str, bytes]:
        rows = self._db.execute("select key, value from log where key >= ? and key < ?", (STATE, chr(ord(STATE) + 1)))
        return {key[1:]: value for key, value in rows}

    def get(self, key: str) -> bytes | None:
        query = (
            "select coalesce((select value from pending where key = :key), (select value from log where key = :key))"
        )
        value: bytes | None = self._db.execute(query, {"key": ARCHIVE + key}).fetchone()[0]
        return value

    def put(self, key: str, value: bytes) -> None:
        self._db.execute("insert or replace into pending values (?, ?)", (ARCHIVE + key, value))

    def scan(self, low: str, high: str) -> list[bytes]:
        found: dict[str, bytes] = {}
        for table in ("log", "pending"):
            query = f"select key, value from {table} where key >= ? and key < ?"
            found.update(self._db.execute(query, (ARCHIVE + low, ARCHIVE + high)))
        return [found[key] for key in sorted(found)]

    def pending(self) -> list[Change]:
        return self._db.execute("select key, value from pending").fetchall()

    def apply(self, changes: Iterable[Change], offset: int) -> None:
        """Take in what Kafka has committed up to this offset."""
        latest = dict(changes)
        with self._db as db:
            db.execute("begin immediate")
            if not db.execute("update applied set offset = ? where offset = ?", (offset, self.offset)).rowcount:
                raise Overtaken("another process has written this cache")
            db.executemany("delete from log where key = ?", [(key,) for key, value in latest.items() if value is None])
            written = [(key, value) for key, value in latest.items() if value is not None]
            db.executemany("insert or replace into log values (?, ?)", written)
            db.execute("delete from pending")
        self.offset = offset

    def close(self) -> None:
        self._db.close()
