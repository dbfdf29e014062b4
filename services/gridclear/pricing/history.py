"""Past intervals and hours."""

from gridclear import v1 as pb
from gridclear.core.runtime.history import Queries, span
from gridclear.core.runtime.store import Store


def prices(store: Store, request: pb.ListPricesRequest) -> pb.ListPricesResponse:
    return pb.ListPricesResponse(
        lmps=store.archive("lmps", pb.Lmps).between(*span(request, request.minutes)),
        ancillary_prices=store.archive("prices", pb.AncillaryPrices).between(*span(request, request.minutes)),
    )


def assignments(store: Store, request: pb.ListAssignmentsRequest) -> pb.ListAssignmentsResponse:
    return pb.ListAssignmentsResponse(assignments=store.archive("assignments", pb.Assignments).between(*span(request)))


QUERIES: Queries = {pb.ListPricesRequest: prices, pb.ListAssignmentsRequest: assignments}
