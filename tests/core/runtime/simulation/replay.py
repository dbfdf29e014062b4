"""What must hold after any schedule: the committed results are those of one process that replays the journal."""

from collections import defaultdict
from contextlib import closing

from gridclear import v1 as pb
from gridclear.core.runtime import topics
from gridclear.core.runtime.embedded import EmbeddedHost


def recorded(world, wanted):
    """Each partition's committed records, less the repeats that were put there on purpose."""
    repeats = set(map(id, world.repeats))
    return {
        place: [pb.Event.FromString(each.value()) for each in world.broker.committed(place) if id(each) not in repeats]
        for topic in wanted
        for place in world.cluster.partitions(topic.name)
    }


def journal(world):
    inputs = {place: iter(events) for place, events in recorded(world, topics.INPUTS).items()}
    while True:
        ticks = []
        for (name, _), events in inputs.items():
            for event in events:
                if event.HasField("tick"):
                    ticks.append(event)
                    break
                yield topics.BY_NAME[name], event
        if not ticks:
            return
        assert ticks == [ticks[0]] * len(inputs), "a tick is in every input or in none"
        yield None, ticks[0]


def check_against_a_replay(world, services):
    expected = defaultdict(list)
    with closing(EmbeddedHost(services, shards=world.cluster.settings.shards, relay=False)) as host:
        host.listeners.append(lambda topic, event: expected[topic].append(event.SerializeToString()))
        for topic, event in journal(world):
            host.send(topic, event) if topic else host.tick(event.tick.time)
    for topic in topics.OUTPUTS:
        # The embedded host does not say which shard wrote a record. Each carries its place, so no order is lost.
        found = [event.SerializeToString() for events in recorded(world, [topic]).values() for event in events]
        arranged = sorted if topic.sharded else list
        if arranged(found) != arranged(expected[topic]):
            raise AssertionError(f"{topic.name} differs from the replay's")
