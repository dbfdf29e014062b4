"""One live market, started from docker-compose.yml's own commands and environment, and used as participants would."""

import json
import re
import subprocess
import sys
from collections import Counter
from contextlib import closing
from datetime import datetime, timedelta, timezone
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import grpc
import pytest
import redis
import yaml
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

import gridclear
from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.kafka.cluster import Cluster
from gridclear.core.runtime.kafka.transcript import last_tick
from gridclear.core.runtime.kafka.writer import Writer
from gridclear.core.runtime.settings import Settings
from gridclear.live.client import Client
from gridclear.live.gateway.contracts import OPERATORS_ONLY, RPCS
from gridclear.live.launcher import servers
from gridclear.live.launcher.processes import GRIDCLEAR, Processes, free_port
from tests.support.browser import PHONE, SCRIPT, figure, opened
from tests.support.command import command
from tests.support.data import ROOT
from tests.support.desk import HOUR, START
from tests.support.sheets import column, instant, sheet, statement
from tests.support.waiting import eventually

SPAN = {"start": START - 24 * HOUR, "end": START + 24 * HOUR}
RULES = ROOT / "tests/e2e/added_products.toml"


def compose_services(**variables):
    text = (ROOT / "docker-compose.yml").read_text()
    return yaml.safe_load(re.sub(r"\$\{(\w+):-([^}]*)}", lambda m: variables.get(m[1], m[2]), text))["services"]


def example(name):
    """The command for an example, in a Python that cannot import gridclear."""
    code = f"import sys; sys.modules['gridclear'] = None; import {name}; {name}.main()"
    return [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT / 'examples')!r}); {code}"]


def status(attempt):
    try:
        attempt()
    except grpc.RpcError as error:
        return error.code()
    return StatusCode.OK


def ask(client, request):
    return next(client.stream(request)) if RPCS[type(request)].streams else client.call(request)


def client_of(*holder):
    token = command("token", "create", *holder).out.strip()
    client = Client(Settings(), token, patience_seconds=120)
    eventually(lambda: status(lambda: client.call(pb.GetTimeRequest())) == StatusCode.OK)
    client.token = token
    return client


@pytest.fixture(scope="module")
def stack(brokers, redis_server, configure, tmp_path_factory):
    folder, redis_port, gateway_port = tmp_path_factory.mktemp("live"), free_port(), free_port()
    ports = {"gateway": gateway_port, "board": free_port()}
    here = {
        "kafka:19092": brokers,
        "redis://redis:6379": f"redis://127.0.0.1:{redis_port}",
        "gateway:50051": f"127.0.0.1:{gateway_port}",
        "/data": str(folder / "data"),
        "8080": "",
    }
    configure(BROKERS=brokers, GATEWAY=here["gateway:50051"], CALLS_PER_SECOND=1000)
    with closing(Processes(folder)) as processes:
        servers.start_redis(processes, redis_port)
        for name, service in compose_services(SPEED="100000", WAIT_FOR="Demo Storage").items():
            if "build" in service:
                here[name] = "127.0.0.1"
                environment = {key: here.get(value, value) for key, value in service["environment"].items()}
                environment["GRIDCLEAR_PORT"] = str(ports.get(name, ""))
                if name == "simulator":
                    processes.wait_until_ready()
                    processes.start(name, [*GRIDCLEAR, *service["command"], f"--rules={RULES}"], environment)
                else:
                    processes.serve(name, [*GRIDCLEAR, *service["command"]], environment)
        yield SimpleNamespace(
            processes=processes,
            cluster=Cluster(Settings()),
            redis=redis.Redis("127.0.0.1", redis_port, decode_responses=True),
            prefix=Settings().topic_prefix,
            page=f"http://127.0.0.1:{ports['board']}/",
            operator=client_of("--operator"),
            demo=client_of("Demo Storage"),
            rival=client_of("Fast Storage"),
        )


@pytest.fixture(scope="module")
def market(stack):
    """The battery example plays its hour, and then the simulator is stopped."""
    streams = {kind: stack.demo.stream(kind()) for kind, rpc in RPCS.items() if rpc.streams}
    stack.processes.start("battery", example("battery"), {"GRIDCLEAR_TOKEN": stack.demo.token})
    battery = stack.processes.children["battery"]
    eventually(lambda: stack.processes.check() or "not qualified" in battery.log.read_text())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRIDCLEAR_TOKEN", stack.operator.token)
        assert command("submit", ROOT / "examples/qualification.json").status == 0
    del stack.processes.children["battery"]
    try:
        assert eventually(lambda: stack.processes.check() or battery.status is not None) and battery.status == 0
    finally:
        battery.process.kill()
    eventually(
        lambda: any(each.kind == "silent_telemetry" for each in stack.operator.call(pb.ListAlertsRequest()).alerts)
    )
    simulator = stack.processes.children.pop("simulator").process
    simulator.terminate()
    assert simulator.wait(120) == 0
    stack.story, stack.streamed = battery.log.read_text(), {kind: [next(s), next(s)] for kind, s in streams.items()}
    stack.now = last_tick(stack.cluster, topics.SUBMISSIONS) + 300
    stack.operator.call(pb.AdvanceClockRequest(time=stack.now))
    eventually(lambda: last_tick(stack.cluster, topics.LEDGER) == stack.now)
    return stack


def test_the_example_participant_goes_from_offer_to_bill(market):
    assert "Assigned 1 MW." in market.story and "Scored 1.000" in market.story
    (hourly,) = market.demo.call(pb.ListPricesRequest(start=START, end=START + 1, minutes=60)).ancillary_prices
    postings = market.demo.call(pb.ListPostingsRequest(start=START, end=START + 1)).postings
    paid = Counter()
    for line in (line for posting in postings for line in posting.lines):
        paid[line.part] += line.cents / 100
    rmccp = next(each.price for each in hourly.prices if each.type == pb.PRICE_TYPE_RMCCP)
    assert paid["capability"] == pytest.approx(rmccp, abs=0.01)
    assert re.search(r"Item 2340: \$\d+\.\d\d", market.story)


def test_the_price_consumer_reads_each_interval(market):
    with subprocess.Popen(example("prices"), stdout=subprocess.PIPE, text=True) as consumer:
        lines = [consumer.stdout.readline() for _ in range(2)]
        consumer.kill()
    first = market.streamed[pb.StreamPricesRequest][0].lmps
    assert lines[0].startswith(f"2017-08-01T04:00Z  A ${first.lmp[0]:.2f}") and "04:05Z" in lines[1]


def test_the_live_ledger_is_that_of_an_embedded_replay_of_its_journal(market, tmp_path):
    assert command("export", "--out", tmp_path / "live").status == 0
    assert command("replay", tmp_path / "live", "--out", tmp_path / "again").status == 0
    assert (tmp_path / "live/ledger.csv").read_bytes() == (tmp_path / "again/ledger.csv").read_bytes()
    assert "Demo Storage" in gridclear.Results(tmp_path / "live").ledger["account"]
    for product, price in (("ramp20", 3), ("standby", 1)):
        held = sheet(tmp_path / "live/assignments.csv", product=product, hour_ending="01")
        mwh = sum(float(row["mw"]) * int(row["minutes"]) / 60 for row in held if row["market"] != "ha")
        credits = sheet(tmp_path / "live/ledger.csv", pool=f"{product}/2017-08-01T04:00:00Z", item="9000")
        assert sum(column(credits, "amount")) == pytest.approx(mwh * price, abs=0.1) and mwh > 20


@pytest.mark.parametrize("token", ["", "gc_made_up"])
def test_every_rpc_refuses_a_call_without_a_valid_token(market, token):
    client = Client(Settings(), token)
    assert {status(lambda kind=kind: ask(client, kind())) for kind in RPCS} == {StatusCode.UNAUTHENTICATED}


def test_a_service_asked_directly_refuses_a_call_without_a_token(market):
    address = json.loads(market.redis.hget(f"{market.prefix}heartbeats", "settlement/0"))["address"]
    client = Client(Settings(gateway=address), "")
    assert status(lambda: client.call(pb.ListPostingsRequest(**SPAN))) == StatusCode.UNAUTHENTICATED


@pytest.mark.parametrize(
    "kind", [kind for kind in RPCS if kind is not pb.SubmitRequest], ids=lambda kind: kind.__name__
)
def test_no_rpc_gives_a_participant_anothers_data(market, kind):
    fields = kind.DESCRIPTOR.fields_by_name
    request = {name: value for name, value in (SPAN | {"minutes": 5}).items() if name in fields}
    if kind is pb.SendFleetCapabilityRequest:
        request["capability"] = pb.FleetCapability(start=market.now, signal=pb.SIGNAL_TYPE_REGD, mw=1)
    if kind in OPERATORS_ONLY:
        assert status(lambda: ask(market.demo, kind())) == StatusCode.PERMISSION_DENIED
        return
    if "account" in fields:
        assert status(lambda: ask(market.demo, kind(account="Fast Storage", **request))) == StatusCode.PERMISSION_DENIED
    answer = str(market.streamed[kind] if RPCS[kind].streams else market.demo.call(kind(**request)))
    others = [r for r in market.operator.call(pb.ListResourcesRequest()).resources if r.account != "Demo Storage"]
    assert len(others) > 10
    assert [each.resource for each in others if f'"{each.resource}"' in answer or f'"{each.account}"' in answer] == []


def test_a_participant_sees_its_own_rows_and_the_operator_sees_all(market):
    def accounts(client):
        return {score.account for score in client.call(pb.ListScoresRequest(**SPAN)).scores}

    assert accounts(market.rival) == {"Fast Storage"} < accounts(market.operator)
    assert {each.resource for each in market.streamed[pb.StreamAssignmentsRequest][1].assignments.items} == {
        "Demo Battery"
    }


def test_a_participant_cannot_act_for_another_or_as_the_operator(market):
    attempts = {
        "ownership": pb.RegulationOffer(resource="Battery", day="2017-08-03"),
        "operator_only": pb.ReserveEvent(event="mine", start=market.now),
    }
    verdicts = market.demo.submit([envelope.submission(rule, message) for rule, message in attempts.items()])
    assert [verdict.rule for verdict in verdicts] == list(attempts)
    block = pb.Telemetry(resource="Battery", start=START, period_seconds=2, mw=[0])
    assert status(lambda: market.demo.call(pb.SendTelemetryRequest(blocks=[block]))) == StatusCode.PERMISSION_DENIED


def test_revoking_a_token_ends_its_calls_and_its_streams(market):
    client = client_of("Leaver", "--label", "short-lived")
    stream = client.stream(pb.StreamSignalsRequest())
    (row,) = (row for row in command("token", "list", "--format", "csv").rows if row["label"] == "short-lived")
    assert command("token", "revoke", row["id"]).status == 0
    assert (
        status(lambda: next(stream)) == status(lambda: client.call(pb.GetTimeRequest())) == StatusCode.UNAUTHENTICATED
    )


def test_no_token_is_logged_or_stored(market):
    written = [child.log.read_text() for child in market.processes.children.values()]
    written.append(command("tail", "internal.tokens", "--no-follow").out)
    assert "Demo Storage" in written[-1]
    assert not any(client.token in text for client in (market.operator, market.demo) for text in written)


def offer(key, mw):
    offered = pb.RegulationOffer(resource="Demo Battery", day="2017-08-05", signal=2, mw=mw, cost={})
    return envelope.submission(key, offered)


def taken(market, key):
    return [each.key for each in market.demo.call(pb.ListSubmissionsRequest(**SPAN)).submissions].count(key)


def public_state(market):
    return json.load(build_opener(ProxyHandler({})).open(f"{market.page}state"))


def test_a_submission_is_pending_while_intake_is_down_and_a_retry_takes_effect_once(market):
    intake = market.processes.children["intake"]
    intake.process.kill()
    hasty = Client(Settings(), market.demo.token, patience_seconds=0)
    assert status(lambda: hasty.submit([offer("retried", 1)])) == StatusCode.UNAVAILABLE
    eventually(lambda: any(a.subject == "intake/0" for a in market.operator.call(pb.ListAlertsRequest()).alerts))
    assert "Stalled: intake/0." in public_state(market)["stale"]
    intake.start()
    assert [verdict.rule for verdict in market.demo.submit([offer("retried", 1), offer("retried", 0.5)])] == [
        "",
        "key_reused",
    ]
    assert taken(market, "retried") == 1
    recovered = [json.loads(line) for line in intake.log.read_text().splitlines() if '"recovered"' in line]
    assert recovered[-1]["changelog_records"] < 50, "a restart reads its cache, and not its history"


def test_a_participant_submits_on_its_own_topic_and_reads_verdicts_from_kafka(market):
    writer = Writer(market.cluster)
    others = envelope.submission("theirs", pb.Resource(resource="X", account="Fast Storage", bus="A", kind=11))
    for value in (offer("by kafka", 1).SerializeToString(), others.SerializeToString(), b"\xff"):
        writer.send("participant.Demo_20Storage.submissions", "", value)
    writer.flush()

    def rules():
        lines = command("tail", "participant.Demo_20Storage.verdicts", "--no-follow").out.splitlines()
        found = {each["key"]: each["value"].get("rule") for each in map(json.loads, lines)}
        return {"", "by kafka", "theirs"} <= found.keys() and (found["by kafka"], found["theirs"], found[""])

    assert eventually(rules) == (None, "ownership", "form")
    assert taken(market, "by kafka") == 1


def test_calls_past_the_limits_are_refused(market):
    client = client_of("Flood")
    huge = envelope.submission("huge", pb.DemandBid(mw=[1] * 600_000))
    assert status(lambda: client.call(pb.SubmitRequest(submissions=[huge]))) == StatusCode.RESOURCE_EXHAUSTED
    assert status(lambda: client.call(pb.ListScoresRequest(start=1, end=START))) == StatusCode.INVALID_ARGUMENT
    many = pb.SubmitRequest(submissions=[pb.Submission()] * 100_000)
    assert status(lambda: client.call(many)) == StatusCode.INVALID_ARGUMENT
    assert status(lambda: client.call(pb.GetTimeRequest())) == StatusCode.RESOURCE_EXHAUSTED
    assert market.demo.call(pb.GetTimeRequest()).time >= market.now


def test_health_reflection_and_metrics(market):
    health = health_pb2_grpc.HealthStub(market.demo.channel).Check(health_pb2.HealthCheckRequest())
    assert health.status == health.SERVING
    listed = ProtoReflectionDescriptorDatabase(market.demo.channel).get_services()
    assert {rpc.service for rpc in RPCS.values()} < set(listed)
    port = market.processes.children["pricing"].environment["GRIDCLEAR_HTTP_PORT"]
    metrics = build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/metrics").read().decode()
    assert float(re.search(r"^gridclear_step_seconds_count (.+)", metrics, re.M)[1]) > 100


def step(market):
    market.now += 300
    market.operator.call(pb.AdvanceClockRequest(time=market.now))


def views_catch_up(market):
    eventually(lambda: market.demo.call(pb.GetPricesRequest()).lmps.start == market.now)
    eventually(lambda: market.operator.call(pb.GetAssignmentsRequest()).assignments.start == market.now)
    return market.demo.call(pb.GetSignalRequest()).signal.start > START


@pytest.fixture
def page(browser, market):
    with opened(browser, market.page) as page:
        yield page


@pytest.fixture(scope="module")
def exported(market, tmp_path_factory):
    step(market)
    eventually(lambda: last_tick(market.cluster, topics.LEDGER) == market.now)
    out = tmp_path_factory.mktemp("exported")
    assert command("export", "--out", out).status == 0
    return out


def show_token(page, token):
    page.tab.fill("#token", token)
    page.tab.press("#token", "Enter")


def test_the_page_shows_anyone_the_markets_figures_and_nobodys_name(market, exported, page):
    def latest(table, **where):
        return [row for row in sheet(exported / table, minutes="5", **where) if instant(row["start_utc"]) == market.now]

    assert views_catch_up(market)
    eventually(lambda: page.traces("lmp-chart")["Energy"]["x"][-3] == market.now)
    assert {node: figure(lmp) for node, lmp, *_ in page.rows("nodes")} == pytest.approx(
        {row["node"]: float(row["lmp"]) for row in latest("lmp.csv", market="rt")}, abs=0.0051
    )
    page.choose("regulation-zone", "RTO")
    prices = [float(row["price"]) for row in sheet(exported / "prices.csv", minutes="5", product="rmcp")][-12:]
    eventually(lambda: page.traces("regulation-prices")["Regulation (RMCP)"]["y"][-14:-2] == prices)
    (met,) = latest("requirements.csv", need="regulation")
    held_mw = float(met["self_scheduled_mw"]) + float(met["procured_mw"])
    assert ["Regulation, RTO", f"{float(met['required_mw']):.1f}", f"{held_mw:.1f}", "0.0"] in page.rows("requirements")
    page.choose("reserve-zone", "RTO")
    for product, price, required_mw in (("ramp20", 3, "10.0"), ("standby", 1, "20.0")):
        assert set(page.traces("reserve-prices")[product]["y"]) == {price, None}
        assert f"{product}${price}.00Price in RTO" in page.text("tiles")
        assert [f"{product}, RTO", required_mw] in [row[:2] for row in page.rows("requirements")]
        charges = [line for line in sheet(exported / "ledger.csv", item="8000") if line["pool"].startswith(product)]
        assert figure(dict(page.rows("costs"))[product]) == pytest.approx(-sum(column(charges, "amount")))
    ace, sample = page.traces("control-chart")["ACE"], sheet(exported / "signals.csv")[-300]
    assert ace["y"][ace["x"].index(instant(sample["start_utc"]))] == float(sample["ace_mw"])
    assert [row[0].partition("/")[0] for row in page.rows("processes")] == ["clock", *topics.SERVICES]

    sent = page.tab.request.get(f"{market.page}state").text()
    resources = market.operator.call(pb.ListResourcesRequest()).resources
    assert [each.resource for each in resources if each.resource in sent or each.account in sent] == []
    assert "127.0.0.1" not in sent
    assert page.charts_without_units() == [] and page.width_on_a_phone() == PHONE["width"]


def test_with_a_token_the_page_adds_that_participants_assignments_scores_and_bill(market, exported, page):
    show_token(page, market.rival.token)
    eventually(lambda: page.rows("bill") == statement(exported, "Fast Storage", "statements", date="2017-08-01"))
    held = sheet(exported / "assignments.csv", minutes="5", account="Fast Storage")
    now = [[row["resource"], "Regulation", row["mw"]] for row in held if instant(row["start_utc"]) == market.now]
    assert page.rows("assignments") == now != []
    standing, score = (sheet(exported / table, resource="Battery")[-1] for table in ("standings.csv", "scores.csv"))
    (battery, running, latest), (flywheel, *_) = page.rows("scores")
    assert (battery, flywheel, running) == (
        "Battery, RegD",
        "Flywheel, RegD",
        f"{float(standing['historic_score']):.3f}",
    )
    assert latest.startswith(f"{float(score['score']):.3f} at ")
    assert "Demo" not in page.tab.text_content("main")
    page.tab.click("#sign-out")
    assert "Battery" not in page.tab.text_content("main")
    show_token(page, market.demo.token)
    eventually(lambda: "Demo Battery" in page.text("alerts"))
    page.tab.click("#sign-out")
    show_token(page, market.operator.token)
    eventually(lambda: "ramp20" in [product for _, product, _ in page.rows("assignments")])


def test_the_page_shows_a_name_as_text_until_its_token_is_revoked(market, page):
    owner = client_of("Scribe", "--label", "for the page")
    battery = pb.Resource(resource=SCRIPT, bus="A", kind=8, min_mw=-1, max_mw=1, ramp_mw_per_min=60, energy_mwh=1)
    qualified = pb.Qualification(resource=SCRIPT, signal=pb.SIGNAL_TYPE_REGD, mw=1, test_score=0.9)
    for client, message in ((owner, battery), (market.operator, qualified)):
        assert client.submit([envelope.submission("script", message)])[0].accepted
    step(market)
    show_token(page, owner.token)
    assert eventually(lambda: page.rows("scores"))[0][:2] == [f"{SCRIPT}, RegD", "0.900"]
    (row,) = (row for row in command("token", "list", "--format", "csv").rows if row["label"] == "for the page")
    assert command("token", "revoke", row["id"]).status == 0
    eventually(lambda: page.text("sign-in-note") == "That token is unknown or revoked.")
    assert SCRIPT not in page.tab.text_content("main")


def test_the_page_follows_the_clock_and_an_event_by_itself_and_says_that_its_signals_are_stale(market, page):
    for end, length in ((0, "Under way"), (market.now + 240, "4 minutes")):
        event = pb.ReserveEvent(event="drill", start=market.now, end=end)
        assert market.operator.submit([envelope.submission(f"drill {end}", event)])[0].accepted
        eventually(lambda length=length: [row[1] for row in page.rows("events")] == [length])
    step(market)
    eastern = datetime.fromtimestamp(market.now, timezone(timedelta(hours=-4)))
    eventually(lambda: page.text("clock") == f"Aug 1, {eastern:%H:%M} EDT")
    assert "This data is stale." in page.text("stale") and "The latest signals are from 2017-08-01" in page.text(
        "stale"
    )


def test_the_page_says_when_the_board_does_not_answer_and_recovers(market, page):
    page.tab.context.set_offline(True)
    eventually(lambda: "The board does not answer. The last update was at" in page.text("stale"))
    page.tab.context.set_offline(False)
    eventually(lambda: "does not answer" not in page.text("stale"))
    page.faults[:] = [fault for fault in page.faults if "ERR_INTERNET_DISCONNECTED" not in fault]


def test_the_board_never_reads_what_was_aborted(market):
    producer = market.cluster.producer("test")
    producer.init_transactions(60)
    for subject, end in (("aborted", producer.abort_transaction), ("committed", producer.commit_transaction)):
        producer.begin_transaction()
        # With no place in its batch, the services take it for a repeat and pass it by.
        notice = envelope.wrap(pb.Notice(kind="shortage", subject=subject))
        producer.produce(market.cluster.name(topics.DISPATCH.name), notice.SerializeToString())
        producer.flush()
        end(60)
    alerts = eventually(lambda: "committed" in (text := str(market.operator.call(pb.ListAlertsRequest()))) and text)
    assert "aborted" not in alerts


def test_a_killed_board_applies_nothing_twice(market):
    before = [alert for alert in market.redis.lrange(f"{market.prefix}alerts", 0, -1) if "stalled" not in alert]
    board = market.processes.children["board"]
    board.process.kill()
    board.start()
    step(market)
    assert views_catch_up(market)
    after = market.redis.lrange(f"{market.prefix}alerts", 0, -1)
    assert before and [after.count(alert) for alert in before] == [1] * len(before)


def test_the_views_come_back_after_redis_is_emptied(market):
    market.redis.flushall()
    assert views_catch_up(market)
    assert eventually(lambda: public_state(market)["events"])[0]["end"]


def test_the_market_goes_on_while_redis_is_stopped(market):
    server, prices = market.processes.children["redis"], market.demo.stream(pb.StreamPricesRequest())
    server.process.kill()
    step(market)
    assert next(prices).lmps.start == market.now
    hasty = Client(Settings(), market.demo.token, patience_seconds=0)
    assert status(lambda: hasty.call(pb.GetPricesRequest())) == StatusCode.UNAVAILABLE
    server.start()
    assert views_catch_up(market)


def test_a_second_clock_fences_the_first(market):
    first = market.processes.children["clock"]
    second = {**first.environment, "GRIDCLEAR_HTTP_PORT": "", "GRIDCLEAR_DATA_DIR": f"{first.log}.second"}
    market.processes.serve("second clock", first.command, second)
    market.processes.wait_until_ready()
    step(market)
    assert eventually(lambda: first.status) == 3
    ticks = [
        json.loads(line)["key"] for line in command("tail", "input.control", "--no-follow", "--ticks").out.splitlines()
    ]
    assert ticks.count(f"tick/{market.now}") == 1
