"""How a server process ends: cleanly when it is told to, and at once when any of its threads fails."""

import contextvars
import os
import signal
import threading
from collections.abc import Callable
from typing import NoReturn

import structlog

log = structlog.get_logger()


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop


def vital_thread(work: Callable[[], object]) -> threading.Thread:
    """Start a thread without which the process must not go on."""

    def run() -> None:
        try:
            work()
        except Exception:
            die()

    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True)
    thread.start()
    return thread


def die() -> NoReturn:
    """Log the exception in hand and end the process, before anything else is acknowledged."""
    log.exception("stopped by an error")
    os._exit(1)
