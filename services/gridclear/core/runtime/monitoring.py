"""Prometheus metrics and readiness, over HTTP."""

import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, Counter, Gauge, Histogram, generate_latest

from gridclear.core.runtime.settings import Settings

LAG = Gauge("gridclear_lag_records", "Input records that this service has yet to take")
TICK = Gauge("gridclear_market_time_seconds", "The last tick committed")
STEP_SECONDS = Histogram(
    "gridclear_step_seconds",
    "Time taken over one step, solves included",
    buckets=(0.001, 0.005, 0.025, 0.1, 0.25, 1, 2, 10, 60, 300),
)
REJECTIONS = Counter("gridclear_rejections", "Submissions rejected", ["rule"])
DEAD_LETTERS = Counter("gridclear_dead_letters", "Records set aside")
RECOVERIES = Counter("gridclear_recoveries", "Times that memory was dropped and rebuilt from the log")
CALLS = Counter("gridclear_calls", "gRPC calls answered", ["method", "status"])


def serve(settings: Settings, is_ready: Callable[[], bool]) -> None:
    """Answer /metrics and /ready until the process ends."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, content = 404, b"There are /metrics and /ready.\n"
            if self.path == "/metrics":
                status, content = 200, generate_latest()
            elif self.path == "/ready":
                status, content = (200, b"ready\n") if is_ready() else (503, b"not ready\n")
            self.send_response(status)
            self.send_header("Content-Type", CONTENT_TYPE_LATEST)
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, format: str, *args: object) -> None:
            """A probe every few seconds is not worth a line."""

    if settings.http_port is not None:
        server = ThreadingHTTPServer((settings.host, settings.http_port), Handler)
        threading.Thread(target=server.serve_forever, daemon=True).start()
