import asyncio

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.live.gateway import feed as feeds


def test_on_the_wall_clock_a_signal_expires_though_no_tick_or_measurement_has_come(monkeypatch):
    """At 1,060 s, a sample from 1,048 s ended ten seconds ago."""
    monkeypatch.setattr(feeds, "wall_time", lambda: 1060)
    feed = feeds.Feed(900, follows_wall=True)
    with feed.streams[pb.StreamSignalsResponse].subscribe() as receive:
        for start in (1000, 1048, 1050):
            feed.hear(topics.SIGNALS, envelope.wrap(pb.Signal(start=start, rega=[1])))
        assert asyncio.run(receive()).signal.start == 1050
