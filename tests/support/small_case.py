"""A small case written from a few lines of CSV, and the simulator played against a market that only listens."""

import gridclear
from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.core.runtime.service import body
from gridclear.studies.simulator.market import Instructions
from gridclear.studies.simulator.simulation import Simulation

SETTINGS = """\
format = 1
day = {day}
rules = "{rules}"
[set]
regulation.high_requirement_mw = 0
regulation.low_requirement_mw = 0
reserves.dasr_share = 0
{settings}
[grid]
load_noise_mw = 0
"""
NO_RESERVE = "reserves.fixed_requirements = { RTO = { synchronized = 0, primary = 0 } }"
TABLES = {
    "buses": "bus\nTown",
    "resources": """
        resource,account,bus,kind,max_mw,ramp_mw_per_min
        Plant,Power Co,Town,steam,300,20
        Homes,Utility,Town,load,100,""",
    "energy_offers": "resource,mw,price\nPlant,300,30",
}


def write_case(folder, *, day="2016-06-01", rules="pjm-2016", settings=NO_RESERVE, **tables):
    folder.mkdir(exist_ok=True)
    (folder / "case.toml").write_text(SETTINGS.format(day=day, rules=rules, settings=settings))
    for name, text in (TABLES | tables).items():
        (folder / f"{name}.csv").write_text("".join(f"{line.strip()}\n" for line in text.strip().splitlines()))
    return folder


def small_case(folder, **tables):
    return gridclear.load_case(write_case(folder, **tables))


class Listener:
    """Accepts everything, and dispatches as `plan` says: from a time to base points and a list of assignments."""

    def __init__(self, plan=lambda _: ({}, []), signal=0.0):
        self.plan = plan
        self.signal = signal
        self.sent = []
        self.telemetry = []

    def submit(self, submissions):
        self.sent += map(body, submissions)
        return [pb.Verdict(accepted=True) for _ in submissions]

    def measure(self, block):
        samples = [self.signal] * len(block.tie_error_mw)
        return pb.Signal(start=block.start, rega=samples, regd=samples)

    def report(self, telemetry):
        self.telemetry += [block for _, block in telemetry if isinstance(block, pb.Telemetry)]

    def tick(self, now):
        pass

    def instructions(self, start):
        base_points, assignments = self.plan(start)
        positions = [pb.Schedule.Position(resource=name, mw=mw) for name, mw in base_points.items()]
        return Instructions(pb.Schedule(start=start, positions=positions), pb.Assignments(items=assignments))

    def all(self, kind):
        return [message for message in self.sent if isinstance(message, kind)]

    def output_mw(self, resource):
        """By the time of each telemetered sample."""
        blocks = [block for block in self.telemetry if block.resource == resource]
        return {block.start + n * block.period_seconds: mw for block in blocks for n, mw in enumerate(block.mw)}

    def metered_mwh(self, resource):
        """By hour, from the first."""
        return [each.mwh for hour in self.all(pb.MeterData) for each in hour.readings if each.resource == resource]


def listen(case, market=None, *, days=1, hours=0):
    """Play a case until so many hours of its first day have passed."""
    market = market or Listener()
    simulation = Simulation(case, case.day, days, seed=0)
    for now in simulation.run(market):
        if now >= simulation.start + hours * calendar.HOUR:
            break
    return market
