"""Apache Kafka and Redis as local processes, on loopback."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from gridclear.errors import InputError
from gridclear.live.launcher.processes import LOOPBACK, Processes, free_port, is_listening

_POM = Path(__file__).with_name("kafka-pom.xml")
_CLUSTER_ID = "gridclear-local-kafkaA"
_JAVA = ("java", "-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Dlog4j2.level=WARN")


def kafka_jars() -> Path:
    """Maven fetches them once, into the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gridclear"
    jars = cache / f"kafka-{hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]}"
    if not shutil.which("java") or not (jars.exists() or shutil.which("mvn")):
        raise InputError("A local Kafka needs Java 17 or later and Maven. Install them, or use docker compose.")
    if not jars.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            shutil.copyfile(_POM, Path(folder, "pom.xml"))
            _run("Maven could not fetch Kafka", ["mvn", "-q", "-B", "dependency:copy-dependencies"], folder)
            with suppress(OSError):  # Another process got there first.
                Path(folder, "target/dependency").rename(jars)
    return jars


def start_kafka(processes: Processes, folder: Path, port: int, more: Mapping[str, object] = {}) -> None:
    """One node that is both broker and controller, alone unless `more` names others. Its log stays in `folder`."""
    java = [*_JAVA, "-cp", str(kafka_jars() / "*")]
    controller = f"{LOOPBACK}:{free_port()}"
    properties = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "controller.quorum.voters": f"1@{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": f"PLAINTEXT://{LOOPBACK}:{port},CONTROLLER://{controller}",
        "log.dirs": (folder.resolve() / "log").as_posix(),
        "auto.create.topics.enable": "false",
        "offsets.topic.replication.factor": 1,
        "offsets.topic.num.partitions": 1,
        "transaction.state.log.replication.factor": 1,
        "transaction.state.log.min.isr": 1,
        "transaction.state.log.num.partitions": 1,
        "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
        "group.initial.rebalance.delay.ms": 0,
        "log.index.size.max.bytes": 1 << 20,
        **more,
    }
    folder.mkdir(parents=True, exist_ok=True)
    config = folder.resolve() / "server.properties"
    config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
    if not (folder / "log/meta.properties").exists():
        formatting = ["kafka.tools.StorageTool", "format", f"--cluster-id={_CLUSTER_ID}", "--config", str(config)]
        _run("Kafka could not format its log", [*java, *formatting], folder)
    processes.start("kafka", [*java, "kafka.Kafka", config], {}, lambda: is_listening(port))


def redis_server() -> str:
    if not (server := shutil.which("redis-server") or shutil.which("valkey-server")):
        raise InputError(
            "A local Redis needs redis-server or valkey-server on the path. "
            "Install one, as with `apt install redis-server` or `brew install redis`, or use docker compose."
        )
    return server


def start_redis(processes: Processes, port: int) -> None:
    """It saves nothing, since the dashboard rebuilds its views."""
    command = [redis_server(), "--bind", LOOPBACK, "--port", str(port), "--save", ""]
    processes.start("redis", command, {}, lambda: is_listening(port))


def _run(failure: str, command: list[str], folder: str | Path) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError(f"{failure}:\n{(done.stdout + done.stderr)[-2000:]}")
