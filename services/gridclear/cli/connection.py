"""What the commands that reach a live market share."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridclear.core.runtime.settings import Settings


@contextmanager
def connected(*, json_logs: bool = False, **overrides: Any) -> Iterator["Settings"]:
    """Gives the settings, lets SIGTERM clean up as Ctrl-C does, and puts a server's refusal into plain words."""
    import logging

    import grpc
    from confluent_kafka import KafkaException

    from gridclear.core.runtime import logs
    from gridclear.core.runtime.settings import from_environment
    from gridclear.errors import InputError

    settings = from_environment(**overrides)
    logs.configure(as_json=json_logs)
    if not json_logs:
        logging.getLogger("librdkafka").setLevel(logging.CRITICAL)
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield settings
    except KafkaException as error:
        sys.exit(f"Kafka at {settings.brokers}: {error.args[0].str()}")
    except grpc.RpcError as error:
        if error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED):
            sys.exit(f"The gateway at {settings.gateway} is unavailable: {error.details()}")
        raise InputError(f"The gateway refused ({error.code().name}): {error.details()}") from None
    finally:
        signal.signal(signal.SIGTERM, earlier)
