"""Numbers the versions of a result."""

from typing import Any

from gridclear.core.runtime.store import Archive, Key, M


def revise(archive: Archive[M], key: Key, versioned: M) -> bool:
    """Give a result the next version and keep it, unless it says what the last version said."""
    result: Any = versioned
    earlier: Any = archive.get(*key)
    result.version = earlier.version if earlier else 0
    # Bytes are compared, so that NaN equals itself.
    if earlier and result.SerializeToString() == earlier.SerializeToString():
        return False
    result.version += 1
    archive.put(key, result)
    return True
