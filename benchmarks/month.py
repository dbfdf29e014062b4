"""November 2017 on pjm5, across the clock change: an audit of the bill, and time and memory against three days."""

import sys
import tempfile
import time

import gridclear
from benchmarks.measure import audited, peak_gb, report
from gridclear.studies.simulator import examples
from tests.support import audit


def main() -> None:
    began, spent = time.process_time(), {}

    def note(done: float) -> None:
        spent.setdefault(int(30 * done), (time.process_time() - began, peak_gb()))

    with tempfile.TemporaryDirectory() as folder:
        results = gridclear.run(gridclear.load_case("pjm5"), day="2017-11-01", days=30, out=folder, progress=note)
        report("Thirty days of pjm5", spent[30][0], "s")
        report("  Over the first three", spent[30][0] / spent[3][0], "times", most=12)
        for days in (3, 10, 20, 30):
            report(f"Peak memory after {days} days", 1000 * spent[days][1], "MB")
        report("  With the report, which reads the tables back", 1000 * peak_gb(), "MB")
        audited(folder)
        wrong, explained = audit.unexplained(results)
        profits = audit.profits(results, examples.folder("pjm5"))
        statements = [audit.statements_and_lines(results, name) for name in ("statements", "monthly_statements")]
        faults = {
            "items not billed": len(audit.ITEMS - set(results.ledger["item"])),
            f"of {results.ledger['pool'].n_unique():,} pools that do not sum to zero": len(
                audit.unbalanced_pools(results)
            ),
            "kinds of statement that differ from their lines": sum(stated != lines for stated, lines in statements),
            f"of {len(profits):,} unit-days on dispatch that lose money": sum(
                each < -0.25 for each in profits.values()
            ),
            f"of {explained:,} lines that do not multiply out": len(wrong),
        }
    for what, count in faults.items():
        print(count, what)
    if any(faults.values()):
        sys.exit("The month's bill has faults.")
