"""What has been cleared."""

from gridclear import v1 as pb
from gridclear.core.runtime.history import Queries, span
from gridclear.core.runtime.store import Store


def day_ahead(store: Store, request: pb.ListDayAheadRequest) -> pb.ListDayAheadResponse:
    return pb.ListDayAheadResponse(
        schedules=store.archive("schedules", pb.Schedule).between(*span(request)),
        lmps=store.archive("lmps", pb.Lmps).between(*span(request)),
        assignments=store.archive("assignments", pb.Assignments).between(*span(request, pb.MARKET_DAY_AHEAD)),
        ancillary_prices=store.archive("prices", pb.AncillaryPrices).between(*span(request)),
    )


def assignments(store: Store, request: pb.ListHourlyAssignmentsRequest) -> pb.ListHourlyAssignmentsResponse:
    return pb.ListHourlyAssignmentsResponse(
        assignments=store.archive("assignments", pb.Assignments).between(*span(request, pb.MARKET_HOUR_AHEAD)),
        auctions=store.archive("auctions", pb.RegulationAuction).between(*span(request)),
    )


QUERIES: Queries = {pb.ListDayAheadRequest: day_ahead, pb.ListHourlyAssignmentsRequest: assignments}
