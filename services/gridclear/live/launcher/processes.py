"""Child processes, each with its own log, which all end when their parent is done."""

import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from gridclear.core.runtime import topics
from gridclear.core.runtime.settings import PREFIX
from gridclear.errors import BrokenInvariant

LOOPBACK = "127.0.0.1"
GRIDCLEAR = (sys.executable, "-m", "gridclear")

_STOP_SECONDS = 20
_START_SECONDS = 180


@dataclass
class Child:
    command: Sequence[str | Path]
    environment: Mapping[str, str]
    log: Path
    is_ready: Callable[[], bool]
    process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            # In a session of its own it does not hear Ctrl-C, so its parent can stop things in order.
            self.process = subprocess.Popen(
                self.command,
                env={**os.environ, **self.environment},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def status(self) -> int | None:
        return self.process.poll() if self.process else None

    def last_words(self) -> str:
        return "\n".join(self.log.read_text(errors="replace").splitlines()[-5:])


class Processes:
    def __init__(self, folder: Path) -> None:
        self.children: dict[str, Child] = {}
        self._folder = folder

    def start(
        self,
        name: str,
        command: Sequence[str | Path],
        environment: Mapping[str, str],
        is_ready: Callable[[], bool] = lambda: True,
    ) -> None:
        self.children[name] = Child(command, environment, self._folder / f"{name}.log", is_ready)
        self.children[name].start()

    def serve(self, name: str, command: Sequence[str | Path], environment: Mapping[str, str]) -> None:
        """Start a process that answers /ready, on loopback."""
        port = int(environment.get(f"{PREFIX}HTTP_PORT") or free_port())
        own = {f"{PREFIX}HTTP_PORT": str(port), f"{PREFIX}HOST": LOOPBACK}
        self.start(name, command, {**environment, **own}, lambda: _answers(f"http://{LOOPBACK}:{port}/ready"))

    def serve_market(self, shards: int, environment: Mapping[str, str]) -> None:
        for service in topics.SERVICES:
            count = topics.shard_count(service, shards)
            for shard in range(count):
                name = f"{service}-{shard}" if count > 1 else service
                self.serve(name, [*GRIDCLEAR, "serve", service, "--shard", str(shard)], environment)

    def check(self) -> None:
        for name, child in self.children.items():
            if child.status is not None:
                raise BrokenInvariant(f"{name} ended with status {child.status}. Its last words:\n{child.last_words()}")

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        for name, child in self.children.items():
            while not child.is_ready():
                self.check()
                if time.monotonic() > deadline:
                    raise BrokenInvariant(f"{name} did not become ready. Its last words:\n{child.last_words()}")
                time.sleep(0.1)

    def close(self) -> None:
        running = [child.process for child in self.children.values() if child.process]
        for process in running:
            process.terminate()
        deadline = time.monotonic() + _STOP_SECONDS
        for process in running:
            try:
                process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def free_port() -> int:
    """One below the range from which systems give ports to outgoing connections, which could take it meanwhile."""
    while True:
        port = 20_000 + secrets.randbelow(12_000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind((LOOPBACK, port))
            return port


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def _answers(url: str) -> bool:
    try:
        with build_opener(ProxyHandler({})).open(url, timeout=2):
            return True
    except OSError:
        return False
