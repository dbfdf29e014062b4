"""Regulation, hour by hour: the stack, the signals, each resource's response, and the scores."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.pages.packing import START, Data, Span, columns, foremost, labelled, left_out, samples
from gridclear.studies import frames
from gridclear.studies.outputs import tables
from gridclear.studies.outputs.results import Results
from gridclear.studies.report.journal import Journal, Trace
from gridclear.verification.score import MARK_SECONDS

_OFFER_ROWS, _RESPONSE_HOURS = 30_000, 3_000
_SIGNALS = {"ace_mw": 1, "rega": 3, "regd": 3}
"""Each column, and the decimal places that are kept."""


class Regulation:
    def __init__(self, results: Results, span: Span) -> None:
        self._results = results
        self._span = span
        self._scores = frames.hourly_scores(results).filter(span.holds).sort("start_utc", "resource")
        self._signals = _signals(results, span)
        poorest = foremost(
            self._scores, ["start_utc", "resource"], -pl.col("score").fill_null(0).min(), _RESPONSE_HOURS
        )
        self.traces = [
            Trace(resource, hour, hour + calendar.HOUR, MARK_SECONDS)
            for resource, hour in poorest.select("resource", START).rows()
        ]

    def data(self, journal: Journal) -> Data:
        """Call this once the journal has filled the traces."""
        hours = range(self._span.start, self._span.end, calendar.HOUR)
        scores = self._scores.select("resource", START, labelled("signal"), "accuracy", "delay", "precision", "score")
        control = frames.current(self._results, "control").filter(self._span.holds)
        return {
            "hours": [
                {"start": hour, "ending": calendar.hour_label(hour), "signals": self._hour(hour)} for hour in hours
            ],
            "control": columns(control.select(START, "ace_rms_mw", "ace_largest_mw", "cps1")),
            "scores": columns(scores, 6),
            "responses": list(self._responses(journal)),
            "responses_note": left_out(
                len(self.traces), len(scores), "resource-hours", "that scored lowest", "The journal"
            ),
            **self._stacks(journal),
        }

    def _stacks(self, journal: Journal) -> Data:
        every = self._results.table("regulation_offers").filter(self._span.holds)
        offers = foremost(every, ["start_utc"], START.max(), _OFFER_ROWS).with_columns(START)
        floors = [journal.rules_at(hour).regulation.price_min_factor for hour in offers["start"]]
        may_set = (pl.col("cleared_mw") > 0) & (pl.col("benefits_factor") >= pl.Series(floors, dtype=pl.Float64))
        setting_price = pl.when("may_set").then("rank_price")
        effective_factor = pl.col("benefits_factor") * pl.col("historic_score")
        shown = offers.with_columns(may_set=may_set).select(
            *("start", "resource", labelled("signal"), "mw", "cleared_mw", "rank_price", "capped", "self_scheduled"),
            cleared_effective_mw=pl.col("cleared_mw") * effective_factor,
            spare_effective_mw=(pl.col("mw") - pl.col("cleared_mw")) * effective_factor,
            marginal=(setting_price == setting_price.max().over("start")).fill_null(False),
        )
        required = self._results.table("requirements").filter(self._span.holds, need="regulation", minutes=60)
        return {
            "offers": columns(shown, 6),
            "offers_note": left_out(
                offers["start"].n_unique(), every["start_utc"].n_unique(), "hours", "latest", "regulation_offers.csv"
            ),
            "required": columns(required.select(START, "required_mw", "deficient_mw")),
        }

    def _hour(self, hour: int) -> Data | None:
        found = {name: self._signal(name, hour) for name in _SIGNALS}
        if np.isnan(found["rega"]).all():
            return None
        rounded = {name: samples(values, _SIGNALS[name]) for name, values in found.items()}
        return {"start": hour, "seconds": calendar.SAMPLE, **rounded}

    def _signal(self, name: str, hour: int) -> Floats:
        first = (hour - self._span.start) // calendar.SAMPLE
        return self._signals[name][first : first + calendar.HOUR // calendar.SAMPLE]

    def _responses(self, journal: Journal) -> Iterator[Data]:
        """MW about the base point, at the marks that are scored. The page works out what was asked."""
        held = self._results.assignments.filter(self._span.holds, product="regulation", minutes=5)
        assigned_mw = {(name, start): mw for name, start, mw in held.select("resource", START, "mw").rows()}
        for trace in self.traces:
            sign = -1 if journal.resources[trace.resource].kind == pb.RESOURCE_KIND_DEMAND else 1
            intervals = range(trace.start, trace.end, calendar.INTERVAL)
            yield {
                "resource": trace.resource,
                "start": trace.start,
                "seconds": trace.seconds,
                "assigned_mw": [assigned_mw.get((trace.resource, start)) for start in intervals],
                "mw": samples(sign * (trace.mw - trace.base_point_mw), 2),
            }


def _signals(results: Results, span: Span) -> dict[str, Floats]:
    """Every sample of the span, with NaN where there is none. A long run's table is too large to read whole."""
    scan = pl.scan_csv(results.folder / "signals.csv", schema_overrides=tables.schema("signals"), glob=False)
    rows = scan.filter(span.holds).select(START, *_SIGNALS).collect(engine="streaming")
    index = (rows["start"].to_numpy() - span.start) // calendar.SAMPLE
    found: dict[str, Floats] = {name: np.full((span.end - span.start) // calendar.SAMPLE, np.nan) for name in _SIGNALS}
    for name, values in found.items():
        values[index] = rows[name].to_numpy()
    return found
