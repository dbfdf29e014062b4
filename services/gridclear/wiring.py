"""The one place that names all six services."""

from gridclear.clearing import history as cleared
from gridclear.clearing.service import Clearing
from gridclear.core.runtime.history import Queries
from gridclear.core.runtime.node import Factory
from gridclear.intake import history as accepted
from gridclear.intake.service import Intake
from gridclear.pricing import history as priced
from gridclear.pricing.service import Pricing
from gridclear.settlement import history as billed
from gridclear.settlement.service import Settlement
from gridclear.signals.service import Signals
from gridclear.verification import history as verified
from gridclear.verification.service import Verification

SERVICES: dict[str, Factory] = {
    "intake": Intake,
    "clearing": Clearing,
    "pricing": Pricing,
    "signals": Signals,
    "verification": Verification,
    "settlement": Settlement,
}

HISTORY: dict[str, Queries] = {
    "intake": accepted.QUERIES,
    "clearing": cleared.QUERIES,
    "pricing": priced.QUERIES,
    "signals": {},
    "verification": verified.QUERIES,
    "settlement": billed.QUERIES,
}
