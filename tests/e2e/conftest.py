"""A real Kafka: the one at GRIDCLEAR_TEST_BROKERS, or else one in Docker, or else one from its Maven jars."""

import os
import uuid
from contextlib import closing

import docker
import pytest
from testcontainers.community.kafka import KafkaContainer

from gridclear import InputError
from gridclear.core.runtime.settings import PREFIX
from gridclear.live.launcher import servers
from gridclear.live.launcher.processes import Processes, free_port
from tests.support.data import lacking


def has_docker():
    try:
        return docker.from_env().ping()
    except docker.errors.DockerException:
        return False


@pytest.fixture(scope="session")
def jars():
    try:
        return servers.kafka_jars()
    except (InputError, OSError) as error:
        lacking(str(error))


@pytest.fixture(scope="session")
def redis_server():
    try:
        return servers.redis_server()
    except InputError as error:
        lacking(str(error))


@pytest.fixture(scope="session")
def brokers(request, tmp_path_factory):
    if address := os.environ.get("GRIDCLEAR_TEST_BROKERS"):
        yield address
    elif has_docker():
        # Confluent Platform 8.1 is Apache Kafka 4.1. The container class starts only Confluent's image.
        container = KafkaContainer("confluentinc/cp-kafka:8.1.0").with_kraft()
        for setting in ("REPLICATION_FACTOR", "MIN_ISR"):
            container.with_env(f"KAFKA_TRANSACTION_STATE_LOG_{setting}", "1")
        with container:
            yield container.get_bootstrap_server()
    else:
        request.getfixturevalue("jars")
        folder = tmp_path_factory.mktemp("kafka")
        with closing(Processes(folder)) as processes:
            servers.start_kafka(processes, folder, port := free_port())
            processes.wait_until_ready()
            yield f"127.0.0.1:{port}"


@pytest.fixture(scope="module")
def configure():
    """Sets GRIDCLEAR_ variables for this process and its children, until the module ends."""
    with pytest.MonkeyPatch.context() as patch:

        def set_all(**values):
            for name, value in values.items():
                patch.setenv(PREFIX + name, str(value))

        for name in [name for name in os.environ if name.startswith(PREFIX) and "_TEST_" not in name]:
            patch.delenv(name)
        set_all(TOPIC_PREFIX=f"test-{uuid.uuid4().hex[:8]}.")
        yield set_all
