"""Decides which copy of a process is to run: the one that started last.

Kafka's fencing keeps two copies from both committing, but cannot say which should give way. A transaction that
times out is reported as fenced though there is no other copy, and a copy that was fenced may hear only of a time-out.
"""

import uuid

from gridclear.core.runtime.kafka.catalogue import CLAIMS
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.reader import read_to_end
from gridclear.core.runtime.kafka.writer import Writer
from gridclear.errors import Superseded


class Claim:
    def __init__(self, cluster: Cluster, process: str, shard: int) -> None:
        self.cluster = cluster
        self.process = process
        self.shard = shard
        self.name = f"{process}-{shard}"
        self._copy = uuid.uuid4().bytes
        self._made = False

    def uphold(self) -> None:
        """Make the claim, or raise Superseded if a later one has been made."""
        if self._made:
            claims = {record.key: record.value for record in read_to_end(self.cluster, {(CLAIMS.name, 0): 0})}
            if claims[self.name.encode()] != self._copy:
                raise Superseded("a later copy has fenced this process")
        else:
            writer = Writer(self.cluster)
            writer.send(CLAIMS.name, self.name, self._copy)
            writer.flush()
            self._made = True
