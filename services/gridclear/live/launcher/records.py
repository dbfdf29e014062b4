"""Between a run's folder and Kafka."""

import tempfile
import uuid
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from gridclear.core.domain import calendar
from gridclear.core.runtime import topics
from gridclear.core.runtime.journal import read_journal
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.transcript import feed, last_tick, transcript
from gridclear.core.runtime.settings import PREFIX, Settings
from gridclear.errors import InputError
from gridclear.live.launcher.processes import Processes
from gridclear.studies.outputs.recorder import JOURNAL, recording
from gridclear.studies.outputs.results import Results
from gridclear.studies.report.page import write_report
from gridclear.studies.run import about_replay


def replay(earlier: Path, out: Path, settings: Settings) -> Results:
    """On topics and processes of its own, which are gone afterwards. A live market on the same brokers is untouched."""
    about = about_replay(earlier)
    prefix = f"{settings.topic_prefix[:40]}replay-{uuid.uuid4().hex[:8]}."
    cluster = Cluster(settings.model_copy(update={"topic_prefix": prefix}))
    cluster.create()
    try:
        until = feed(cluster, read_journal(earlier / JOURNAL))
        with tempfile.TemporaryDirectory() as folder, closing(Processes(Path(folder))) as processes:
            values = {"BROKERS": settings.brokers, "TOPIC_PREFIX": prefix, "DATA_DIR": folder, "RELAY": "false"}
            values |= {"PORT": "", "HTTP_PORT": ""}
            processes.serve_market(settings.shards, {PREFIX + name: value for name, value in values.items()})
            return record(cluster, out, about, until, processes.check)
    finally:
        cluster.delete()


def export(cluster: Cluster, out: Path) -> Results:
    """A live market's tables and journal, up to the last tick that it has settled."""
    cluster.partitions(topics.LEDGER.name)
    if not (until := last_tick(cluster, topics.LEDGER)):
        raise InputError("The market's clock has not started, so there is nothing to export.")
    about = {"case": cluster.settings.topic_prefix.rstrip("."), "until": calendar.iso(until)}
    return record(cluster, out, about, until)


def record(
    cluster: Cluster, out: Path, about: Mapping[str, Any], until: int, waiting: Callable[[], object] = lambda: None
) -> Results:
    with recording(out, about) as recorder:
        for topic, event in transcript(cluster, until, waiting):
            recorder.hear(topic, event)
    results = Results(out)
    write_report(results)
    return results
