"""Verifies each hour of regulation: every resource's score in each scoring period, the mileage, and the control."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.domain.periods import Period
from gridclear.core.grid.arrays import Floats
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.versions import revise
from gridclear.verification.control import control
from gridclear.verification.mileage import historic_mean, mileage
from gridclear.verification.qualification import Qualifications
from gridclear.verification.records import Records
from gridclear.verification.score import LOOK_AHEAD, MARK_SECONDS, Marks, score_marks

SPAN = calendar.HOUR + LOOK_AHEAD * MARK_SECONDS
"""An hour's scores rest on this many seconds from its start."""

_SAMPLES_A_MARK = MARK_SECONDS // calendar.SAMPLE

Signals = Mapping[int, Floats]
"""RegA's and RegD's samples, over the span from an hour's start."""


def _no_marks() -> Floats:
    return np.full(SPAN // MARK_SECONDS, np.nan)


@dataclass
class _Regulating:
    """One resource in one hour. At a mark at which it is not assigned, `mw` and `signal` are NaN."""

    assignments: dict[int, pb.Assignment] = field(default_factory=dict)
    """By the start of each of the hour's intervals that has one."""
    mw: Floats = field(default_factory=_no_marks)
    signal: Floats = field(default_factory=_no_marks)


class Hours:
    def __init__(self, store: Store, records: Records, qualifications: Qualifications) -> None:
        self._records = records
        self._qualifications = qualifications
        self._recent_mileage = store.table("mileage", pb.Numbers)
        self._scores = store.archive("scores", pb.Score)
        self._mileage = store.archive("mileage", pb.Mileage)
        self._control = store.archive("control", pb.Control)

    def verify(self, hour: Period, now: int) -> Iterator[Message]:
        """Whatever is new or has changed since the hour was last verified."""
        signals = {
            signal: self._records.area(column, hour.start, hour.start + SPAN)
            for signal, column in terms.SIGNALS.items()
        }
        if self._records.shard.index == 0:
            rega = _samples(signals[pb.SIGNAL_TYPE_REGA], hour)
            missing = int(np.isnan(rega).sum())
            # The first sample belongs to the hour before as well, so alone it shows nothing of this one.
            if missing < len(rega) - 1:
                yield from self._publish_mileage(hour, signals, missing)
                yield from self._publish_control(hour)
        for name, regulating in sorted(self._regulating(hour, signals).items()):
            yield from self._publish_scores(name, regulating, hour, signals, now)

    def _regulating(self, hour: Period, signals: Signals) -> dict[str, _Regulating]:
        """This shard's resources that regulate in the hour. Windows run on into the next, if the signal is the same."""
        found: dict[str, _Regulating] = {}
        for interval in self._records.assignments.between((hour.start,), (hour.start + SPAN,)):
            first = (interval.start - hour.start) // MARK_SECONDS
            marks = slice(first, first + calendar.INTERVAL // MARK_SECONDS)
            for item in self._records.regulation(interval):
                own = found.get(item.resource) or _Regulating()
                if interval.start < hour.end:
                    own.assignments[interval.start] = item
                if any(item.signal == each.signal for each in own.assignments.values()):
                    own.mw[marks] = item.mw
                    own.signal[marks] = signals[item.signal][::_SAMPLES_A_MARK][marks]
                    found[item.resource] = own
        return found

    def _publish_scores(
        self, name: str, regulating: _Regulating, hour: Period, signals: Signals, now: int
    ) -> Iterator[Message]:
        """Each scoring period takes the mean of its own marks. The historic score takes the whole hour's."""
        rules = self._records.book.rules(hour.start)
        response = self._records.regulation_mw(name, hour.start, hour.start + SPAN)[::_SAMPLES_A_MARK] / regulating.mw
        marks = score_marks(regulating.signal, response, rules.scoring)
        missing = ~np.isnan(regulating.mw) & np.isnan(regulating.signal + response)

        def score_of(period: Period) -> pb.Score:
            item = next(item for start, item in regulating.assignments.items() if start >= period.start)
            first = (period.start - hour.start) // MARK_SECONDS
            end = (period.end - hour.start) // MARK_SECONDS
            return pb.Score(
                start=period.start,
                minutes=period.minutes % hour.minutes,  # An hour is written 0, so that a stored score is not revised.
                resource=name,
                account=item.account,
                signal=item.signal,
                mileage=mileage(_samples(signals[item.signal], period)),
                missing_marks=int(missing[first:end].sum()),
                **_parts(marks, first, end),
            )

        periods = {Period.containing(start, rules.scoring.period_minutes) for start in regulating.assignments}
        scores = [score_of(period) for period in sorted(periods)]
        if revised := [score for score in scores if revise(self._scores, (score.start, name), score)]:
            yield from revised
            whole_hour = scores[0] if periods == {hour} else score_of(hour)
            if marks:
                yield from self._qualifications.add_score(whole_hour, now, rules.qualification)
            yield from _gaps(whole_hour, scores)

    def _publish_control(self, hour: Period) -> Iterator[pb.Control]:
        ace_mw, error_hz, regd = (
            self._records.area(column, hour.start, hour.end) for column in ("ace_mw", "frequency_error_hz", "regd")
        )
        bias = (self._records.book.network or pb.Network()).frequency_bias
        result = control(hour.start, ace_mw, error_hz, regd, bias)
        if result and revise(self._control, (hour.start,), result):
            yield result

    def _publish_mileage(self, hour: Period, signals: Signals, missing: int) -> Iterator[pb.Mileage]:
        """Historic mileage is each signal's mean over the whole hours of the last 30 days. That is assumed."""
        rega, regd = (mileage(_samples(signal, hour)) for signal in signals.values())
        earlier = self._mileage.get(hour.start)
        if earlier and (earlier.rega, earlier.regd, earlier.missing_samples) == (rega, regd, missing):
            return
        rules = self._records.book.rules(hour.start).regulation
        hours = rules.mileage_days * 24
        if not missing:
            self._recent_mileage.put((hour.start,), pb.Numbers(values=[rega, regd]))
        self._recent_mileage.drop_before(hour.end - hours * calendar.HOUR)
        recent = [numbers.values for numbers in self._recent_mileage.values()]
        result = pb.Mileage(
            start=hour.start,
            rega=rega,
            regd=regd,
            missing_samples=missing,
            historic_rega=historic_mean([rega for rega, _ in recent], rules.opening_mileage_rega, hours),
            historic_regd=historic_mean([regd for _, regd in recent], rules.opening_mileage_regd, hours),
        )
        revise(self._mileage, (hour.start,), result)
        yield result


def _samples(signal: Floats, period: Period) -> Floats:
    """Of a signal from the hour's start, those from a period's start to its end, with both."""
    first = period.start % calendar.HOUR // calendar.SAMPLE
    return signal[first : first + (period.end - period.start) // calendar.SAMPLE + 1]


def _parts(marks: Marks | None, first: int, end: int) -> dict[str, Any]:
    found = marks.performance_score(first, end) if marks else None
    return {part: round(getattr(found, part), 6) for part in ("accuracy", "delay", "precision", "score") if found}


def _gaps(hour: pb.Score, periods: Sequence[pb.Score]) -> Iterator[pb.Notice]:
    if not hour.HasField("score"):
        outcome = "The hour is not scored, and earns nothing."
    elif not all(period.HasField("score") for period in periods):
        outcome = "They are left out of its scores. A period with no data is not scored, and earns nothing."
    else:
        outcome = "They are left out of its score."
    if hour.missing_marks:
        yield pb.Notice(
            start=hour.start,
            kind="missing_telemetry",
            subject=hour.resource,
            text=f"{hour.resource} lacks data at {hour.missing_marks} marks. {outcome}",
        )
    elif not hour.HasField("score"):
        yield pb.Notice(
            start=hour.start,
            kind="unscored",
            subject=hour.resource,
            text=f"{hour.resource} regulated too briefly. {outcome}",
        )
