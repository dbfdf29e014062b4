"""All that a check may look at."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from gridclear.studies.audit.fleet import Fleet
from gridclear.studies.audit.folder import Folder
from gridclear.studies.audit.grid import Grid
from gridclear.studies.audit.run import Run


@dataclass(frozen=True)
class Evidence:
    """Each part reads its tables when it is first asked for them."""

    run: Run
    fleet: Fleet
    grid: Grid

    @classmethod
    def of(cls, path: Path) -> Self:
        run = Run(Folder(path))
        return cls(run, Fleet(run), Grid(run))
