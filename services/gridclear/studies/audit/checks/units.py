"""Generators keep to their limits, their ramp rates and their minimum times."""

import polars as pl
from polars import col

from gridclear.studies.audit.curves import Curves
from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import MW, ROUNDING, Findings, at_most, expect, near
from gridclear.studies.audit.fleet import UNIT, after, before
from gridclear.studies.audit.run import DAY_AHEAD, GENERATORS, HOUR, HOUR_AHEAD, PERIOD, PRICED, REAL_TIME

_GRACE_MINUTES = 15

_NOTHING_TO_COMMIT = col("must_run") | (
    (col("economic_min_mw") == 0)
    & (col("no_load_cost") == 0)
    & (col("startup_cost") == 0)
    & col("start_minutes").is_null()
)


def output_limits(evidence: Evidence) -> Findings:
    """A unit that is on stands between its floor and its ceiling, with room to regulate. One that is off gives 0 MW.

    In real time it may still be on its way there from its telemetered output, but never above its capacity.
    """
    units = evidence.fleet.steps
    on_its_way = REAL_TIME & col("from_mw").is_not_null()
    # An hour ahead, regulation is rounded up to a whole step once the units have been placed.
    band_mw = (col("regulation") - HOUR_AHEAD * evidence.run.rule("regulation.step_mw")).clip(lower_bound=0)
    starting = on_its_way & (col("limited_by") == "start") & (col("from_mw") < col("floor_mw")) & (band_mw == 0)
    least = pl.when(starting).then(pl.min_horizontal("floor_mw", "low_mw")).otherwise(col("floor_mw") + band_mw)
    most = col("ceiling_mw") - band_mw
    units = units.with_columns(
        least_mw=pl.when(on_its_way).then(pl.min_horizontal(least, "highest_mw")).otherwise(least),
        most_mw=pl.when(on_its_way).then(pl.max_horizontal(most, "lowest_mw")).otherwise(most),
    ).with_columns(most_mw=pl.min_horizontal("most_mw", "capacity_mw"))
    yield expect(
        units.filter("committed"),
        at_most("least_mw", "mw") & at_most("mw", "most_mw"),
        "{resource} is at {mw} MW, outside {least_mw} to {most_mw}",
    )
    yield expect(units.filter(~col("committed")), near("mw", 0, MW), "{resource} is off, and is at {mw} MW")
    yield expect(
        units.filter(col("limited_by") != ""),
        REAL_TIME & at_most("low_mw", "mw") & at_most("mw", "high_mw"),
        "{resource} is at {mw} MW, outside the {low_mw} to {high_mw} that its {limited_by} leaves",
    )
    bound_to_run = col("must_run") | col("directed_min_mw").is_not_null()
    # One that trips is off until a later clearing starts it again.
    never_tripped = DAY_AHEAD | ~col("on_outage").cum_max().over(UNIT)
    yield expect(
        units.filter(bound_to_run, never_tripped, PRICED, col("floor_mw") > MW),
        col("committed"),
        "{resource} is off, and must run",
    )

    others = evidence.fleet.positions.filter(~col("kind").is_in([*GENERATORS, "load"]))
    buys = col("kind") == "decrement"
    others = others.with_columns(
        least_mw=pl.when(buys).then(-col("rated_mw")).otherwise(col("min_mw").clip(upper_bound=0)),
        most_mw=pl.when(buys).then(0).otherwise("rated_mw"),
    )
    yield expect(
        others,
        at_most("least_mw", "mw") & at_most("mw", "most_mw"),
        "{resource} is at {mw} MW, outside {least_mw} to {most_mw}",
    )


def outages(evidence: Evidence) -> Findings:
    """A resource on outage gives nothing and holds nothing, and real time marks it as out."""
    run = evidence.run
    positions = evidence.fleet.positions
    yield expect(
        positions.filter("on_outage"),
        near("mw", 0, MW) & ~col("committed"),
        "{resource} is on outage, and is dispatched at {mw} MW",
    )
    held = run.assignments.join(run.periods, on=["market", "start"]).join(run.outages, on=["period", "resource"])
    yield expect(held, near("mw", 0, MW), "{resource} is on outage, and holds {mw} MW of {product}")
    yield expect(
        positions.filter(col("kind").is_in(GENERATORS) | col("out")),
        col("out") == (col("on_outage") & REAL_TIME),
        "{resource} has out = {out}, which its outages do not bear out",
    )


def ramps(evidence: Evidence) -> Findings:
    """From one period to the next, a unit moves no further than its ramp rates take it, midnight or not.

    A limit that moves takes the unit with it. A start may go straight to the floor, and a stop comes from there.
    Day-ahead, reserve shares the climb.
    """
    units = evidence.fleet.steps.with_columns(
        last_floor_mw=pl.coalesce(before("floor_mw"), "economic_min_mw"),
        last_from_zero_mw=pl.coalesce(before("from_zero_mw"), "from_zero_mw"),
    )
    moves = units.filter(PRICED, col("from_mw").is_not_null())
    moves = moves.with_columns(
        least_mw=pl.min_horizontal("lowest_mw", "ceiling_mw"),
        most_mw=pl.max_horizontal("highest_mw", "floor_mw"),
    )
    yield expect(
        moves.filter("committed"),
        at_most("least_mw", "mw") & at_most("mw", "most_mw"),
        "{resource} goes from {from_mw} to {mw} MW, and can reach only {least_mw} to {most_mw}",
    )
    yield expect(
        moves.filter(DAY_AHEAD, "committed", "was_on", col("up_mw") > 0),
        at_most(col("mw") + col("up_mw"), "most_mw"),
        "{resource} goes from {from_mw} to {mw} MW and holds {up_mw} more, and can reach only {most_mw}",
    )
    stops = moves.filter(~col("committed"), col("was_on"), col("ceiling_mw") > 0)
    yield expect(
        stops.filter(DAY_AHEAD),
        at_most("from_mw", pl.max_horizontal("last_from_zero_mw", "from_zero_mw")) | at_most("lowest_mw", 0),
        "{resource} stops from {from_mw} MW, and can do so from only {last_from_zero_mw}",
    )
    yield expect(
        stops.filter(REAL_TIME),
        at_most("lowest_mw", pl.max_horizontal("last_floor_mw", "floor_mw")),
        "{resource} stops from {from_mw} MW, and can come down only to {lowest_mw}",
    )
    yield expect(
        units.filter(DAY_AHEAD, col("was_on").is_not_null(), ~_NOTHING_TO_COMMIT),
        col("starting") == (col("committed") & ~col("was_on")),
        "{resource} has starting = {starting}, which the hour before does not bear out",
    )


def minimum_times(evidence: Evidence) -> Findings:
    """Each run lasts a unit's minimum up time, and each rest its minimum down time, midnight or not.

    An outage may cut short the run that it ends, and a directive overrides both.
    """
    units = evidence.fleet.steps.filter(PRICED)
    changed = (col("committed") != before("committed")).fill_null(True)
    carried_on = before("committed").is_null() & (col("committed") == col("initially_on"))
    units = units.with_columns(
        spell=changed.cum_sum(),
        # Null where it is not known when the spell began.
        earlier_hours=pl.when(carried_on).then("initial_hours").when(col("was_on").is_not_null()).then(0),
        ended=after("committed").is_not_null(),
        forced_off=after("ceiling_mw") <= 0,
        overridden=col("directed") | before("directed") | after("directed"),
        free=_NOTHING_TO_COMMIT,
    )
    spells = units.group_by(*UNIT, "spell").agg(
        col("start", "committed", "min_up_hours", "min_down_hours").first(),
        col("ended", "forced_off").last(),
        col("overridden", "free").any(),
        hours=col("earlier_hours").first() + col("seconds").sum() / HOUR,
    )
    # A spell that the initial state gives may end as the first period begins.
    opening = units.filter(before("committed").is_null(), col("committed") != col("initially_on")).select(
        *UNIT,
        "start",
        "min_up_hours",
        "min_down_hours",
        "overridden",
        "free",
        committed="initially_on",
        ended=True,
        forced_off=col("ceiling_mw") <= 0,
        hours="initial_hours",
    )
    spells = pl.concat([spells, opening], how="diagonal_relaxed")
    spells = spells.filter("ended", col("hours").is_not_null(), ~col("overridden").fill_null(False), ~col("free"))
    yield expect(
        spells.filter("committed", ~col("forced_off")),
        at_most("min_up_hours", "hours", ROUNDING),
        "{resource} runs for {hours} hours, and its minimum is {min_up_hours}",
    )
    yield expect(
        spells.filter(~col("committed")),
        at_most("min_down_hours", "hours", ROUNDING),
        "{resource} rests for {hours} hours, and its minimum is {min_down_hours}",
    )


def needed_starts(evidence: Evidence) -> Findings:
    """A quick unit does not stay off while load is shed, or a limit is broken, that it would pay to relieve.

    Real time cannot foresee how long trouble will last, so a unit is given its start time and some minutes more.
    """
    run = evidence.run
    grid = evidence.grid
    shed = [islands.select(*PERIOD, short_mw=-col("surplus_mw")) for islands in grid.islands]
    overloads = run.constraints.select(*PERIOD, short_mw=col("flow_mw").abs() - col("limit_mw").abs())
    trouble = pl.concat([*shed, overloads]).filter(col("short_mw") > MW).group_by(PERIOD).agg(col("short_mw").min())

    units = evidence.fleet.steps.filter(REAL_TIME, col("start_minutes") <= run.rule("energy.quick_start_minutes"))
    unavailable = col("committed") | (col("ceiling_mw") <= 0) | col("directed")
    last_ran = pl.when(unavailable | col("resource").is_first_distinct()).then("start").forward_fill().over(UNIT)
    rested = col("start") - last_ran > col("min_down_hours") * HOUR
    wanted = rested & col("short_mw").is_not_null() & (col("lmp") > run.rule("energy.line_penalty") / 2)
    units = units.join(trouble, on=PERIOD, how="left", maintain_order="left").with_columns(wanted=wanted)
    units = units.with_columns(spell=(~col("wanted")).cum_sum()).filter("wanted")

    price = Curves.of(units, evidence.fleet.schedules).price(units["ceiling_mw"])
    waited_minutes = (col("start") - col("start").min().over("spell")) / 60
    overdue = waited_minutes >= col("start_minutes") + _GRACE_MINUTES
    relief = pl.min_horizontal("short_mw", "ceiling_mw") * (col("lmp") - price) / 12
    running_cost = (col("no_load_cost") + col("floor_mw") * price) * col("min_up_hours").clip(lower_bound=1)
    units = units.with_columns(relief=relief * overdue, cost=col("startup_cost") + running_cost.clip(lower_bound=0))
    spells = units.group_by("spell").agg(
        col(*PERIOD, "resource", "cost").first(), col("relief").sum(), minutes=5 * pl.len()
    )
    yield expect(
        spells,
        at_most("relief", "cost"),
        "{resource} stays off for {minutes} minutes, though it would save ${relief} of penalties and cost ${cost}",
    )
