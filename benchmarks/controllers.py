"""The independent and dependent controllers, on the same days of pjm5 with the same fleet, offers and requirement."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import fmean

import numpy as np

import gridclear
from gridclear.studies.run import hosting
from gridclear.studies.simulator.market import EmbeddedMarket
from gridclear.studies.simulator.simulation import Simulation
from tests.support.audit import assert_passes

CONTROLLERS = (("independent", 15), ("dependent", 15), ("dependent", 30), ("dependent", 0))
SEEDS = (0, 1, 2)


def measure(pairing: str, neutrality: int, seed: int) -> list[float]:
    settings = {"signals.pairing": pairing, "signals.neutrality_minutes": neutrality}
    case, heard = gridclear.load_case("pjm5", settings=settings), []
    simulation = Simulation(case, case.day, 1, seed)
    about = {"case": case.name, "rules": case.rules.name, "day": case.day.isoformat(), "days": 1, "seed": seed}
    with tempfile.TemporaryDirectory() as folder:
        with hosting(Path(folder), about, relay=True) as host:
            host.listeners.append(lambda topic, event: heard.append(event) if topic and topic.writer else None)
            for _ in simulation.run(EmbeddedMarket(host)):
                pass
        assert_passes(folder)
    hours = [event.control for event in heard if event.HasField("control")]
    mileage = [event.mileage for event in heard if event.HasField("mileage")]
    signals = [event.signal for event in heard if event.HasField("signal")]
    fleets = [event.fleet_signals for event in heard if event.HasField("fleet_signals")]
    pairs = [(s, block) for s, block in zip(signals, fleets, strict=True) if block.fleets]
    request = np.concatenate([signal.request_mw for signal, _ in pairs])
    both = np.concatenate([np.sum([fleet.mw for fleet in block.fleets], axis=0) for _, block in pairs])
    return [
        fmean(hour.ace_rms_mw**2 for hour in hours) ** 0.5,
        fmean(hour.cps1 for hour in hours),
        fmean(hour.rega for hour in mileage),
        fmean(hour.regd for hour in mileage),
        100 * fmean(hour.regd_against_ace for hour in hours),
        100 * float(np.mean(np.abs(both - request) < 0.01)),
        fmean(hour.regd_swing_mwh for hour in hours),
        float(simulation.fleet.spent_scans.sum()) / 6,
    ]


def main() -> None:
    print(
        "| Signals | Neutrality | ACE RMS, MW | CPS1, % | RegA mileage | RegD mileage | RegD against ACE, % of time "
        "| Pair equals request, % of time | RegD swing, MWh/MW | Storage run out, minutes a day |"
    )
    with ProcessPoolExecutor() as pool:
        for pairing, neutrality in CONTROLLERS:
            runs = [pool.submit(measure, pairing, neutrality, seed) for seed in SEEDS]
            means = np.mean([run.result() for run in runs], axis=0)
            print(
                f"| {pairing} | {neutrality or 'none'} |", " | ".join(f"{mean:.2f}" for mean in means), "|", flush=True
            )
