"""Replaces what an earlier command wrote in a folder, and nothing else in it."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gridclear.errors import InputError


@contextmanager
def replacing(out: Path, names: Sequence[str], what: str) -> Iterator[Path]:
    """Gives a folder to write `names` in, from which they move to `out` if all goes well.

    The last name marks a folder as one that this kind of command wrote.
    """
    clash = [name for name in names if (out / name).exists()]
    if clash and names[-1] not in clash:
        raise InputError(f"{out} holds {clash[0]}, which is not from an earlier {what}. Choose another folder.")
    created = not out.exists()
    try:
        out.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=out))
    except OSError as error:
        raise InputError(f"{out} cannot be written to: {error.strerror}.") from None
    try:
        yield staging
        for name in names:
            if (out / name).exists():
                (out / name).rename(staging / f"earlier-{name}")
            if (staging / name).exists():
                (staging / name).rename(out / name)
    finally:
        shutil.rmtree(staging)
        if created and not any(out.iterdir()):
            out.rmdir()
