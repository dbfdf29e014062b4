"""What regulation earns at its clearing prices. Bills and shadow settlement both come here."""

from fractions import Fraction

from gridclear.core.domain.money import exact
from gridclear.core.rules.model import Regulation


def mileage_ratio(mileage: float, base_mileage: float, rules: Regulation) -> Fraction:
    """A signal's mileage over RegA's, or from October 2025 over its own historic mileage."""
    return exact(mileage) / exact(max(base_mileage, rules.rega_mileage_floor))


def credit_terms(
    mwh: Fraction,
    score: Fraction,
    rmccp: Fraction,
    rmpcp: Fraction,
    factor: Fraction,
    ratio: Fraction,
    rules: Regulation,
) -> dict[str, dict[str, Fraction]]:
    """The capability and the performance credit, each as the numbers whose product it is.

    The marginal factor and the mileage ratio are both 1 for RegA, while there are two signals.
    """
    capability = {"mw": mwh, "score": score, "rmccp": rmccp}
    performance = {"mw": mwh, "score": score, "rmpcp": rmpcp}
    if rules.credit == "marginal_factor":
        capability["factor"] = performance["factor"] = factor
    else:
        performance["mileage_ratio"] = ratio
    return {"capability": capability, "performance": performance}
