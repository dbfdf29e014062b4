"""`gridclear serve`, with a producer that fails at chosen market times. Each fault strikes once, across restarts.

ORDERS is a folder. A file in it is named for a fault and holds the tick whose transaction it strikes, and then goes.
"""

import os
import signal
from pathlib import Path

from confluent_kafka import KafkaError, KafkaException, Producer

from gridclear.cli import main
from gridclear.core.runtime.kafka import cluster
from gridclear.core.runtime.store import Store, decode

ORDERS = Path(os.environ["ORDERS"])


class FaultyProducer(Producer):
    tick = 0

    def strikes(self, fault):
        order = ORDERS / fault
        if not order.exists() or self.tick < float(order.read_text() or "inf"):
            return False
        self.flush()
        order.unlink()
        return True

    def produce(self, topic, value, key, *more, **options):
        super().produce(topic, value, key, *more, **options)
        if key.startswith(b"tick/"):
            self.tick = int(key[5:])
            if self.strikes("abort in mid-batch"):
                self.abort_transaction()
                raise KafkaException(KafkaError(KafkaError._STATE, "aborted"))
            if self.strikes("pause in mid-batch"):
                super().produce(topic, value, key, *more, **options)  # Still on its way when the process stops.
                os.kill(os.getpid(), signal.SIGSTOP)

    def commit_transaction(self, timeout):
        if self.strikes("kill before commit"):
            os.kill(os.getpid(), signal.SIGKILL)
        if self.strikes("pause before commit"):
            os.kill(os.getpid(), signal.SIGSTOP)
        super().commit_transaction(timeout)
        if self.strikes("kill after commit"):
            os.kill(os.getpid(), signal.SIGKILL)
        if self.strikes("reply lost"):
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT, "no reply"))


if forgotten := os.environ.get("FORGET_TABLE"):
    # A guard switched off: this table is left out of every checkpoint.
    take_changes = Store.take_changes
    Store.take_changes = lambda store: {k: v for k, v in take_changes(store).items() if decode(k)[0] != forgotten}

cluster.Producer = FaultyProducer
main()
