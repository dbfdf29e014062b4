"""What one shard has verified."""

from gridclear import v1 as pb
from gridclear.core.runtime.history import Queries, span
from gridclear.core.runtime.store import Store


def scores(store: Store, request: pb.ListScoresRequest) -> pb.ListScoresResponse:
    return pb.ListScoresResponse(scores=store.archive("scores", pb.Score).between(*span(request)))


def responses(store: Store, request: pb.ListEventResponsesRequest) -> pb.ListEventResponsesResponse:
    return pb.ListEventResponsesResponse(responses=store.archive("responses", pb.EventResponse).between(*span(request)))


def reductions(store: Store, request: pb.ListReductionsRequest) -> pb.ListReductionsResponse:
    return pb.ListReductionsResponse(reductions=store.archive("reductions", pb.Reduction).between(*span(request)))


def standings(store: Store, request: pb.ListStandingsRequest) -> pb.ListStandingsResponse:
    return pb.ListStandingsResponse(standings=store.archive("standings", pb.Standing).values())


def tests(store: Store, request: pb.ListTestResultsRequest) -> pb.ListTestResultsResponse:
    return pb.ListTestResultsResponse(results=store.archive("tests", pb.TestResult).between(*span(request)))


QUERIES: Queries = {
    pb.ListScoresRequest: scores,
    pb.ListEventResponsesRequest: responses,
    pb.ListReductionsRequest: reductions,
    pb.ListStandingsRequest: standings,
    pb.ListTestResultsRequest: tests,
}
