"""Whole days of the six real services in the seeded simulation, which can afford far more restarts than Kafka."""

import pytest
import structlog

from gridclear.core.runtime import topics
from gridclear.wiring import SERVICES
from tests.core.runtime.simulation.replay import recorded
from tests.core.runtime.simulation.world import World
from tests.e2e.chaos.deployment import SHARDS
from tests.e2e.chaos.market import without_faults


@pytest.mark.parametrize("case", ["pjm5", "subzone"])
def test_a_service_keeps_nothing_that_matters_outside_its_checkpoint(case, tmp_path):
    journal, expected = without_faults(case)
    world = World(0, SERVICES, tmp_path, risk=0.03, shards=SHARDS, relay=False)
    with structlog.testing.capture_logs():
        world.play(journal)
    print(f"{world.struck.total()} faults")
    assert world.struck.total() > 500
    for topic in (topic for topic in topics.OUTPUTS if not topic.sharded):
        found = recorded(world, [topic])[topic.name, 0]
        for event, wanted in zip(found, expected[topic], strict=True):
            assert event.SerializeToString() == wanted.SerializeToString(), f"{topic.name}: {event.id}"
