"""The reliability run, or reliability assessment and commitment: what the forecast load needs beyond day-ahead."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.clearing.commitments import Commitments
from gridclear.clearing.days import Day
from gridclear.core.domain import terms
from gridclear.core.engine.build import build
from gridclear.core.engine.fleet import GeneratorFleet
from gridclear.core.engine.optimisation.dispatch import ROUGH_LOSSES
from gridclear.core.grid.curves import Curves, Segment
from gridclear.core.offer_book import OfferBook

_UNMET_MW = 1.0


def commit_for_forecast(
    cleared: Sequence[pb.Schedule], book: OfferBook, fleet: GeneratorFleet, commitments: Commitments
) -> Iterator[Message]:
    """It buys readiness and not energy, so only the costs of starting and of standing at minimum count.

    Units that the hourly clearing can start in time are relied on, and left for that to decide.
    """
    day = Day(cleared[0].start, book, fleet, commitments)
    loads = [_forecast_loads(schedule, book) for schedule in cleared]
    if not any(_unmet_mw(schedule, load, fleet) > _UNMET_MW for schedule, load in zip(cleared, loads, strict=True)):
        return
    free = Curves.of([[Segment(0, mw, 0, 0)] for mw in fleet.economic_max_mw])
    planned = [commitments.state(fleet, hour) == 1 for hour in day.hours]
    problems = []
    for hour, load, on in zip(day.hours, loads, planned, strict=True):
        auction = day.auction(hour, load, on)
        at_minimum = np.maximum(fleet.no_load_cost + fleet.curves.area(auction.units.floor_mw), 0.01)
        auction = replace(auction, units=replace(auction.units, curves=free, running_cost=at_minimum))
        problems.append(build(auction, *day.headroom(hour, auction)))
    optimisation = day.commit(problems).optimisation
    solution = optimisation.solve(ROUGH_LOSSES)
    slow = fleet.start_minutes > day.rules.deadlines.hourly_minutes
    for hour, period, on in zip(day.hours, optimisation.periods, planned, strict=True):
        schedule = pb.Schedule(market=pb.MARKET_RELIABILITY, start=hour, minutes=60)
        for unit in np.flatnonzero((solution.values[period.generation.on] > 0.5) & slow & ~on).tolist():
            resource = fleet.resources[unit]
            mw = fleet.economic_min_mw[unit]
            schedule.positions.add(resource=resource.resource, account=resource.account, mw=mw, committed=True)
        if schedule.positions:
            commitments.add(schedule)
            yield schedule


def _forecast_loads(schedule: pb.Schedule, book: OfferBook) -> list[pb.Level]:
    """With what storage and transactions are scheduled to take. An hour with no forecast stands as it was bid."""
    forecast = book.forecasts.get(schedule.start)
    kinds = terms.STORAGE if forecast else terms.STORAGE | {pb.RESOURCE_KIND_LOAD}
    resources = ((book.resource(position.resource), position.mw) for position in schedule.positions)
    scheduled = [pb.Level(name=resource.bus, mw=-mw) for resource, mw in resources if resource.kind in kinds]
    return [*(forecast.loads if forecast else ()), *scheduled, *book.interchange(schedule.start, pb.MARKET_REAL_TIME)]


def _unmet_mw(schedule: pb.Schedule, loads: Sequence[pb.Level], fleet: GeneratorFleet) -> float:
    generated_mw = sum(position.mw for position in schedule.positions if position.resource in fleet.index)
    return sum(level.mw for level in loads) + sum(loss.mw for loss in schedule.losses) - generated_mw
