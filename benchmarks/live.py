"""10,000 resources reporting every two seconds, in real time, while ACE is answered with signals."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from benchmarks.deployment import DAY, START, Deployment, accept, deployed, report_load, unit
from benchmarks.measure import report
from gridclear import v1 as pb
from gridclear.core.domain.calendar import INTERVAL, SAMPLE
from gridclear.core.runtime import topics
from gridclear.core.runtime.kafka.reader import Reader
from gridclear.live.client import Client
from gridclear.live.gateway.contracts import RPCS, bearer

FLEETS, EACH, REGULATING, INTERVALS = 100, 100, 3, 3
SAMPLES = INTERVALS * INTERVAL // SAMPLE
OWNERS = {f"Fleet {fleet}": [f"Battery {fleet}-{index}" for index in range(EACH)] for fleet in range(FLEETS)}
LOAD = [pb.Level(name="A", mw=5000)]


def prepare(operator: Client) -> None:
    """Register the fleets, have a few of each regulate, and run the clock up to the day."""
    limits = {"min_mw": -2, "max_mw": 2, "ramp_mw_per_min": 120, "energy_mwh": 8}
    messages = [*unit("Plant", "Generator", 10_000), pb.Forecast(start=START, loads=LOAD)]
    for account, names in OWNERS.items():
        for name in names:
            messages.append(
                pb.Resource(resource=name, account=account, bus="A", kind="RESOURCE_KIND_BATTERY", **limits)
            )
        for name in names[:REGULATING]:
            terms = {"resource": name, "signal": pb.SIGNAL_TYPE_REGA, "mw": 1}
            messages += [pb.Qualification(test_score=1, **terms), pb.RegulationOffer(day=DAY, cost={}, **terms)]
    accept(operator, messages)
    operator.call(pb.AdvanceClockRequest(time=START - INTERVAL))
    dispatch = operator.stream(pb.StreamAssignmentsRequest())
    tick(operator, START)
    next(each for each in dispatch if each.assignments.start == START)
    dispatch.cancel()


def tick(operator: Client, now: int) -> None:
    accept(operator, [pb.GridState(start=now, loads=LOAD)])
    operator.call(pb.AdvanceClockRequest(time=now))


def wait_until(moment: float) -> None:
    time.sleep(max(moment - time.perf_counter(), 0))


def send_telemetry(operator: Client, held: dict[str, str], began: float) -> float:
    """Each fleet makes one call every two seconds, at a moment of its own. Returns how late the latest was."""
    send, calls, slowest = RPCS[pb.SendTelemetryRequest].on(operator.channel), {}, 0.0
    blocks = {"period_seconds": SAMPLE, "mw": [0], "base_point_mw": [0]}
    requests = {
        account: pb.SendTelemetryRequest(blocks=[pb.Telemetry(resource=name, **blocks) for name in names])
        for account, names in OWNERS.items()
    }
    for sample in range(SAMPLES):
        for index, (account, request) in enumerate(requests.items()):
            for block in request.blocks:
                block.start, block.mw[0] = START + sample * SAMPLE, math.sin(sample / 40)
            wait_until(due := began + (sample + index / FLEETS) * SAMPLE)
            if account in calls:
                calls[account].result()
            slowest = max(slowest, time.perf_counter() - due)
            calls[account] = send.future(request, metadata=bearer(held[account]), timeout=60)
    for call in calls.values():
        call.result()
    return slowest


def send_ace(operator: Client, began: float) -> list[float]:
    """For each reading, the time from when it was due to when the fleets' signals came back."""
    waits, signals = [], operator.stream(pb.StreamFleetSignalsRequest())
    for sample in range(SAMPLES):
        start = START + sample * SAMPLE
        block = pb.Measurement(start=start, tie_error_mw=[100 * math.sin(sample / 40)], frequency_error_hz=[0])
        wait_until(due := began + sample * SAMPLE)
        operator.call(pb.SendMeasurementRequest(measurement=block))
        answer = next(signals).fleet_signals
        waits.append(time.perf_counter() - due)
        if (answer.start, len(answer.fleets)) != (start, FLEETS):
            raise SystemExit(f"The signal for {start} is at {answer.start}, for {len(answer.fleets)} fleets.")
    return waits


def keep_time(deployment: Deployment, operator: Client, began: float) -> None:
    """At each tick, the lag is how long verification takes to commit the interval before it."""
    cluster = deployment.cluster
    with closing(Reader(cluster, cluster.ends([(topics.PERFORMANCE.name, 0)]))) as reader:
        for elapsed in range(INTERVAL, INTERVALS * INTERVAL + 1, INTERVAL):
            wait_until(due := began + elapsed)
            tick(operator, now := START + elapsed)
            while not any(record.event().tick.time == now for record in reader.poll(0.2)):
                deployment.processes.check()
            report(f"Verification's lag at minute {elapsed // 60}", time.perf_counter() - due, "s", most=INTERVAL)
            report_load()


def main() -> None:
    with deployed() as deployment:
        operator, held = deployment.open_market(list(OWNERS))
        prepare(operator)
        began = time.perf_counter() + 1
        with ThreadPoolExecutor() as pool:
            telemetry, ace = pool.submit(send_telemetry, operator, held, began), pool.submit(send_ace, operator, began)
            keep_time(deployment, operator, began)
        median, slow = np.percentile(1000 * np.array(ace.result()), [50, 99], method="higher")
        report("ACE to signal: median", median, "ms")
        report("ACE to signal: 99th percentile", slow, "ms", most=200)
        report("The most that any fleet's telemetry fell behind", telemetry.result(), "s", most=SAMPLE)
        set_aside = deployment.cluster.ends([(topics.DEAD_LETTERS.name, 0)])
        report(f"Of {FLEETS * EACH * SAMPLES:,} blocks, set aside", sum(set_aside.values()), "", most=0)
        report("Verification's peak memory", deployment.memory_gb("verification", "VmHWM"), "GB")
