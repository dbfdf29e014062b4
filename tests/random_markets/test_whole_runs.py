"""Random markets are run from offer to bill, and must pass the audit."""

import pytest

import gridclear
from tests.random_markets.generate import whole_market
from tests.random_markets.search import Fault, seeds, try_seed

SEEDS = (4, 6)
"""Few, since a day takes seconds. Between them they hold every feature, as test_search.py checks."""


def check(market, folder):
    case = gridclear.load_case(market.write(folder / "case"))
    results = gridclear.run(case, days=market.days, out=folder / "out")
    failures = [row for row in gridclear.audit(results).iter_rows(named=True) if row["failed"]]
    if failures:
        details = [f"{row['check']} fails {row['failed']} of {row['tested']}: {row['example']}" for row in failures]
        raise Fault(failures[0]["check"], "\n".join(details))


@pytest.mark.parametrize("seed", seeds(SEEDS))
def test_a_run_passes_the_audit(seed, tmp_path):
    try_seed(check, whole_market, seed, tmp_path, tries=30)
