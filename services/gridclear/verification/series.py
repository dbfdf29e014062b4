"""Series of two-second samples, kept on disk in five-minute pages."""

from collections.abc import Sequence

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain.calendar import INTERVAL, SAMPLE
from gridclear.core.grid.arrays import Floats
from gridclear.core.runtime.store import Store

_PAGE = INTERVAL // SAMPLE


class Series:
    """Blocks are often a few samples long, so they are gathered in memory and filed at each tick."""

    def __init__(self, store: Store, name: str) -> None:
        self._pages = store.archive(name, pb.Page)
        self._runs: dict[str, list[tuple[int, list[float]]]] = {}

    def write(self, name: str, start: int, values: Sequence[float]) -> None:
        """Lay samples over what is there. NaN leaves a sample as it was."""
        runs = self._runs.setdefault(name, [])
        if runs and runs[-1][0] + len(runs[-1][1]) * SAMPLE == start:
            runs[-1][1].extend(values)
        else:
            runs.append((start, list(values)))

    def file(self) -> None:
        for name, runs in self._runs.items():
            for start, values in runs:
                self._file(name, start, np.array(values))
        self._runs.clear()

    def read(self, name: str, start: int, end: int) -> Floats:
        """The samples filed from `start` up to, but without, `end`. NaN where there is none."""
        first = start - start % INTERVAL
        pages = np.full((-((first - end) // INTERVAL), _PAGE), np.nan)
        for page in self._pages.between((name, first), (name, end)):
            pages[(page.start - first) // INTERVAL] = np.frombuffer(page.samples, "<f8")
        return pages.ravel()[(start - first) // SAMPLE : (end - first) // SAMPLE]

    def _file(self, name: str, start: int, values: Floats) -> None:
        first = start - start % INTERVAL
        last = start + (len(values) - 1) * SAMPLE
        pages = values
        unknown = np.isnan(values)
        if start != first or len(values) % _PAGE or unknown.any():
            pages = self.read(name, first, last - last % INTERVAL + INTERVAL)
            np.copyto(pages[(start - first) // SAMPLE :][: len(values)], values, where=~unknown)
        for index, page in enumerate(pages.reshape(-1, _PAGE)):
            time = first + index * INTERVAL
            self._pages.put((name, time), pb.Page(start=time, samples=page.astype("<f8").tobytes()))
