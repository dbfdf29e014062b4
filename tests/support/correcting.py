"""A run with wrong data, and the corrections that should bring it back to the right one."""

from contextlib import closing

from gridclear.core.runtime.journal import JournalWriter, read_journal
from gridclear.studies.run import replay
from tests.support.desk import HOUR, START

# A wrong score earlier in the day would reach later auctions, which resettlement does not run again.
WHEN = START + 22 * HOUR
STAMP = "2017-08-01 22:00"


def with_wrong_data(right, folder):
    """Two meters are misread in one hour, and a battery's telemetry reads 0 for its first five minutes."""
    (folder / "input").mkdir()
    (folder / "input/run.json").write_bytes((right.folder / "run.json").read_bytes())
    meters, samples = ["start,resource,mwh"], ["time,resource,mw,base_point_mw"]
    with closing(JournalWriter(folder / "input/journal.gz")) as journal:
        for topic, event in read_journal(right.folder / "journal.gz"):
            data, block = event.submission.meter_data, event.telemetry
            for reading in data.readings if data.start == WHEN else ():
                if reading.resource in ("City Load", "Solitude 1"):
                    meters.append(f"{STAMP},{reading.resource},{reading.mwh}")
                    reading.mwh *= 1.4
            if (block.resource, block.start) == ("Battery", WHEN):
                for index, (mw, base_mw) in enumerate(zip(block.mw, block.base_point_mw, strict=True)):
                    samples.append(f"2017-08-01 22:{index // 30:02d}:{index % 30 * 2:02d},Battery,{mw},{base_mw}")
                block.mw[:] = [0] * len(block.mw)
            journal.write(topic, event)
    for name, lines in (("meters", meters), ("telemetry", samples)):
        (folder / f"{name}.csv").write_text("\n".join(lines))
    return replay(folder / "input", folder / "wrong"), [
        "--meters",
        folder / "meters.csv",
        "--telemetry",
        folder / "telemetry.csv",
    ]
