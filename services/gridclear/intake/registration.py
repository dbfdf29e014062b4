"""Who owns what, and what it can do."""

from gridclear import v1 as pb
from gridclear.core.domain import terms
from gridclear.core.offer_book import OfferBook
from gridclear.core.runtime.envelope import OPERATOR
from gridclear.intake import field_checks
from gridclear.intake.rejection import Rejection, at_least, of_kind, within

_NOT_NEGATIVE = (
    *("ramp_mw_per_min", "min_up_hours", "min_down_hours", "start_minutes", "energy_mwh"),
    *("condense_minutes", "condense_mw"),
)


def owned(name: str, caller: pb.Caller, book: OfferBook) -> pb.Resource:
    """A resource that the caller may act for. Another's resource looks the same as none."""
    resource = book.resources.get(name)
    if resource is None or not (caller.operator or resource.account == caller.account):
        whose = "" if caller.operator else f" to {caller.account}"
        raise Rejection("ownership", "resource", f"No resource {name!r} is registered{whose}.")
    return resource


def check_account(account: str, field: str) -> None:
    field_checks.check_named(account, field)
    if account.partition(":")[0] == OPERATOR.account:
        raise Rejection("account", field, f"The account name {account!r} is kept for the operator's own accounts.")


def check_resource(resource: pb.Resource, caller: pb.Caller, buses: frozenset[str], book: OfferBook) -> None:
    name = resource.resource
    field_checks.check_named(name, "resource")
    check_account(resource.account, "account")
    if not caller.operator and resource.account != caller.account:
        raise Rejection("ownership", "account", f"{caller.account} cannot register a resource for another account.")
    if resource.bus not in buses:
        raise Rejection("network", "bus", f"{name} is at bus {resource.bus!r}, which is not in the network.")
    if not resource.kind:
        raise Rejection("form", "kind", f"{name} has no kind.")
    if earlier := book.resources.get(name):
        if earlier.account != resource.account:
            raise Rejection("ownership", "resource", f"The name {name!r} is taken.")
        for field in ("bus", "kind"):
            if getattr(earlier, field) != getattr(resource, field):
                raise Rejection("registration", field, f"The {field} of {name} cannot change. Register a new resource.")
    _check_limits(resource)


def _check_limits(resource: pb.Resource) -> None:
    name = resource.resource
    for field in _NOT_NEGATIVE:
        at_least(getattr(resource, field), 0, field, name)
    if resource.HasField("condense_minutes") and resource.kind not in (pb.RESOURCE_KIND_CT, pb.RESOURCE_KIND_HYDRO):
        raise Rejection("registration", "condense_minutes", f"{name} cannot condense: only CTs and hydro units do.")
    if resource.HasField("efficiency"):
        within(resource.efficiency, 0.1, 1, "efficiency", name)
    at_least(resource.max_mw, max(resource.min_mw, 0), "max_mw", name)
    if resource.min_mw == resource.max_mw == 0:
        return  # It never moves, so it needs no ramp rate and no store.
    if resource.kind not in terms.STORAGE:
        at_least(resource.min_mw, 0, "min_mw", name)
    elif resource.min_mw > 0:
        raise Rejection("range", "min_mw", f"{name} is storage, so min_mw is its greatest charging, written below 0.")
    elif not resource.energy_mwh:
        raise Rejection("range", "energy_mwh", f"{name} is storage, so it needs energy_mwh.")
    if resource.kind not in terms.BUYERS | terms.VIRTUAL and not resource.ramp_mw_per_min:
        raise Rejection("range", "ramp_mw_per_min", f"{name} needs a ramp rate above 0.")


def check_site(site: pb.Site, resource: pb.Resource) -> None:
    """A demand response site has an interval meter, unless it is under direct load control.

    Source: "PJM Markets: Energy and Ancillary Services", 2014.
    """
    field_checks.check_named(site.site, "site")
    of_kind(resource, {pb.RESOURCE_KIND_DEMAND}, "only a demand resource has sites")
    at_least(site.mw, 0, "mw", site.site)
    if not site.interval_meter and not site.direct_load_control:
        raise Rejection("site_meter", "interval_meter", f"{site.site} needs an interval meter, or direct load control.")
