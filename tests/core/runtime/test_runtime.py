import gzip

import pytest

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.disk import SqliteDisk
from gridclear.core.runtime.journal import JournalWriter, read_journal
from gridclear.core.runtime.lane import Lane
from gridclear.core.runtime.store import Store
from gridclear.errors import BrokenInvariant, InputError


def placed(event, after_tick, index):
    event.after_tick, event.index = after_tick, index
    return event


def record(after_tick, index):
    return placed(envelope.wrap(pb.Mileage(start=index)), after_tick, index)


def feed(*events):
    lane = Lane(topics.MILEAGE, 0, last_tick=300)
    for offset, event in enumerate(events):
        lane.add(event, offset)
    return [[event.mileage.start for _, event in batch.events()] for batch in lane.closed]


def test_a_lane_drops_repeats():
    tick = placed(envelope.tick(600), 300, 2)
    assert feed(record(300, 0), record(300, 0), record(300, 1), tick, record(300, 1), tick) == [[0, 1]]


def test_a_batch_too_long_to_keep_parsed_comes_back_whole_and_in_order():
    records = [record(300, index) for index in range(25_000)]
    assert feed(*records, placed(envelope.tick(600), 300, 25_000)) == [list(range(25_000))]


@pytest.mark.parametrize(
    "events",
    [[record(300, 1)], [record(300, 0), placed(envelope.tick(600), 300, 2)], [record(600, 0)]],
    ids=["first record lost", "last record lost", "tick lost"],
)
def test_a_torn_batch_stops_its_reader(events):
    with pytest.raises(BrokenInvariant, match="torn batch"):
        feed(*events)


def test_a_skipped_tick_stops_its_reader():
    with pytest.raises(BrokenInvariant, match="tick 900 follows tick 300"):
        feed(placed(envelope.tick(900), 300, 0))


def test_an_archive_prefix_does_not_take_in_longer_names():
    archive = Store(SqliteDisk()).archive("a", pb.Instant)
    for key, time in {("x", 10): 2, ("x", 9): 1, ("x y", 1): 3, ("xx", 1): 4}.items():
        archive.put(key, pb.Instant(time=time))
    assert [each.time for each in archive.values("x")] == [1, 2]


@pytest.fixture
def journal(tmp_path):
    writer = JournalWriter(tmp_path / "journal.gz")
    for time in range(300, 30_300, 300):
        writer.write(None, envelope.tick(time))
    writer.close()
    return tmp_path / "journal.gz"


def test_a_journal_that_is_cut_anywhere_is_refused(journal):
    whole = journal.read_bytes()
    assert len(list(read_journal(journal))) == 100
    for size in range(len(whole)):
        journal.write_bytes(whole[:size])
        with pytest.raises(InputError):
            list(read_journal(journal))


def test_a_journal_record_that_is_neither_input_nor_tick_is_refused(journal):
    writer = JournalWriter(journal)
    writer.write(None, envelope.wrap(pb.Notice()))
    writer.close()
    with pytest.raises(InputError, match="after record 0: the next is neither"):
        list(read_journal(journal))


def test_a_newer_journal_is_refused(journal):
    journal.write_bytes(gzip.compress(b"gridclear journal 99\n"))
    with pytest.raises(InputError, match="newer gridclear"):
        list(read_journal(journal))
