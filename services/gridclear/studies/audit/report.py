"""Runs every check on a run's folder."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np
import polars as pl

from gridclear.studies.audit.checks import (
    ancillary_bills,
    ancillary_prices,
    ledger,
    lmps,
    network,
    offers,
    products,
    reserve_prices,
    reserves,
    tables,
    units,
    uplift,
)
from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import Findings

CHECKS: tuple[Callable[[Evidence], Findings], ...] = (
    tables.table_keys,
    tables.completeness,
    network.balance,
    network.losses,
    network.flow_limits,
    network.link_limits,
    network.binding_limits,
    units.output_limits,
    units.outages,
    units.ramps,
    units.minimum_times,
    units.needed_starts,
    offers.storage_charge,
    offers.unit_offers,
    offers.bids,
    offers.storage_offers,
    uplift.make_whole,
    uplift.commitment_gaps,
    products.product_eligibility,
    reserves.reserve_capability,
    reserves.stated_capability,
    reserves.reserve_delivery,
    reserves.held_once,
    reserves.requirement_totals,
    reserves.assignment_terms,
    reserves.opportunity_costs,
    lmps.lmp_parts,
    lmps.congestion_prices,
    lmps.loss_prices,
    lmps.aggregate_prices,
    lmps.hourly_means,
    lmps.price_corrections,
    lmps.price_causes,
    lmps.energy_penalties,
    ancillary_prices.nested_prices,
    ancillary_prices.regulation_prices,
    reserve_prices.reserve_prices,
    products.product_offers,
    lmps.congestion_rent,
    ledger.pools,
    ledger.line_arithmetic,
    ledger.energy_bills,
    ancillary_bills.ancillary_bills,
    ancillary_bills.product_charges,
    ancillary_bills.regulation_multiples,
    ledger.statements,
)
NOT_CHECKED = "Not checked"

_OF_RESULTS_ALONE = {
    tables.table_keys,
    lmps.lmp_parts,
    lmps.hourly_means,
    lmps.energy_penalties,
    ancillary_prices.nested_prices,
    ancillary_prices.regulation_prices,
    ledger.pools,
    ledger.line_arithmetic,
    ledger.statements,
}
_SCHEMA = pl.Schema({"check": pl.String(), "tested": pl.Int64(), "failed": pl.Int64(), "example": pl.String()})


class HasFolder(Protocol):
    folder: Path


def audit(out: str | os.PathLike[str] | HasFolder) -> pl.DataFrame:
    """Check a run from its output tables alone. Takes its folder, or its Results.

    Gives one row a check: `check`, `tested`, `failed`, and an `example` of a failure. Where an earlier release did not
    record what a check needs, nothing is tested and the example says so. Raises InputError for an unreadable folder.
    """
    evidence = Evidence.of(Path(out) if isinstance(out, str | os.PathLike) else out.folder)
    # A figure that is not a number fails its checks, and needs no warning as well.
    with np.errstate(all="ignore"):
        return pl.DataFrame([_row(check, evidence) for check in CHECKS], schema=_SCHEMA, orient="row")


def _row(check: Callable[[Evidence], Findings], evidence: Evidence) -> tuple[str, int, int, str | None]:
    if evidence.run.folder.from_first_release and check not in _OF_RESULTS_ALONE:
        return check.__name__, 0, 0, f"{NOT_CHECKED}: the release that wrote this run kept no table of its submissions"
    findings = list(check(evidence))
    example = next((finding.example for finding in findings if finding.failed), None)
    return check.__name__, sum(each.tested for each in findings), sum(each.failed for each in findings), example
