"""What intake has accepted."""

from gridclear import v1 as pb
from gridclear.core.runtime.history import Queries, span
from gridclear.core.runtime.store import Store


def resources(store: Store, request: pb.ListResourcesRequest) -> pb.ListResourcesResponse:
    owner = (request.account,) if request.account else ()
    return pb.ListResourcesResponse(resources=store.archive("resources", pb.Resource).values(*owner))


def submissions(store: Store, request: pb.ListSubmissionsRequest) -> pb.ListSubmissionsResponse:
    found = store.archive("accepted", pb.Submission).between(*span(request, request.account))
    return pb.ListSubmissionsResponse(submissions=found)


def bilaterals(store: Store, request: pb.ListBilateralsRequest) -> pb.ListBilateralsResponse:
    return pb.ListBilateralsResponse(
        bilaterals=[
            deal
            for deal in store.archive("deals", pb.Bilateral).values()
            if request.account in ("", deal.buyer, deal.seller)
            and deal.start < request.end
            and request.start < deal.end
        ]
    )


QUERIES: Queries = {
    pb.ListResourcesRequest: resources,
    pb.ListSubmissionsRequest: submissions,
    pb.ListBilateralsRequest: bilaterals,
}
