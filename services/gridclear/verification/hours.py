"""Scores each hour of regulation, and measures its mileage and its control."""

from collections.abc import Iterator

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.grid.arrays import Floats
from gridclear.core.offer_book import OfferBook
from gridclear.core.rules.model import Rules
from gridclear.core.runtime.service import Shard
from gridclear.core.runtime.store import Store
from gridclear.core.runtime.versions import revise
from gridclear.verification import score
from gridclear.verification.control import control
from gridclear.verification.mileage import historic_mean, mileage
from gridclear.verification.records import Records

SPAN = calendar.HOUR + score.LOOK_AHEAD * score.MARK_SECONDS
"""An hour's score rests on this many seconds from its start."""

_SIGNALS = (pb.SIGNAL_TYPE_REGA, pb.SIGNAL_TYPE_REGD)
_SAMPLES_A_MARK = score.MARK_SECONDS // calendar.SAMPLE
_MARKS_AN_INTERVAL = calendar.INTERVAL // score.MARK_SECONDS


class Hours:
    def __init__(self, store: Store, shard: Shard, records: Records, book: OfferBook) -> None:
        self._shard, self._records, self._book = shard, records, book
        self._recent_mileage = store.table("mileage", pb.Numbers)
        self._scores = store.archive("scores", pb.Score)
        self._mileage = store.archive("mileage", pb.Mileage)
        self._control = store.archive("control", pb.Control)

    def verify(self, hour: int) -> Iterator[Message]:
        """Whatever is new or has changed since the hour was last verified."""
        rules = self._book.rules(hour)
        signals: dict[int, Floats] = {signal: self._records.signal(signal, hour, hour + SPAN) for signal in _SIGNALS}
        samples = calendar.HOUR // calendar.SAMPLE + 1
        moved = {signal: mileage(values[:samples]) for signal, values in signals.items()}
        if self._shard.index == 0:
            missing = int(np.isnan(signals[pb.SIGNAL_TYPE_REGA][:samples]).sum())
            # The first sample belongs to the hour before as well, so alone it shows nothing of this one.
            if missing < samples - 1:
                yield from self._publish_mileage(hour, list(moved.values()), missing, rules)
                yield from self._publish_control(hour)
        for (name, account, signal), assigned_mw in self._assigned(hour).items():
            response = self._records.regulation_mw(name, hour, hour + SPAN)[::_SAMPLES_A_MARK] / assigned_mw
            asked = signals[signal][::_SAMPLES_A_MARK]
            gaps = (~np.isnan(assigned_mw) & np.isnan(asked + response))[: score.MARKS_AN_HOUR]
            result = pb.Score(start=hour, resource=name, account=account, signal=signal, mileage=moved[signal])
            result.missing_marks = int(gaps.sum())
            if found := score.score_hour(asked, response, rules.scoring):
                for part in ("accuracy", "delay", "precision", "score"):
                    setattr(result, part, round(getattr(found, part), 6))
            if revise(self._scores, (hour, name), result):
                yield result
                yield from _gaps(result)

    def _assigned(self, hour: int) -> dict[tuple[str, str, pb.SignalType.ValueType], Floats]:
        """The MW at each mark of each resource that regulates in the hour; NaN where it does not."""
        assigned: dict[tuple[str, str, pb.SignalType.ValueType], Floats] = {}
        for interval in self._records.assignments.between((hour,), (hour + SPAN,)):
            first = (interval.start - hour) // score.MARK_SECONDS
            for item in interval.items:
                key = item.resource, item.account, item.signal
                if item.product == pb.PRODUCT_REGULATION and (key in assigned or first < score.MARKS_AN_HOUR):
                    marks = assigned.setdefault(key, np.full(SPAN // score.MARK_SECONDS, np.nan))
                    marks[first : first + _MARKS_AN_INTERVAL] = item.mw
        return {key: marks for key, marks in sorted(assigned.items()) if self._shard.holds(key[1])}

    def _publish_control(self, hour: int) -> Iterator[pb.Control]:
        ace_mw, error_hz, regd = (
            self._records.area(column, hour, hour + calendar.HOUR)
            for column in ("ace_mw", "frequency_error_hz", "regd")
        )
        network = self._book.network or pb.Network()
        if (found := control(hour, ace_mw, error_hz, regd, network.frequency_bias)) and revise(
            self._control, (hour,), found
        ):
            yield found

    def _publish_mileage(self, hour: int, moved: list[float], missing: int, rules: Rules) -> Iterator[pb.Mileage]:
        earlier = self._mileage.get(hour)
        if earlier and [earlier.rega, earlier.regd, earlier.missing_samples] == [*moved, missing]:
            return
        window = rules.regulation.mileage_days * 24
        if not missing:
            self._recent_mileage.put((hour,), pb.Numbers(values=moved))
        self._recent_mileage.drop_before(hour - (window - 1) * calendar.HOUR)
        recent = [numbers.values for numbers in self._recent_mileage.values()]
        result = pb.Mileage(
            start=hour,
            rega=moved[0],
            regd=moved[1],
            missing_samples=missing,
            historic_rega=historic_mean([rega for rega, _ in recent], rules.regulation.opening_mileage_rega, window),
            historic_regd=historic_mean([regd for _, regd in recent], rules.regulation.opening_mileage_regd, window),
        )
        revise(self._mileage, (hour,), result)
        yield result


def _gaps(result: pb.Score) -> Iterator[pb.Notice]:
    name, scored = result.resource, result.HasField("score")
    if result.missing_marks or not scored:
        verdict = "They are left out of its score." if scored else "The hour is not scored, and earns nothing."
        cause = f"lacks data at {result.missing_marks} marks" if result.missing_marks else "regulated too briefly"
        kind = "missing_telemetry" if result.missing_marks else "unscored"
        yield pb.Notice(start=result.start, kind=kind, subject=name, text=f"{name} {cause}. {verdict}")
