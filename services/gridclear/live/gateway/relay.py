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


def relay(cluster: Cluster, grants: Grants, stop: threading.Event) -> None:
    keep_running(lambda: _session(cluster, grants, stop), stop)


def _session(cluster: Cluster, grants: Grants, stop: threading.Event) -> None:
    writer = Writer(cluster)
    accounts: dict[str, str] = {}
    with closing(Reader(cluster, {}, "gateway")) as reader:
        _resume(cluster, reader, (topics.VERDICTS.name, 0))
        while not stop.is_set():
            for account in grants.participants() - set(accounts.values()):
                topic = catalogue.submissions_of(account).name
                _resume(cluster, reader, (topic, 0))
                accounts[topic] = account
            records = reader.poll(0.2)
            participants = grants.participants()
            for record in records:
                if record.topic in accounts:
                    _pass_in(record, accounts[record.topic], participants, writer)
                elif (verdict := record.event().verdict).account in participants:
                    _pass_back(verdict, writer)
            if records:
                writer.flush()
                reader.tell_group({(record.topic, 0): record.offset + 1 for record in records})
                stop.wait(_GATHER_SECONDS)


def _resume(cluster: Cluster, reader: Reader, partition: Partition) -> None:
    (committed,) = reader.consumer.committed([cluster.partition(partition, -1)], TIMEOUT_SECONDS)
    reader.add({partition: max(committed.offset, cluster.beginnings([partition])[partition])})


def _pass_in(record: Record, account: str, participants: set[str], writer: Writer) -> None:
    try:
        submission = pb.Submission.FromString(record.value or b"")
        fault = f"its key has over {MAX_NAME} characters" if len(submission.key) > MAX_NAME else None
    except DecodeError:
        submission = pb.Submission()
        fault = "it is not a gridclear.v1.Submission"
    if account not in participants:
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
