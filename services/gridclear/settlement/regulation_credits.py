"""What regulation earns at its clearing prices. Bills and shadow settlement both come here."""

from fractions import Fraction

from gridclear.core.domain.money import exact
from gridclear.core.rules.model import Regulation


def mileage_ratio(mileage: float, base_mileage: float, rules: Regulation) -> Fraction:
    """A signal's mileage / RegA's, or from October 2025 / its own historic mileage. The floor of 0.1 is assumed."""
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
    """The capability credit and the performance credit, each as the numbers whose product it is, in $.

        regulation.credit   capability credit              performance credit
        marginal_factor     MWh x score x factor x RMCCP   MWh x score x factor x RMPCP
        otherwise           MWh x score x RMCCP            MWh x score x mileage ratio x RMPCP

    The factor is the marginal benefits factor, or the MRTS. It and the mileage ratio are 1 for RegA.
    Source: "PJM Ancillary Services", 7 November 2013, "Regulation Settlements", for the first row, and
    "Regulation Market Issue Senior Task Force", 2016, "Settlements", for the second and for the MRTS.
    """
    capability = {"mw": mwh, "score": score, "rmccp": rmccp}
    performance = {"mw": mwh, "score": score, "rmpcp": rmpcp}
    if rules.credit == "marginal_factor":
        return {"capability": capability | {"factor": factor}, "performance": performance | {"factor": factor}}
    return {"capability": capability, "performance": performance | {"mileage_ratio": ratio}}
