"""What the operator sets for the monthly items."""

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.envelope import OPERATOR
from gridclear.intake import field_checks
from gridclear.intake.registration import check_account, owned
from gridclear.intake.rejection import Rejection, of_kind, within

Monthly = pb.Tariff | pb.Determinants | pb.ReactiveSupply | pb.BlackStart


def check_monthly(message: Monthly, book: OfferBook) -> None:
    field_checks.check_month(message.month)
    field_checks.check_not_negative(message, f"The {message.DESCRIPTOR.name}")
    if isinstance(message, pb.Determinants | pb.ReactiveSupply):
        check_account(message.account, "account")
    buses = (book.network or pb.Network()).buses
    if isinstance(message, pb.ReactiveSupply) and all(bus.zone != message.zone for bus in buses):
        raise Rejection("network", "zone", f"No bus is in the zone {message.zone!r}.")
    if isinstance(message, pb.BlackStart):
        resource = owned(message.resource, OPERATOR, book)
        of_kind(resource, terms.SPINNING | terms.STORAGE, "that kind cannot black start")
        within(message.mw, 0, resource.max_mw, "mw", message.resource)


def check_black_start_test(test: pb.BlackStartTest, book: OfferBook, now: int) -> None:
    owned(test.resource, OPERATOR, book)
    if not 0 < test.time < now + calendar.INTERVAL:
        raise Rejection("horizon", "time", f"A test of {test.resource} is reported once it has been held.")
