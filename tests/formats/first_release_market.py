"""A script for the first release's code. It writes a small run to FOLDER/run, and its results to FOLDER/published."""

import sys
from pathlib import Path

from gridclear.files.outputs.recorder import recording

from gridclear import v1 as pb
from gridclear.runtime import topics
from tests.support import everything
from tests.support.desk import HOUR, START, levels, schedule


def more_units(desk):
    """Peaker starts day-ahead, and in real time is reduced, derated and then lost. Slower serves the peak."""
    desk.unit("Peaker", 60, schedule((60, 15), startup_cost=900), 20, must_run=False, bus="C", start_minutes=30)
    for name in ("Slow", "Slower"):
        desk.unit(name, 300, 70, 30, must_run=False, bus="C", start_minutes=600)
    desk.accept(pb.Outage(outage="P", resource="Peaker", start=START, end=START + HOUR))
    reduce = pb.Directive.REASON_REACTIVE_REDUCE
    desk.accept(pb.Directive(resource="Peaker", reason=reduce, mw=45, start=START + HOUR, end=START + 2 * HOUR))
    desk.accept(pb.Forecast(start=START + HOUR, loads=levels({"C": 140})))
    desk.accept(pb.Forecast(start=START + 8 * HOUR, loads=levels({"C": 750})))


def operate(desk):
    first_hour(desk)
    desk.price({"C": 150}, 2)
    desk.price({"C": 150}, 2, available=levels({"Peaker": 40}))
    desk.price({"C": 150}, 2, outages=["Peaker", "Battery"])
    desk.meter({"Coal": 110, "Peaker": 35, "Town": 145}, hour=1)


def offer(desk):
    first_offers(desk)
    more_units(desk)


folder = Path(sys.argv[1])
first_offers, everything._offer = everything._offer, offer
first_hour, everything._operate = everything._operate, operate
published = []
with recording(folder / "run", {"case": "small", "until": "2017-08-02T04:20:00Z"}) as recorder:
    for topic, event in everything.every_kind().records:
        recorder.hear(topic, event)
        if topic in (topics.SCHEDULES, topics.CLEARED, topics.DISPATCH, topics.PRICES) and not event.HasField("tick"):
            published.append(event.SerializeToString().hex())
(folder / "published").write_text("\n".join(published))
