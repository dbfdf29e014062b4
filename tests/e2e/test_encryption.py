"""SASL and TLS to Kafka, and TLS for gRPC."""

import json
import ssl
import subprocess
from contextlib import closing
from http.client import HTTPSConnection

import grpc
import pytest
import redis

from gridclear import v1 as pb
from gridclear.core.runtime.settings import Settings
from gridclear.live.client import Client
from gridclear.live.launcher import servers
from gridclear.live.launcher.processes import GRIDCLEAR, Processes, free_port
from tests.support.command import command
from tests.support.waiting import eventually


def test_every_kind_of_process_works_over_sasl_and_tls(jars, redis_server, configure, tmp_path):
    key, cert, both = (tmp_path / name for name in ("key.pem", "cert.pem", "both.pem"))
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    making = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", cert, *subject]
    subprocess.run(making, check=True, capture_output=True)
    both.write_text(key.read_text() + cert.read_text())
    kafka, controller, cache, gateway = (free_port() for _ in range(4))
    module = "org.apache.kafka.common.security.plain.PlainLoginModule"
    login = 'required username="market" password="s3cret" user_market="s3cret";'
    secured = {
        "listeners": f"SASL_SSL://127.0.0.1:{kafka},CONTROLLER://127.0.0.1:{controller}",
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
        "listener.security.protocol.map": "SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT",
        "inter.broker.listener.name": "SASL_SSL",
        "sasl.enabled.mechanisms": "PLAIN",
        "sasl.mechanism.inter.broker.protocol": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": f"{module} {login}",
        **{f"ssl.{store}.type": "PEM" for store in ("keystore", "truststore")},
        "ssl.keystore.location": both,
        "ssl.truststore.location": cert,
    }
    configure(BROKERS=f"127.0.0.1:{kafka}", REDIS_URL=f"redis://127.0.0.1:{cache}", GATEWAY=f"127.0.0.1:{gateway}")
    configure(KAFKA_PROTOCOL="SASL_SSL", KAFKA_USERNAME="market", KAFKA_PASSWORD="s3cret", KAFKA_CA=cert)
    configure(TLS_CERT=cert, TLS_KEY=key, TLS_CA=cert, DATA_DIR=tmp_path)
    with closing(Processes(tmp_path)) as infrastructure, closing(Processes(tmp_path)) as market:
        servers.start_kafka(infrastructure, tmp_path, kafka, secured)
        servers.start_redis(infrastructure, cache)
        infrastructure.wait_until_ready()
        token = command("token", "create", "Ann").out.strip()
        for name, port in (("intake", ""), ("gateway", gateway), ("board", page := free_port())):
            market.serve(name, [*GRIDCLEAR, "serve", name], {"GRIDCLEAR_PORT": str(port)})
        market.wait_until_ready()

        client = Client(Settings(), token)
        assert client.submit([pb.Submission(key="first")])[0].rule == "not_open"
        assert client.call(pb.ListResourcesRequest()) == pb.ListResourcesResponse()
        eventually(lambda: redis.Redis("127.0.0.1", cache).hget(f"{Settings().topic_prefix}heartbeats", "intake/0"))
        with pytest.raises(grpc.RpcError):
            Client(Settings(tls_ca=None), token, patience_seconds=0).call(pb.GetTimeRequest())
        with closing(HTTPSConnection("127.0.0.1", page, context=ssl.create_default_context(cafile=cert))) as board:
            board.request("GET", "/state", headers={"Authorization": f"Bearer {token}"})
            assert json.load(board.getresponse())["own"]["account"] == "Ann"
    assert not any("s3cret" in child.log.read_text() for child in market.children.values())
