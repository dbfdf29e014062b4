"""The keyed state that a host supplies to a service, and checkpoints for it.

A `Table` lives in memory and holds what is current. An `Archive` lives on disk and holds what is past.
A value that is changed in place must be `put` again, or a restart will lose the change.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from google.protobuf.message import Message

M = TypeVar("M", bound=Message)
Key = tuple[str | int, ...]

# Names hold no control characters, so these cannot occur within a part, and they sort before all that can.
_AFTER_PART = "\x1e"
_PAST_PREFIX = "\x1f"


def encode(key: Key) -> str:
    """Text that sorts as the key does. Numbers are tagged so that they can be read back."""
    return "".join([f"#{part:011d}{_AFTER_PART}" if isinstance(part, int) else f"'{part}{_AFTER_PART}" for part in key])


def decode(text: str) -> Key:
    return tuple(int(part[1:]) if part[0] == "#" else part[1:] for part in text.split(_AFTER_PART)[:-1])


class Disk(Protocol):
    """Ordered storage for archives."""

    def get(self, key: str) -> bytes | None: ...
    def put(self, key: str, value: bytes) -> None: ...
    def scan(self, low: str, high: str) -> Iterable[bytes]: ...


class Table(Generic[M]):
    def __init__(self, rows: dict[Key, M]) -> None:
        self._rows = rows
        self._saved = set(rows)
        self._changed: set[Key] = set()

    def get(self, *key: str | int) -> M | None:
        return self._rows.get(key)

    def put(self, key: Key, value: M) -> None:
        self._rows[key] = value
        self._changed.add(key)

    def delete(self, key: Key) -> None:
        self._rows.pop(key, None)
        if key in self._saved:
            self._changed.add(key)
        else:
            self._changed.discard(key)

    def items(self, *prefix: str | int) -> list[tuple[Key, M]]:
        """Rows in key order, so that the order of arrival never shows in a result."""
        keys = [key for key in self._rows if key[: len(prefix)] == prefix] if prefix else self._rows
        return [(key, self._rows[key]) for key in sorted(keys)]

    def values(self, *prefix: str | int) -> list[M]:
        return [value for _, value in self.items(*prefix)]

    def drop_before(self, time: int) -> None:
        """Forget the past, in a table whose keys start with a time."""
        for key in [key for key in self._rows if int(key[0]) < time]:
            self.delete(key)

    def take_changes(self) -> Iterator[tuple[Key, bytes | None]]:
        changed = self._changed
        self._changed = set()
        for key in changed:
            if key in self._rows:
                self._saved.add(key)
                yield key, self._rows[key].SerializeToString()
            else:
                self._saved.discard(key)
                yield key, None


@dataclass(eq=False)
class Archive(Generic[M]):
    _disk: Disk
    _name: str
    _kind: type[M]

    def get(self, *key: str | int) -> M | None:
        value = self._disk.get(encode((self._name, *key)))
        return None if value is None else self._kind.FromString(value)

    def put(self, key: Key, value: M) -> None:
        self._disk.put(encode((self._name, *key)), value.SerializeToString())

    def values(self, *prefix: str | int) -> list[M]:
        low = encode((self._name, *prefix))
        return [self._kind.FromString(value) for value in self._disk.scan(low, low[:-1] + _PAST_PREFIX)]

    def between(self, low: Key, high: Key) -> list[M]:
        """Values from the key `low` up to, but without, `high`."""
        found = self._disk.scan(encode((self._name, *low)), encode((self._name, *high)))
        return [self._kind.FromString(value) for value in found]


class Store:
    """One service shard's tables and archives, opened from a checkpoint."""

    def __init__(self, disk: Disk, checkpoint: Mapping[str, bytes] | None = None) -> None:
        self._disk = disk
        self._tables: dict[str, Table[Any]] = {}
        self._unopened: dict[str | int, dict[Key, bytes]] = {}
        for text, value in (checkpoint or {}).items():
            key = decode(text)
            self._unopened.setdefault(key[0], {})[key[1:]] = value

    def table(self, name: str, kind: type[M]) -> Table[M]:
        if name not in self._tables:
            rows = self._unopened.pop(name, {})
            self._tables[name] = Table({key: kind.FromString(value) for key, value in rows.items()})
        return self._tables[name]

    def archive(self, name: str, kind: type[M]) -> Archive[M]:
        return Archive(self._disk, name, kind)

    def take_changes(self) -> dict[str, bytes | None]:
        """What a checkpoint must add to the last one. None deletes a key."""
        changes: dict[str, bytes | None] = {}
        for name, table in self._tables.items():
            changes |= {encode((name, *key)): value for key, value in table.take_changes()}
        return changes
