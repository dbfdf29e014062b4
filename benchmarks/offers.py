"""Offers over gRPC, one a call, sent on a timetable whether or not earlier ones have been answered."""

import time
from collections import Counter
from functools import partial

import grpc
import numpy as np

from benchmarks.deployment import accept, deployed, report_load, unit
from benchmarks.measure import report
from gridclear import v1 as pb
from gridclear.core.runtime import envelope, topics
from gridclear.core.runtime.kafka.reader import read_to_end
from gridclear.live.gateway.contracts import RPCS, bearer

A_SECOND, SECONDS, WARMING_SECONDS = 500, 60, 10
UNITS, ACCOUNTS = 1400, 20


def main() -> None:
    units = [unit(f"Unit {index}", f"Owner {index % ACCOUNTS}", 100) for index in range(UNITS)]
    count = A_SECOND * (WARMING_SECONDS + SECONDS)
    waits, refusals = np.full(count, np.inf), Counter[str]()

    def answered(index: int, due: float, call: grpc.Future) -> None:
        if call.exception():
            refusals[f"{call.code().name}: {call.details()}"] += 1
        elif call.result().verdicts[0].accepted:
            waits[index] = time.perf_counter() - due

    with deployed() as deployment:
        operator, held = deployment.open_market(sorted({resource.account for resource, _ in units}))
        accept(operator, [resource for resource, _ in units])
        spent = {name: deployment.cpu_seconds(name) for name in ("gateway", "intake", "board")}
        submit, began, calls = RPCS[pb.SubmitRequest].on(operator.channel), time.perf_counter(), []
        for index in range(count):
            resource, offer = units[index % UNITS]
            request = pb.SubmitRequest(submissions=[envelope.submission(f"offer {index}", offer)])
            time.sleep(max((due := began + index / A_SECOND) - time.perf_counter(), 0))
            calls.append(submit.future(request, metadata=bearer(held[resource.account]), timeout=60))
            calls[-1].add_done_callback(partial(answered, index, due))
            calls = [call for call in calls if not call.done()] if index % A_SECOND == 0 else calls
        for call in calls:
            call.exception()
        report_load()
        for name in spent:
            report(
                f"CPU time of {name} for each offer", 1000 * (deployment.cpu_seconds(name) - spent[name]) / count, "ms"
            )
        stored = [
            each.event().submission.key for each in read_to_end(deployment.cluster, {(topics.ACCEPTED.name, 0): 0})
        ]
    taken = Counter(stored)
    astray = sum(taken[f"offer {index}"] != 1 for index in np.flatnonzero(np.isfinite(waits)))
    median, slow = np.percentile(1000 * waits[A_SECOND * WARMING_SECONDS :], [50, 99], method="higher")
    report(f"Offers at {A_SECOND} a second, acknowledged in: median", median, "ms")
    report(f"Offers at {A_SECOND} a second, acknowledged in: 99th percentile", slow, "ms", most=250)
    report(f"Of {count:,} offers, not acknowledged", np.isinf(waits).sum(), "", most=0)
    for reason, times in refusals.items():
        print(f"  {times:,} times {reason}")
    report("Of those acknowledged, lost or taken twice", astray, "", most=0)
