"""Regulation and reserve are within what each resource can give, are held once, and add up to the totals stated."""

import polars as pl
from polars import col

from gridclear.studies.audit.checks.network import FLOW_MW
from gridclear.studies.audit.curves import Curves
from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import CENT, MW, PRICE, ROUNDING, Findings, at_most, expect, near
from gridclear.studies.audit.run import (
    DAY_AHEAD,
    GENERATORS,
    HOUR_AHEAD,
    PERIOD,
    PRICED,
    REAL_TIME,
    RESOURCE,
    RTO,
    SPINNING,
    STORAGE,
    Run,
    hour_of,
    last_submitted,
)

_UNIT = ["period", "resource"]
_NOW_MW = pl.max_horizontal(pl.coalesce("telemetered_mw", "mw"), "floor_mw")
"""A unit that has just started is taken to be at its floor."""
_REGULATION = col("product") == "regulation"
_WITH_OPPORTUNITY_COST = ["regulation", "tier2", "non_synchronized"]


def _capability_mw(evidence: Evidence, units: pl.DataFrame, from_mw: pl.Expr, minutes: pl.Expr) -> pl.Series:
    """What each unit can add in so many minutes. One that is off first takes its time to reach its minimum."""
    delay = pl.when(col("tier2") > 0).then("condense_minutes").otherwise("start_minutes")
    units = units.with_columns(
        origin_mw=pl.when("committed").then(from_mw).otherwise("minimum_mw"),
        climb_minutes=pl.when("committed").then(minutes).otherwise(minutes - delay).cast(pl.Float64),
    )
    reach_mw = evidence.fleet.ramps(units).up(units["origin_mw"], units["climb_minutes"].clip(lower_bound=0))
    top_mw = pl.min_horizontal(reach_mw, "ceiling_mw", pl.when("committed").then("synchronized_max_mw"))
    added_mw = (top_mw - pl.when("committed").then(from_mw).otherwise(0)).clip(lower_bound=0)
    return units.select(pl.when(col("climb_minutes") >= 0).then(added_mw).otherwise(0)).to_series()


def _down_capability_mw(evidence: Evidence, units: pl.DataFrame, from_mw: pl.Expr, minutes: pl.Expr) -> pl.Series:
    """What each unit can take off in so many minutes, without going below its floor."""
    units = units.with_columns(origin_mw=from_mw, fall_minutes=minutes)
    reach_mw = evidence.fleet.ramps(units).down(units["origin_mw"], units["fall_minutes"])
    shed_mw = (col("origin_mw") - pl.max_horizontal(reach_mw, "floor_mw")).clip(lower_bound=0)
    return units.select(shed_mw * col("committed")).to_series()


def reserve_capability(evidence: Evidence) -> Findings:
    """A resource holds no more than it can deliver in the product's time, and no more than it offered.

    Products nest in time: in each direction, all that is due within T minutes fits in what the unit moves in T.
    """
    run = evidence.run
    fleet = evidence.fleet
    nested = fleet.units.join(run.nested_assignments, on=RESOURCE)
    for direction, capability_mw in (("up", _capability_mw), ("down", _down_capability_mw)):
        units = nested.with_columns(held_mw=f"{direction}_by_mw").filter(col("held_mw") > 0)
        # Where rates differ by output, either the base point or the telemetered output may be where the move starts.
        able_mw = [capability_mw(evidence, units, origin, col("response_minutes")) for origin in (col("mw"), _NOW_MW)]
        yield expect(
            units.with_columns(direction=pl.lit(direction), able_mw=pl.max_horizontal(able_mw)),
            at_most("held_mw", "able_mw"),
            "{resource} holds {held_mw} MW {direction} within {response_minutes} minutes, and can deliver {able_mw}",
        )
    units = fleet.units.filter(col("up_mw") > 0)
    spinning = col("tier1") + col("tier2") > 0
    yield expect(
        units,
        (col("kind").is_in(SPINNING) | ~spinning)
        & pl.when("committed").then(col("non_synchronized") == 0).otherwise(col("tier1") == 0),
        "{resource} holds a product that a {kind} unit with committed = {committed} cannot give",
    )

    units = fleet.units.filter(col("regulation") > 0)
    ramps = fleet.ramps(units)
    fastest = pl.max_horizontal("ramp_mw_per_min", pl.Series(ramps.mw_per_min.max(axis=1)))
    half_range_mw = (col("ceiling_mw") - col("floor_mw")) / 2
    yield expect(
        units.with_columns(able_mw=pl.min_horizontal(fastest * run.rule("regulation.response_minutes"), half_range_mw)),
        col("committed") & at_most("regulation", "able_mw"),
        "{resource} holds {regulation} MW of regulation with committed = {committed}, and can give {able_mw}",
    )

    # Regulation is offered by signal, and an hourly update that names none is for both.
    both = pl.when(_REGULATION & (col("signal") == "")).then(pl.lit(["rega", "regd"]))
    offers = run.in_force("accepted_ancillary_offers").with_columns(signal=both.otherwise(pl.concat_list("signal")))
    offers = last_submitted(offers.explode("signal"), "period", "resource", "product", "signal")
    offers = offers.select(*RESOURCE, "product", "signal", offered_mw="mw")
    held = run.assignments.join(offers, on=[*RESOURCE, "product", "signal"], how="left")
    held = held.join(run.resources, on="resource")
    need_not_offer = col("offered_mw").is_null() & ~_REGULATION & col("kind").is_in(GENERATORS)
    yield expect(
        held.filter(~need_not_offer),
        at_most("mw", "offered_mw"),
        "{resource} holds {mw} MW of {product}, and offered {offered_mw}",
    )


def reserve_delivery(evidence: Evidence) -> Findings:
    """What a resource holds can reach the load of the RTO, or of a sub-zone that holds it."""
    run = evidence.run
    held = run.with_zone(run.registered(run.assignments)).rename({"zone": "stated_zone"})
    yield expect(
        held.filter(~_REGULATION),
        col("stated_zone") == col("reserve_zone"),
        "{resource} is said to be in {stated_zone}; its bus is in {reserve_zone}",
    )
    zones = held.join(run.nesting, left_on="reserve_zone", right_on="inner").filter(~_REGULATION | (col("zone") == RTO))
    zones = zones.join(evidence.grid.cut_off.with_columns(cut_off=True), on=["period", "bus", "zone"], how="left")
    yield expect(
        zones.group_by(*RESOURCE, "product").agg(col("mw").first(), reaches=col("cut_off").is_null().any()),
        col("reaches"),
        "{resource} holds {mw} MW of {product}, and is cut off from the load",
    )


def held_once(evidence: Evidence) -> Findings:
    """Energy, regulation and reserve together fit in a resource's capacity.

    It holds at most one of regulation, Tier 2 and non-synchronized reserve, and no Tier 1 while it regulates.
    """
    run = evidence.run
    fleet = evidence.fleet
    yield expect(run.assignments, col("mw") > 0, "{resource} holds {mw} MW of {product}")
    kinds_held = pl.sum_horizontal(col("regulation", "tier2", "non_synchronized") > 0)
    yield expect(
        run.held,
        (kinds_held <= 1) & ((col("regulation") == 0) | (col("tier1") == 0)),
        "{resource} holds {regulation} MW of regulation, {tier1} of Tier 1, {tier2} of Tier 2 "
        "and {non_synchronized} of non-synchronized reserve",
    )
    message = "{resource} is at {mw} MW and holds {held_mw} more, with room for {room_mw}"
    units = fleet.units.filter(col("up_mw") > 0).with_columns(held_mw="up_mw", room_mw=col("ceiling_mw") - col("mw"))
    yield expect(units, at_most("held_mw", "room_mw"), message)
    yield expect(
        fleet.units.filter(col("down_mw") > 0),
        at_most("down_mw", col("mw") - col("floor_mw")),
        "{resource} is at {mw} MW and holds {down_mw} below that, with a floor of {floor_mw}",
    )

    positions = run.table("dispatch").select(*RESOURCE, "mw")
    others = run.registered(run.held).filter(~col("kind").is_in(GENERATORS)).join(positions, on=RESOURCE, how="left")
    others = others.with_columns(col("mw").fill_null(0), held_mw=col("up_mw") + col("regulation"))
    stores = col("kind").is_in(STORAGE)
    top_mw = pl.when(stores).then("rated_mw").otherwise(col("rated_mw") - col("min_mw"))
    others = others.with_columns(room_mw=top_mw - col("mw"))
    yield expect(others, at_most("held_mw", "room_mw"), message)
    sustained_mw = col("energy_mwh") * 60 / run.rule("reserves.sustain_minutes")
    yield expect(
        others.filter(stores, col("up_mw") > 0).with_columns(sustained_mw=sustained_mw),
        at_most("held_mw", "sustained_mw"),
        "{resource} holds {held_mw} MW, and can sustain {sustained_mw}",
    )


def stated_capability(evidence: Evidence) -> Findings:
    """The maximum and the ten- and thirty-minute capabilities in dispatch.csv follow from a unit's limits and rates."""
    run = evidence.run
    fleet = evidence.fleet
    units = fleet.units.filter(REAL_TIME)
    yield expect(
        units,
        near("max_mw", "ceiling_mw", MW) | near("max_mw", "capacity_mw", MW) | col("on_outage"),
        "{resource} is given a maximum of {max_mw} MW; its offer and the grid's state give {ceiling_mw}",
    )
    units = units.with_columns(tier2=pl.lit(0), by_thirty_mw=col("ten_minute_mw") + col("thirty_minute_mw"))
    units = units.join(run.level("no_reserve", "resource", "unable").with_columns(unable=True), on=_UNIT, how="left")
    running = units.filter("committed", col("kind").is_in(SPINNING), col("unable").is_null())
    # A unit that is past its planned stop, and only coming down, offers nothing.
    running = running.filter(col("limited_by").ne_missing("stop") | (col("by_thirty_mw") > 0))
    origins = col("mw"), _NOW_MW
    for column, minutes in (("ten_minute_mw", run.rule("reserves.response_minutes")), ("by_thirty_mw", pl.lit(30))):
        from_base_point, from_telemetry = (_capability_mw(evidence, running, each, minutes) for each in origins)
        yield expect(
            running.with_columns(stated_mw=col(column), minutes=minutes, able_mw=from_telemetry, also=from_base_point),
            near("stated_mw", "able_mw", MW) | near("stated_mw", "also", MW),
            "{resource} is said to add {stated_mw} MW in {minutes} minutes; its rates give {able_mw}",
        )
    waiting = units.filter(~col("committed"))
    for column, minutes in (("ten_minute_mw", run.rule("reserves.response_minutes")), ("by_thirty_mw", pl.lit(30))):
        able_mw = _capability_mw(evidence, waiting, col("mw"), minutes)
        yield expect(
            waiting.with_columns(stated_mw=col(column), minutes=minutes, able_mw=able_mw),
            near("stated_mw", "able_mw", MW) | (col("stated_mw") == 0) | col("condense_minutes").is_not_null(),
            "{resource} is said to give {stated_mw} MW in {minutes} minutes; its start and rates give {able_mw}",
        )
    yield expect(
        fleet.positions.filter(~REAL_TIME | ~col("kind").is_in(GENERATORS)),
        pl.all_horizontal(col("max_mw", "ten_minute_mw", "thirty_minute_mw") == 0),
        "{resource} is given a capability, which only a unit in real time has",
    )


def requirement_totals(evidence: Evidence) -> Findings:
    """Each requirement's totals are the sums of its assignments, and a deficiency has a notice."""
    run = evidence.run
    grid = evidence.grid
    yield from _requirements_as_ruled(run)
    held = run.registered(run.assignments).with_columns(
        inner=pl.when(_REGULATION).then(pl.lit(RTO)).otherwise("zone"),
        mw=pl.when(_REGULATION).then(col("mw") * col("benefits_factor") * col("historic_score")).otherwise("mw"),
    )
    held = held.drop("zone").join(run.nesting, on="inner").join(run.entries.meets, on=["since", "product"])
    held = held.join(grid.cut_off.with_columns(cut_off=True), on=["period", "bus", "zone"], how="left")
    key = [*PERIOD, "zone", "need"]
    totals = held.group_by(key).agg(
        own_mw=col("mw").filter("self_scheduled").sum(),
        all_mw=col("mw").sum(),
        reaching_mw=col("mw").filter(col("cut_off").is_null()).sum(),
    )
    rows = run.requirements.join(totals, on=key, how="left")
    rows = rows.with_columns(
        col("own_mw", "all_mw", "reaching_mw").fill_null(0),
        total_mw=col("self_scheduled_mw") + col("procured_mw"),
    )
    tolerance = 10 * ROUNDING
    yield expect(
        rows,
        near("total_mw", "reaching_mw", tolerance),
        "{zone} {need} is said to have {total_mw} MW; its assignments come to {reaching_mw}",
    )
    yield expect(
        rows.filter(col("all_mw") == col("reaching_mw")),
        near("self_scheduled_mw", "own_mw", tolerance),
        "{zone} {need} is said to have {self_scheduled_mw} MW self-scheduled; its assignments come to {own_mw}",
    )
    rows = rows.with_columns(short_mw=(col("required_mw") - col("total_mw") - col("transfer_mw")).clip(lower_bound=0))
    yield expect(
        rows,
        near("deficient_mw", "short_mw", MW),
        "{zone} {need} is said to be {deficient_mw} MW short, and is {short_mw} short",
    )
    yield expect(
        run.with_notice(rows.filter(PRICED, col("deficient_mw") > 0), "named", "shortage"),
        col("named"),
        "{zone} {need} is {deficient_mw} MW short, with no notice",
    )
    interfaces = run.table("accepted_reserve_zones").unique("reserve_zone", keep="last")
    spare = grid.interfaces.join(interfaces, left_on="line", right_on="interface").select(
        *PERIOD, zone="reserve_zone", spare_mw=(col("rating_mw") - col("actual_mw")).clip(lower_bound=0)
    )
    yield expect(
        grid.balanced(rows.join(spare, on=[*PERIOD, "zone"])),
        near("transfer_mw", "spare_mw", FLOW_MW),
        "{zone} counts on {transfer_mw} MW of transfer; its interface has {spare_mw} to spare",
    )


def _requirements_as_ruled(run: Run) -> Findings:
    """An added requirement is the rulebook's MW, for the RTO. The rest of a demand curve is in `second_step_mw`."""
    rows = run.with_entry(run.requirements, run.entries.requirements, "need")
    yield expect(rows, (col("bought_in") == "da") == DAY_AHEAD, "{need} is no requirement of this market")
    steps_mw = col("step_mw").list.sum()
    rest_mw = pl.when(col("penalty").is_null()).then(steps_mw - col("rulebook_mw")).otherwise(steps_mw)
    yield expect(
        rows.drop_nulls("rulebook_mw").with_columns(rest_mw=rest_mw),
        (col("zone") == RTO) & near("required_mw", "rulebook_mw", MW) & near("second_step_mw", "rest_mw", MW),
        "{zone} {need} is said to be {required_mw} MW and {second_step_mw} more; "
        "the rulebook has {rulebook_mw} and {rest_mw}, for the RTO",
    )
    has_second_step = col("need").is_in(["synchronized", "primary"])
    second_step_mw = run.rule("reserves.second_step_mw") * run.rule("reserves.requirement_scale")
    rest_mw = (col("required_mw") > 0) * (steps_mw + has_second_step * second_step_mw)
    yield expect(
        rows.filter(col("rulebook_mw").is_null()).with_columns(rest_mw=rest_mw),
        near("second_step_mw", "rest_mw", MW),
        "{zone} {need} is said to want {second_step_mw} MW more; the rulebook's steps come to {rest_mw}",
    )


def assignment_terms(evidence: Evidence) -> Findings:
    """An assignment carries the terms of its offer, and says truly whether its unit is off."""
    run = evidence.run
    units = evidence.fleet.units.select(*RESOURCE, "committed", "floor_mw")
    held = run.assignments.join(units, on=RESOURCE, how="left")
    yield expect(
        held,
        col("offline") == (~col("committed")).fill_null(False),
        "{resource}'s {product} has offline = {offline}, and its dispatch has committed = {committed}",
    )
    reserves = held.filter(~_REGULATION)
    of_regulation = col("benefits_factor", "historic_score", "rank_price", "performance_price", "shoulder_cost")
    yield expect(
        reserves,
        pl.all_horizontal(of_regulation == 0, ~col("capped", "entering"), col("signal") == ""),
        "{resource}'s {product} has terms that only regulation has",
    )
    tier2 = col("product") == "tier2"
    running_costs = col("energy_use_cost", "startup_cost", "minimum_mw", "minimum_cost")
    fits = {
        "kept_off": ~col("kept_off") | col("offline"),
        "whole_hour": col("whole_hour") == (tier2 & ~col("committed").fill_null(False)),
        "running costs": pl.all_horizontal(running_costs == 0) | (tier2 & col("committed").is_not_null()),
        "shoulder_cost": (col("shoulder_cost") == 0) | col("shoulder_cost").is_between(0, col("opportunity_cost")),
        "minimum_mw": (col("minimum_mw") == 0) | near("minimum_mw", "floor_mw", MW),
    }
    for name, holds in fits.items():
        yield expect(held, holds, f"{{resource}}'s {{product}} cannot have such {name}")
    offers = run.in_force("accepted_ancillary_offers").drop_nulls("price")
    offers = last_submitted(offers, "period", "resource", "product").select(*RESOURCE, "product", "price")
    yield expect(
        reserves.join(offers, on=[*RESOURCE, "product"], how="left").with_columns(col("price").fill_null(0)),
        near("offer_price", "price", ROUNDING) | (col("self_scheduled") & (col("offer_price") == 0)),
        "{resource}'s {product} is priced at ${offer_price}, and was offered at ${price}",
    )

    flags = ["self_scheduled", "capped"]
    figures = ["benefits_factor", "historic_score", "offer_price", "performance_price"]
    auction = run.table("regulation_offers").rename({"start": "hour"})
    regulation = held.filter(_REGULATION).with_columns(hour=hour_of(col("start")))
    regulation = regulation.join(auction, on=["hour", "resource", "signal"], how="left", suffix="_offered")
    same_terms = pl.all_horizontal(
        *(col(name) == col(f"{name}_offered") for name in flags),
        *(near(name, f"{name}_offered", ROUNDING) for name in figures),
    )
    as_cleared = near("mw", "cleared_mw", ROUNDING)
    yield expect(
        regulation,
        same_terms & (as_cleared | ~HOUR_AHEAD),
        "{resource}'s regulation differs from its row in regulation_offers.csv",
    )


def opportunity_costs(evidence: Evidence) -> Findings:
    """An opportunity cost is at most the energy margin on the MW held, on whichever of its schedules gives the most.

    Only a pool-scheduled unit has one, and while it is off only if reserve keeps it off. Tier 1, DASR and the
    products that a rulebook adds have none.
    """
    run = evidence.run
    fleet = evidence.fleet
    yield expect(run.assignments, col("opportunity_cost") >= 0, "{resource}'s opportunity cost is ${opportunity_cost}")
    held = run.assignments.select(
        *RESOURCE, "product", "opportunity_cost", "self_scheduled", "offline", "kept_off", held_mw="mw"
    )
    held = held.join(fleet.units, on=RESOURCE, how="left")
    eligible = col("kind").is_not_null() & ~col("self_scheduled") & col("product").is_in(_WITH_OPPORTUNITY_COST)
    eligible &= ~col("offline") | col("kept_off")
    yield expect(
        held.filter(~eligible),
        col("opportunity_cost") == 0,
        "{resource} has an opportunity cost of ${opportunity_cost} for {product}, and gives up no energy for it",
    )

    held = held.filter(eligible, REAL_TIME)
    lowest_mw = pl.when(_REGULATION).then(col("ceiling_mw") - col("held_mw")).otherwise(col("mw") + col("tier1"))
    held = held.with_columns(given_up_from_mw=pl.min_horizontal(lowest_mw, "mw"), most=pl.lit(0.0))
    for _, points in run.offers.group_by("schedule"):
        curves = Curves.of(held, points)
        forgone = col("lmp") - curves.price(held["given_up_from_mw"] + ROUNDING)
        # Regulation may also lift a unit above where it would stand.
        overrun = pl.when(_REGULATION).then(curves.price(held["floor_mw"] + held["held_mw"]) - col("lmp"))
        held = held.with_columns(most=pl.max_horizontal("most", forgone * col("held_mw"), overrun * col("held_mw")))
    yield expect(
        held,
        at_most("opportunity_cost", "most", CENT + PRICE * col("held_mw")),
        "{resource} has an opportunity cost of ${opportunity_cost} on {held_mw} MW of {product}, "
        "whose margin is at most ${most}",
    )
