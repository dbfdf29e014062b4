"""Writes a run's folder. Nothing in it changes until the whole run has succeeded."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from itertools import count, repeat
from operator import add, itemgetter
from pathlib import Path
from typing import Any

from google.protobuf.message import Message

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.rules.model import RULES_FORMAT
from gridclear.core.runtime import topics
from gridclear.core.runtime.journal import JournalWriter
from gridclear.core.runtime.service import body
from gridclear.core.runtime.topics import Topic
from gridclear.release import RELEASE
from gridclear.settlement.ledger.statements import by_month
from gridclear.studies.outputs import accepted, tables
from gridclear.studies.outputs.folder import replacing
from gridclear.studies.outputs.msrs import Reports
from gridclear.studies.outputs.sheet import Sheet
from gridclear.studies.outputs.statements import file_names, write_statements

FORMAT = 1
ABOUT, JOURNAL, RULES, REPORT = "run.json", "journal.gz", "rules.json", "report.html"
AUCTIONS = "auctions.gz"
STATEMENTS, MONTHLY_STATEMENTS, REPORTS = "statements", "monthly_statements", "reports"

_OURS = (
    *(f"{table}.csv" for table in tables.COLUMNS),
    JOURNAL,
    AUCTIONS,
    STATEMENTS,
    MONTHLY_STATEMENTS,
    REPORTS,
    RULES,
    REPORT,
    ABOUT,
)


class Recorder:
    def __init__(self, folder: Path, files: ExitStack) -> None:
        self._folder = folder
        self._journal = files.enter_context(closing(JournalWriter(folder / JOURNAL)))
        self._auctions = files.enter_context(closing(JournalWriter(folder / AUCTIONS, topics.AUCTIONS)))
        self._reports = files.enter_context(closing(Reports()))
        self._sheets = {
            table: Sheet(files.enter_context((folder / f"{table}.csv").open("w", encoding="utf-8", newline="")), header)
            for table, header in tables.COLUMNS.items()
        }
        self._now = 0
        self._submissions = 0
        self._setters: dict[int, str] = {}
        self._accounts: set[str] = set()
        self._rules: dict[str, Any] = {}
        self._statements: dict[tuple[str, str], pb.Statement] = {}
        self._responses: list[pb.EventResponse] = []
        self._penalties: dict[int, pb.Penalties] = {}

    def hear(self, topic: Topic | None, event: pb.Event) -> None:
        """Take a record from any topic, or with no topic a tick of the clock."""
        if topic is None or topic in topics.INPUTS:
            self._journal.write(topic, event)
            self._now = event.tick.time or self._now
            return
        if not event.HasField("tick"):
            self._auctions.write(topic, event)
        match message := body(event):
            case pb.Submission() if message.HasField("rules"):
                self._rules[message.rules.day] = {"name": message.rules.name, **json.loads(message.rules.values_json)}
            case pb.Submission():
                self._tabulate_accepted(body(message))
                return
            case pb.Statement():
                self._statements[message.account, message.day] = message
                self._accounts.add(message.account)
            case pb.Report():
                self._reports.add(message)
                self._accounts.update(row.account for row in message.rows if row.account)
            case pb.EventResponse():
                # Its row waits for the penalties that follow it.
                self._responses.append(pb.EventResponse.FromString(message.SerializeToString()))
                return
            case pb.Penalties():
                self._penalties[message.start] = message
            case pb.DeadLetter():
                text = f"{message.reader} set a record aside: {message.reason}."
                message = pb.Notice(start=self._now, kind="dead_letter", subject=message.topic, text=text)
            case pb.Assignments(minutes=5):
                self._setters = {kind: item.resource for item in message.items for kind in item.sets}
            case pb.AncillaryPrices(minutes=5, version=1):
                message = pb.AncillaryPrices.FromString(message.SerializeToString())
                for price in message.prices:
                    price.set_by = self._setters.get(price.type, "")
        if message is not None:
            self._tabulate(message)

    def finish(self) -> None:
        dollars: dict[tuple[str, str], float] = defaultdict(float)
        for item in (item for penalties in self._penalties.values() for item in penalties.items):
            dollars[item.event, item.resource] += item.dollars
        for response in self._responses:
            response.penalty = round(dollars[response.event, response.resource], 2)
            self._tabulate(response)
        names = file_names(self._accounts)
        write_statements(self._folder / STATEMENTS, self._statements.values(), names)
        write_statements(self._folder / MONTHLY_STATEMENTS, by_month(self._statements.values()), names)
        self._reports.write(self._folder / REPORTS, names, self._now)
        (self._folder / RULES).write_text(json.dumps({"format": RULES_FORMAT, "from": self._rules}, indent=1) + "\n")

    def _tabulate(self, message: Message) -> None:
        for name, table in tables.tables_of(message.DESCRIPTOR):
            self._add(name, table.cells(message), message)

    def _tabulate_accepted(self, message: Message | None) -> None:
        """The date and hour ending are those of the row's start or, where it has none, of its acceptance."""
        self._submissions += 1
        now = calendar.iso(self._now)
        for name, table in accepted.TABLES.items():
            if not isinstance(message, table.kinds):
                continue
            columns = table.columns.split()
            rows = list(table.rows(message))
            starts = map(itemgetter(columns.index("start_utc")), rows) if "start_utc" in columns else repeat(now)
            stamps = map(add, repeat((str(self._submissions), now)), map(tables.eastern_of_iso, starts))
            self._sheets[name].add_all(map(add, rows, stamps))

    def _add(self, table: str, rows: Iterable[tables.Cells], message: Any) -> None:
        time = message.time if isinstance(message, pb.Verdict) else message.start
        sampled = isinstance(message, pb.Signal)
        hours = map(tables.eastern, count(time, calendar.SAMPLE)) if sampled else repeat(tables.eastern(time))
        self._sheets[table].add_all(map(add, map(tuple, rows), hours))


@contextmanager
def recording(out: Path, about: Mapping[str, Any]) -> Iterator[Recorder]:
    """Files of the user's own in `out` are left alone."""
    with replacing(out, _OURS, "run") as staging:
        with ExitStack() as files:
            recorder = Recorder(staging, files)
            yield recorder
            recorder.finish()
        (staging / ABOUT).write_text(json.dumps({**about, "release": RELEASE, "format": FORMAT}, indent=2) + "\n")
