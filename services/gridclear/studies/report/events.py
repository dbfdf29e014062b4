"""Reserve events: each resource's measured response, and the telemetry that it was measured from."""

import polars as pl
import polars.selectors as cs

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.pages.labels import label
from gridclear.pages.packing import START, Data, columns, foremost, left_out, samples
from gridclear.studies import frames
from gridclear.studies.outputs.results import Results
from gridclear.studies.report.journal import Journal, Trace

_MARGIN = 3 * calendar.MINUTE
_ROWS, _SAMPLES = 20_000, 400_000
_END = pl.col("end_utc").dt.epoch("s").alias("end")


class Events:
    def __init__(self, results: Results) -> None:
        self._every = frames.current(results, "events", "event", "resource").with_columns(START, _END)
        rows = foremost(self._every, ["start", "event"], pl.col("start").max(), _ROWS)
        self._rows = rows.sort("shortfall_mw", "tier2_mw", "response_mw", descending=True, maintain_order=True)
        size = (pl.col("end") - pl.col("start") + 2 * _MARGIN) // calendar.SAMPLE
        drawn = self._rows.filter(size.cum_sum() <= _SAMPLES).select("resource", "start", "end")
        self.traces = [
            Trace(name, _even(start) - _MARGIN, end + _MARGIN, calendar.SAMPLE) for name, start, end in drawn.rows()
        ]

    def totals(self) -> Data:
        by_event = self._every.group_by("start", "end", "event", maintain_order=True)
        return columns(
            by_event.agg(
                pl.col("zone").first(),
                pl.col("response_mw", "shortfall_mw").sum(),
                unmeasured=pl.col("mw0").null_count(),
            )
        )

    def data(self, journal: Journal) -> Data:
        """Call this once the journal has filled the traces. They belong to the first rows, in order."""
        figures = self._rows.select(cs.float() & cs.contains("mw"))
        which = "with the greatest shortfalls and assignments"
        return {
            "rows": columns(self._rows.select("event", "start", "resource", "penalty", *figures.columns), 6),
            "figures": [[label(name.removesuffix("_mw")), name] for name in figures.columns],
            "traces": [
                {
                    "start": trace.start,
                    "seconds": trace.seconds,
                    "mw": samples(trace.mw, 2),
                    "consumes": journal.resources[trace.resource].kind == pb.RESOURCE_KIND_DEMAND,
                    "minutes_to_respond": journal.rules_at(trace.start + _MARGIN).reserves.response_minutes,
                }
                for trace in self.traces
            ],
            "note": left_out(len(self.traces), len(self._every), "responses", which, "events.csv"),
        }


def _even(time: int) -> int:
    return time - time % calendar.SAMPLE
