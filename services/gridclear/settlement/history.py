"""What has been billed."""

import re
from datetime import UTC, datetime

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.rules.model import rules_from_message
from gridclear.core.runtime.history import Queries, span
from gridclear.core.runtime.store import Store
from gridclear.settlement.ledger.explain import explain
from gridclear.settlement.ledger.statements import Statements, by_month

_LINE_ID = re.compile(r"(\w+)-(\d{8}T\d\d)-(\d{1,9})-\d+", re.ASCII)


def statements(store: Store, request: pb.ListStatementsRequest) -> pb.ListStatementsResponse:
    first, last = (calendar.day_of(time).isoformat() for time in (request.start, request.end - 1))
    found = Statements(store).of_months(first[:7], last[:7], request.as_of)
    days = [each for each in found if len(each.day) == len(first) and first <= each.day <= last]
    return pb.ListStatementsResponse(statements=days, months=by_month(found))


def postings(store: Store, request: pb.ListPostingsRequest) -> pb.ListPostingsResponse:
    return pb.ListPostingsResponse(postings=store.archive("postings", pb.Posting).between(*span(request)))


def reports(store: Store, request: pb.ListReportsRequest) -> pb.ListReportsResponse:
    return pb.ListReportsResponse(reports=store.archive("reports", pb.Report).between(*span(request)))


def explanation(store: Store, request: pb.ExplainRequest) -> pb.ExplainResponse:
    """Another account's line looks the same as none."""
    try:
        service, stamp, version = _LINE_ID.findall(request.line_id)[0]
        start = int(datetime.strptime(stamp, "%Y%m%dT%H").replace(tzinfo=UTC).timestamp())
    except (IndexError, ValueError):
        return pb.ExplainResponse()
    posting = store.archive("postings", pb.Posting).get(start, service, int(version)) or pb.Posting()
    for line in posting.lines:
        if line.line_id == request.line_id and request.account in ("", line.account):
            in_force = store.archive("rules", pb.Rules).between((0,), (start + 1,))[-1]
            return pb.ExplainResponse(explanation=explain(posting, line, rules_from_message(in_force)))
    return pb.ExplainResponse()


QUERIES: Queries = {
    pb.ListStatementsRequest: statements,
    pb.ListPostingsRequest: postings,
    pb.ListReportsRequest: reports,
    pb.ExplainRequest: explanation,
}
