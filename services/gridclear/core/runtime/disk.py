"""The embedded host's archives, in a private SQLite file that is deleted on closing."""

import sqlite3


class SqliteDisk:
    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.executescript("pragma page_size = 16384; pragma journal_mode = off")
        self._db.execute("create table archive (key text primary key, value blob not null)")

    def get(self, key: str) -> bytes | None:
        row = self._db.execute("select value from archive where key = ?", (key,)).fetchone()
        return None if row is None else bytes(row[0])

    def put(self, key: str, value: bytes) -> None:
        self._db.execute("insert or replace into archive values (?, ?)", (key, value))

    def scan(self, low: str, high: str) -> list[bytes]:
        rows = self._db.execute("select value from archive where key >= ? and key < ? order by key", (low, high))
        return [value for (value,) in rows]

    def close(self) -> None:
        self._db.close()
