"""What the report needs and only the journal holds: the rules in force, and what each resource telemetered."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from gridclear import v1 as pb
from gridclear.core.domain import calendar, samples
from gridclear.core.rules.model import Rules, rules_from_message
from gridclear.core.runtime.journal import read_journal
from gridclear.studies.outputs.recorder import JOURNAL
from gridclear.studies.outputs.results import Results
from gridclear.verification.fleets import own_telemetry

_NOT_OF_THE_CONTENT = ("key_reused", "not_open")


class Trace:
    """One resource's telemetry over a span, every `seconds`. NaN marks a missing sample."""

    def __init__(self, resource: str, start: int, end: int, seconds: int) -> None:
        self.resource = resource
        self.start = start
        self.end = end
        self.seconds = seconds
        self._times = np.arange(start, end, seconds)
        self.mw, self.base_point_mw = np.full((2, len(self._times)), np.nan)

    def take(self, block: pb.Telemetry) -> None:
        """Each sample holds until the next, and a later block corrects an earlier one."""
        index = (self._times - block.start) // block.period_seconds
        inside = (index >= 0) & (index < len(block.mw))
        for own, given in ((self.mw, block.mw), (self.base_point_mw, block.base_point_mw)):
            if given:
                own[inside] = np.array(given[:])[index[inside]]


class Journal:
    """Reads it once, and fills the traces. What the services refused is passed over."""

    def __init__(self, results: Results, traces: Iterable[Trace]) -> None:
        self.resources: dict[str, pb.Resource] = {}
        self._rules: dict[str, Rules] = {}
        self._traces: dict[tuple[str, int], list[Trace]] = defaultdict(list)
        for trace in traces:
            for hour in calendar.hours_touched(trace.start, trace.end):
                self._traces[trace.resource, hour].append(trace)
        rejected = results.table("rejections").filter(~pl.col("rule").is_in(_NOT_OF_THE_CONTENT))
        self._spent = set(rejected.select("account", "key").rows())
        now = 0
        for topic, event in read_journal(results.folder / JOURNAL):
            if topic is None:
                now = event.tick.time
            elif now and event.submission.WhichOneof("body") in ("resource", "rules"):
                self._register(event.submission, event.caller.account)
            else:
                for block in self._blocks(event, now):
                    for trace in self._wanting(block.resource, block.start):
                        trace.take(block)

    def rules_at(self, time: int) -> Rules:
        return self._rules[max(day for day in self._rules if day <= calendar.day_of(time).isoformat())]

    def _register(self, submission: pb.Submission, caller: str) -> None:
        if not submission.key or (caller, submission.key) in self._spent:
            return
        self._spent.add((caller, submission.key))
        if submission.HasField("rules"):
            self._rules[submission.rules.day] = rules_from_message(submission.rules)
        else:
            submission.resource.account = submission.resource.account or caller
            self.resources.setdefault(submission.resource.resource, submission.resource)

    def _blocks(self, event: pb.Event, now: int) -> Iterator[pb.Telemetry]:
        def owned(name: str) -> bool:
            return name in self.resources and self.resources[name].account == event.caller.account

        if event.HasField("telemetry"):
            block = event.telemetry
            wanted = owned(block.resource) and self._wanting(block.resource, block.start)
            if wanted and not samples.telemetry_fault(block, now):
                yield block
        elif event.HasField("fleet_telemetry"):
            fleet = event.fleet_telemetry
            if all(owned(unit.resource) for unit in fleet.units) and not samples.fleet_fault(fleet, now):
                yield from (own_telemetry(fleet, unit, self.resources[unit.resource]) for unit in fleet.units)

    def _wanting(self, resource: str, start: int) -> set[Trace]:
        hours = calendar.hours_touched(start, start + calendar.INTERVAL)
        return {trace for hour in hours for trace in self._traces.get((resource, hour), ())}
