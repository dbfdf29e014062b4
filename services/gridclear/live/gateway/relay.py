"""Carries submissions from participants' own topics to intake, and verdicts back.

It works at least once, which is enough: a submission's key makes a repeat take effect once.
"""

import threading
from contextlib import closing

from google.protobuf.message import DecodeError

from gridclear import v1 as pb
from gridclear.core.runtime import envelope, monitoring, topics
from gridclear.core.runtime.kafka import catalogue
from gridclear.core.runtime.kafka.checkpoint import keep_running
from gridclear.core.runtime.kafka.cluster import TIMEOUT_SECONDS, Cluster, Partition
from gridclear.core.runtime.kafka.reader import Reader, Record
from gridclear.core.runtime.kafka.writer import Writer
from gridclear.intake.field_checks import MAX_NAME
from gridclear.live.gateway.tokens import Grants

_GATHER_SECONDS = 0.1
"""A pause that makes few large batches of many small ones, which leaves the process to its calls."""


class Relay:
    def __init__(self, cluster: Cluster, grants: Grants) -> None:
        self._cluster, self._grants = cluster, grants

    def run(self, stop: threading.Event) -> None:
        keep_running(lambda: self._session(stop), stop)

    def _session(self, stop: threading.Event) -> None:
        writer = Writer(self._cluster)
        accounts: dict[str, str] = {}
        with closing(Reader(self._cluster, {}, "gateway")) as reader:
            self._resume(reader, (topics.VERDICTS.name, 0))
            while not stop.is_set():
                for account in self._grants.participants() - set(accounts.values()):
                    topic = catalogue.submissions_of(account).name
                    self._resume(reader, (topic, 0))
                    accounts[topic] = account
                records, standing = reader.poll(0.2), self._grants.participants()
                for record in records:
                    if record.topic in accounts:
                        _pass_in(record, accounts[record.topic], standing, writer)
                    elif (verdict := record.event().verdict).account in standing:
                        _pass_back(verdict, writer)
                if records:
                    writer.flush()
                    reader.tell_group({(record.topic, 0): record.offset + 1 for record in records})
                    stop.wait(_GATHER_SECONDS)

    def _resume(self, reader: Reader, partition: Partition) -> None:
        (committed,) = reader.consumer.committed([self._cluster.partition(partition, -1)], TIMEOUT_SECONDS)
        reader.add({partition: max(committed.offset, self._cluster.beginnings([partition])[partition])})


def _pass_in(record: Record, account: str, standing: set[str], writer: Writer) -> None:
    try:
        submission = pb.Submission.FromString(record.value or b"")
        fault = f"its key has over {MAX_NAME} characters" if len(submission.key) > MAX_NAME else None
    except DecodeError:
        submission, fault = pb.Submission(), "it is not a gridclear.v1.Submission"
    if account not in standing:
        fault = "the account has no token"
    if fault:
        event, topic = record.set_aside(fault, "gateway"), topics.DEAD_LETTERS
        reason = f"The record at offset {record.offset} was set aside: {fault}."
        _pass_back(pb.Verdict(key=submission.key[:MAX_NAME], account=account, rule="form", reason=reason), writer)
        monitoring.DEAD_LETTERS.inc()
    else:
        event, topic = envelope.wrap(submission, pb.Caller(account=account)), topics.SUBMISSIONS
    writer.send(topic.name, event.id, event.SerializeToString())


def _pass_back(verdict: pb.Verdict, writer: Writer) -> None:
    writer.send(catalogue.verdicts_of(verdict.account).name, verdict.key, verdict.SerializeToString())
