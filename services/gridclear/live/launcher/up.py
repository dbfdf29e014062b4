"""The whole deployment as local processes."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from urllib.parse import urlsplit

from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.settings import PAGE_PORT, PREFIX, Settings
from gridclear.errors import InputError
from gridclear.live.gateway import tokens
from gridclear.live.launcher import servers
from gridclear.live.launcher.processes import GRIDCLEAR, LOOPBACK, Processes, free_port, is_listening

_BAD_INPUT = 2


def up(settings: Settings, simulation: Sequence[str] | None, tell: Callable[[str], object]) -> None:
    """Runs until interrupted. `simulation` is the simulator's arguments; without it the clock is the settings'."""
    folder = settings.data_dir
    kafka = _port("BROKERS", f"//{settings.brokers}")
    redis = _port("REDIS_URL", settings.redis_url.get_secret_value())
    gateway = _port("GATEWAY", f"//{settings.gateway}")
    environment = {
        f"{PREFIX}CLOCK": "stepped" if simulation else settings.clock,
        f"{PREFIX}PORT": "",
        f"{PREFIX}HTTP_PORT": "",
    }
    with closing(Processes(folder / "logs")) as infrastructure, closing(Processes(folder / "logs")) as market:
        tell("Starting Kafka and Redis. The first time, Maven fetches Kafka.")
        servers.start_redis(infrastructure, redis)
        servers.start_kafka(infrastructure, folder / "kafka", kafka)
        infrastructure.wait_until_ready()
        cluster = Cluster(settings)
        cluster.create()
        token_file = folder / "operator.token"
        if not token_file.exists() or tokens.hashed(token_file.read_text()) not in tokens.in_force(cluster):
            token_file.touch(0o600)
            token_file.write_text(tokens.create(cluster, None, "up"))
        market.serve_market(settings.shards, environment)
        page = free_port() if is_listening(PAGE_PORT) else PAGE_PORT
        for name, port in (("clock", ""), ("board", page), ("gateway", gateway)):
            market.serve(name, [*GRIDCLEAR, "serve", name], environment | {f"{PREFIX}PORT": str(port)})
        market.wait_until_ready()
        if simulation:
            market.start("simulator", [*GRIDCLEAR, "simulate", *simulation], {f"{PREFIX}TOKEN": token_file.read_text()})
        tell(f"The market is up. gRPC: {settings.gateway}. Kafka: {settings.brokers}. Logs: {folder / 'logs'}")
        tell(f"Watch it at {'https' if settings.tls_cert else 'http'}://{LOOPBACK}:{page}/")
        tell(f"The operator's token is in {token_file}. Ctrl-C stops everything.")
        while True:
            time.sleep(1)
            infrastructure.check()
            _restart(market, tell)


def _restart(market: Processes, tell: Callable[[str], object]) -> None:
    for name, child in list(market.children.items()):
        if child.status == _BAD_INPUT:
            raise InputError(f"{name} stopped:\n{child.last_words()}")
        if name == "simulator" and child.status == 0:
            tell("The simulator has played its last day. The market stays up.")
            del market.children[name]
        elif child.status is not None:
            tell(f"{name} ended with status {child.status}, and is started again. See {child.log}")
            child.start()


def _port(name: str, address: str) -> int:
    try:
        parts = urlsplit(address)
        port = parts.port if parts.hostname in (LOOPBACK, "localhost") else None
    except ValueError:
        port = None
    if not port:
        raise InputError(f"`up` starts its own servers, so {PREFIX}{name} must give one port on {LOOPBACK}.")
    if is_listening(port):
        raise InputError(f"Port {port} is taken. Stop what has it, or choose another in {PREFIX}{name}.")
    return port
