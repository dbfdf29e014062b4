import subprocess
import sys

import pytest
import yaml

from tests.support.command import command
from tests.support.data import ROOT


def test_the_compose_file_fits_its_schema_and_publishes_on_loopback_only():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec", "docker-compose.yml"]
    subprocess.run(check, cwd=ROOT, check=True)
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    assert {port.split(":")[0] for service in services for port in service.get("ports", ())} == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("HOST", "0.0.0.0", "GRIDCLEAR_ALLOW_PLAINTEXT=true"),
        ("SHARDS", "none", "GRIDCLEAR_SHARDS: Input should be a valid integer"),
        ("TLS_CERT", "/no/such/file", "GRIDCLEAR_TLS_CERT: Path does not point to a file"),
    ],
)
def test_a_faulty_setting_stops_a_server_before_it_connects(monkeypatch, name, value, message):
    monkeypatch.setenv(f"GRIDCLEAR_{name}", value)
    refused = command("serve", "gateway")
    assert refused.status == 2 and message in refused.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"key": "a"}\n{"key": "b", "resourse": {}}', 'submission 2: Message type "gridclear.v1.Submission" has no'),
        ('[{"resource": {}}]', "submission 1: it needs a key"),
        ('{"key": "a",\n oops}', "line 2, column 2"),
        ("", "holds no submission"),
    ],
)
def test_a_faulty_file_of_submissions_is_refused_before_any_is_sent(tmp_path, text, message):
    (tmp_path / "s.json").write_text(text)
    refused = command("submit", tmp_path / "s.json")
    assert refused.status == 2 and message in refused.err
