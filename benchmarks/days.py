"""A market day from offer to bill, start-up and output files included."""

import tempfile

from benchmarks.measure import DATA, audited, gridclear, report


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        report("A day of pjm5", gridclear("run", "pjm5", "--out", f"{folder}/out").cpu_seconds, "s", most=15)
        audited(f"{folder}/out")
        if not (DATA / "rts_gmlc").exists():
            print(f"RTS-GMLC is left out: {DATA} does not hold it.")
            return
        gridclear("import", "rts-gmlc", DATA / "rts_gmlc", f"{folder}/case")
        day = gridclear("run", f"{folder}/case", "--day", "2020-07-06", "--out", f"{folder}/out")
        report("A day of RTS-GMLC", day.cpu_seconds, "s", most=45)
        report("A day of RTS-GMLC, peak memory", day.peak_gb, "GB", most=1)
        audited(f"{folder}/out")
