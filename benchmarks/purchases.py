"""The purchases formula, on PJM's synchronized reserve summaries for March, August and November 2017."""

from fractions import Fraction

from benchmarks.measure import DATA
from gridclear.analyst.pjm.reserves import read_summary
from gridclear.settlement.synchronized import Tier2

PARTS = [f"total_subzone_tier_2_{part}" for part in ("pjm_scheduled_mwh", "pjm_added_mwh", "self_scheduled_mwh")]
SHORTFALL, PURCHASES = "total_subzone_tier_2_shortfall", "total_subzone_synch_reserve_purchases"
TOLERANCE_MWH = 0.01


def main() -> None:
    """Zones with one price are a pool, whose purchases and shortfall stand on each of its rows."""
    print("| Month | Hours | Pooled | Agree | Differ | Median difference, MWh |")
    for month in ("201703", "201708", "201711"):
        hours = read_summary(DATA / f"reports/sync_reserve_summary_{month}.csv").partition_by("start_utc")
        errors = []
        for hour in hours:
            pools = hour.partition_by("srmcp")
            ours = [
                Tier2(*(Fraction(pool[part].sum()) for part in PARTS), Fraction(pool[SHORTFALL][0])) for pool in pools
            ]
            errors.append(max(abs(each.purchases - pool[PURCHASES][0]) for each, pool in zip(ours, pools, strict=True)))
        differ = sorted(error for error in errors if error > TOLERANCE_MWH)
        pooled = sum(hour["srmcp"].n_unique() == 1 for hour in hours)
        median = f"{differ[len(differ) // 2]:.1f}" if differ else ""
        print(f"| {month} | {len(hours)} | {pooled} | {len(hours) - len(differ)} | {len(differ)} | {median} |")
