from gridclear import v1 as pb
from gridclear.live.dashboard.page.state import stale
from gridclear.live.dashboard.stalls import Stalls

NOON = 1_501_603_200


def reasons(seconds, prices_from):
    """Every process has said, just now and when the board started, that it is at noon."""
    stalls = Stalls(1, 0)
    for now in (0, seconds):
        for service, shard in stalls.health(now).processes:
            stalls.hear(pb.Heartbeat(service=service, shard=shard, tick=NOON), now)
    assert list(stalls.check(seconds)) == []
    return list(stale(NOON, stalls.health(seconds), [{"start": prices_from}], []))


def test_a_clock_that_waits_out_its_five_minutes_is_not_stale():
    assert reasons(300, prices_from=NOON - 300) == []


def test_a_clock_that_stands_still_is_stale_though_every_process_is_alive():
    assert reasons(400, prices_from=NOON) == ["The market's clock has not moved for 6 minutes."]


def test_prices_that_trail_the_clock_are_stale():
    assert reasons(1, prices_from=NOON - 900) == ["The latest prices are from 2017-08-01 11:45 EDT."]
