"""Three brokers, Redis and every process, with a supervisor that starts again only what was killed."""

import signal
import sys
import threading
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from gridclear.core.runtime import topics
from gridclear.core.runtime.settings import PREFIX
from gridclear.live.launcher import servers
from gridclear.live.launcher.processes import GRIDCLEAR, LOOPBACK, Processes, free_port

SHARDS = 2
COMMITTERS = [
    "clock-0",
    *(f"{name}-{shard}" for name in topics.SERVICES for shard in range(topics.shard_count(name, SHARDS))),
]
_FAULTY = (sys.executable, Path(__file__).parents[1] / "faulty.py")


@contextmanager
def three_brokers(folder):
    """Gives their address, and each one's process."""
    ports = {node: (free_port(), free_port()) for node in (1, 2, 3)}
    shared = {
        "controller.quorum.voters": ",".join(f"{node}@{LOOPBACK}:{port}" for node, (_, port) in ports.items()),
        "offsets.topic.replication.factor": 3,
        "transaction.state.log.replication.factor": 3,
        "transaction.state.log.min.isr": 2,
        "transaction.state.log.num.partitions": 3,
    }
    with ExitStack() as stack:
        nodes = [stack.enter_context(closing(Processes(folder / str(node)))) for node in ports]
        for processes, (node, (port, controller)) in zip(nodes, ports.items(), strict=True):
            own = {"node.id": node, "listeners": f"PLAINTEXT://{LOOPBACK}:{port},CONTROLLER://{LOOPBACK}:{controller}"}
            servers.start_kafka(processes, folder / str(node), port, shared | own)
            # The last to stop has no quorum to take leave of, and would wait for one.
            stack.callback(lambda child=processes.children["kafka"]: child.process.kill())
        for processes in nodes:
            processes.wait_until_ready()
        yield ",".join(f"{LOOPBACK}:{port}" for port, _ in ports.values()), [each.children["kafka"] for each in nodes]


class Deployment:
    def __init__(self, folder, environment):
        self.folder, self.processes, self.redis_port = folder, Processes(folder / "logs"), free_port()
        self.gateway = f"{LOOPBACK}:{(port := free_port())}"
        self._environment = {**environment, f"{PREFIX}REDIS_URL": f"redis://{LOOPBACK}:{self.redis_port}"}
        self._lock, self._done, self.left_down = threading.Lock(), threading.Event(), set()
        servers.start_redis(self.processes, self.redis_port)
        for name in COMMITTERS:
            self.start(name)
        for name, own_port in (("gateway", port), ("board", free_port())):
            own = {f"{PREFIX}PORT": str(own_port), f"{PREFIX}DATA_DIR": str(folder / name)}
            self.processes.serve(name, [*GRIDCLEAR, "serve", name], self._environment | own)
        threading.Thread(target=self._supervise, daemon=True).start()

    def __getitem__(self, name):
        return self.processes.children[name]

    def start(self, name):
        """Start a copy, beside any that is running."""
        service, shard = name.split("-")
        (orders := self.folder / name / "orders").mkdir(parents=True, exist_ok=True)
        own = {"ORDERS": str(orders), f"{PREFIX}DATA_DIR": str(self.folder / name / "cache")}
        with self._lock:
            self.processes.serve(name, [*_FAULTY, "serve", service, "--shard", shard], self._environment | own)

    def order(self, name, fault, tick):
        """Returns a file that is gone once the fault has struck."""
        (order := self.folder / name / "orders" / fault).write_text(str(tick))
        return order

    def kill(self, name):
        (process := self[name].process).kill()
        process.wait()

    @contextmanager
    def down(self, name):
        self.left_down.add(name)
        try:
            yield self[name]
        finally:
            self[name].start()
            self.left_down.remove(name)

    @contextmanager
    def paused(self, name):
        (process := self[name].process).send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            process.send_signal(signal.SIGCONT)

    def check(self):
        """No process may end by itself."""
        for name, child in list(self.processes.children.items()):
            assert child.status in (None, -signal.SIGKILL) or name in self.left_down, f"{name}: {child.last_words()}"

    def close(self):
        self._done.set()
        with self._lock:
            self.processes.close()

    def _supervise(self):
        while not self._done.wait(0.1):
            with self._lock:
                for name, child in self.processes.children.items():
                    if name not in self.left_down and child.status == -signal.SIGKILL and not self._done.is_set():
                        child.start()
