import os
import signal
import subprocess
import time
from urllib.request import ProxyHandler, build_opener

import pytest

from gridclear import v1 as pb
from gridclear.core.runtime.settings import Settings
from gridclear.live.client import Client
from gridclear.live.launcher.processes import GRIDCLEAR, free_port, is_listening
from tests.support.command import command
from tests.support.waiting import eventually


def test_up_follows_the_wall_clock_and_ctrl_c_stops_all_that_it_started(jars, redis_server, configure, tmp_path):
    ports = [free_port() for _ in range(3)]
    kafka, redis, gateway = (f"127.0.0.1:{port}" for port in ports)
    configure(BROKERS=kafka, REDIS_URL=f"redis://{redis}", GATEWAY=gateway, DATA_DIR=tmp_path)
    began = time.time()
    with subprocess.Popen([*GRIDCLEAR, "up", "--no-simulator"], stderr=subprocess.PIPE, text=True) as up:
        try:
            assert any("The market is up" in line for line in up.stderr)
            watch = next(up.stderr).split()[-1]
            assert b"<title>gridclear live</title>" in build_opener(ProxyHandler({})).open(watch).read()
            client = Client(Settings(), (tmp_path / "operator.token").read_text())
            assert began - 300 < eventually(lambda: client.call(pb.GetTimeRequest()).time) <= time.time()
            assert (tmp_path / "operator.token").stat().st_mode & 0o077 == 0
            children = subprocess.run(["pgrep", "-P", str(up.pid)], capture_output=True, check=True).stdout.split()
        finally:
            up.send_signal(signal.SIGINT)
    assert (up.returncode, len(children)) == (0, 11)
    assert not any(map(is_listening, ports))
    for pid in children:
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)


def test_up_says_what_to_install_when_there_is_no_redis(configure, monkeypatch, tmp_path):
    kafka, redis, gateway = (f"127.0.0.1:{free_port()}" for _ in range(3))
    configure(BROKERS=kafka, REDIS_URL=f"redis://{redis}", GATEWAY=gateway, DATA_DIR=tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    result = command("up", "--no-simulator")
    assert result.status == 2
    assert "redis-server or valkey-server on the path" in result.err
