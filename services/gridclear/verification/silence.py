"""Notices a regulating resource whose telemetry has stopped, an hour before its score would show it."""

from collections.abc import Iterator

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.store import Store
from gridclear.verification.records import Records


class Silence:
    def __init__(self, store: Store, records: Records) -> None:
        self._records = records
        self._silent = store.table("silent", pb.Names)

    def check(self, now: int) -> Iterator[pb.Notice]:
        """The interval that has just ended is spared, since its block may still be on its way."""
        start = now - 2 * calendar.INTERVAL
        silent = [
            item.resource
            for item in self._records.regulation(self._records.assignments.get(start) or pb.Assignments())
            if np.isnan(self._records.output_mw(item.resource, start, now)).all()
        ]
        known = set((self._silent.get() or pb.Names()).names)
        if known != set(silent):
            self._silent.put((), pb.Names(names=silent))
        for name in (name for name in silent if name not in known):
            yield pb.Notice(
                start=start,
                kind="silent_telemetry",
                subject=name,
                text=f"{name} is assigned regulation, but has sent no telemetry for ten minutes.",
            )
