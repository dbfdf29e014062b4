"""Each resource is where its offer and the prices put it, or is held by a named limit."""

import polars as pl
from polars import col

from gridclear.studies.audit.curves import Curves
from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import MW, PRICE, Findings, at_most, expect, near
from gridclear.studies.audit.fleet import after
from gridclear.studies.audit.run import DAY_AHEAD, HOUR, PERIOD, PRICED, REAL_TIME, RESOURCE, STORAGE, last_submitted

_HOUR = ["start", "resource"]
_RESERVE_CEILING_MW = pl.min_horizontal("ceiling_mw", "synchronized_max_mw")


def margins(evidence: Evidence) -> pl.DataFrame:
    """Each running unit in a priced period, with what it asks for its `last_price` MW and its `next_price` MW.

    It is `at_top` or `at_bottom` if a limit, its regulation, a ramp or what `limited_by` names lets it go no further.
    `headroom_mw` and `footroom_mw` are what its reserves leave. Day-ahead, reserve shares the hour's climb with energy.
    """
    fleet = evidence.fleet
    units = fleet.steps
    ramps = fleet.ramps(units)
    units = units.with_columns(
        **{f"next_{name}": after(name) for name in ("mw", "up_mw", "committed", "lowest_mw", "highest_mw")},
        # What follows a day's last hour is its look-ahead, which is not published.
        last_hour=(after("day") != col("day")).fill_null(True),
        to_floor=ramps.down(units["mw"], 60) <= col("floor_mw") - MW,
        to_ceiling=ramps.up(units["mw"], 60) >= col("ceiling_mw") + MW,
    )
    segmented = fleet.ramp_segments.select("period", "resource").unique().with_columns(segmented=True)
    units = units.filter(PRICED, "committed").join(segmented, on=["period", "resource"], how="left")
    curves = Curves.of(units, fleet.schedules)
    named = col("limited_by") != ""
    stops_next = ~col("next_committed") | col("last_hour")
    at_top = pl.any_horizontal(
        at_most(col("ceiling_mw") - col("regulation"), "mw"),
        at_most(pl.max_horizontal("highest_mw", "floor_mw"), "mw") & col("highest_mw").is_not_null(),
        named & at_most("high_mw", "mw"),
        (col("fixed_tier2") > 0) & at_most(_RESERVE_CEILING_MW - col("fixed_tier2"), "mw"),
        DAY_AHEAD & at_most("next_mw", "next_lowest_mw") & col("next_committed"),
        DAY_AHEAD & stops_next & at_most("from_zero_mw", "mw"),
        DAY_AHEAD & col("last_hour") & ~col("to_floor"),
    )
    at_bottom = pl.any_horizontal(
        at_most("mw", col("floor_mw") + col("regulation")),
        at_most("mw", "lowest_mw"),
        named & at_most("mw", "low_mw"),
        DAY_AHEAD & at_most("next_highest_mw", col("next_mw") + col("next_up_mw")),
        DAY_AHEAD & col("last_hour") & ~col("to_ceiling"),
    )
    climb_mw = pl.when(DAY_AHEAD, col("highest_mw").is_not_null()).then(pl.max_horizontal("highest_mw", "floor_mw"))
    return units.with_columns(
        col("segmented").fill_null(False),
        next_price=curves.price(units["mw"] + MW),
        last_price=curves.price(units["mw"] - MW),
        headroom_mw=pl.min_horizontal(_RESERVE_CEILING_MW, climb_mw) - col("mw") - col("up_mw"),
        footroom_mw=col("mw") - col("floor_mw") - col("down_mw"),
        at_top=at_top.fill_null(False),
        at_bottom=at_bottom.fill_null(False),
    )


def unit_offers(evidence: Evidence) -> Findings:
    """A unit that is on runs up to where its offer meets its LMP, unless something holds it.

    That is a limit, or reserve that fills its headroom or its footroom and pays at least the energy margin given up.
    """
    chosen = (col("product") != "regulation") & ~col("self_scheduled") & ~col("whole_hour")
    reserves = evidence.run.priced_assignments.filter(chosen)
    reserves = reserves.group_by(RESOURCE).agg(
        up_price=col("uncapped_price").filter("up").min(),
        down_price=col("uncapped_price").filter("down").min(),
        dearest_price=col("uncapped_price").max(),
    )
    units = margins(evidence).join(reserves, on=RESOURCE, how="left")
    # With ramp rates by output, a move in either direction can change what the unit may hold.
    shapes_reserve = col("segmented") & ((col("dearest_price") > 0) | (col("fixed_tier2") > 0))
    up_pays = at_most(col("lmp") - col("next_price"), "up_price", PRICE)
    down_pays = at_most(col("last_price") - col("lmp"), "down_price", PRICE)
    held_down = col("at_top") | shapes_reserve | (at_most("headroom_mw", 0) & up_pays)
    held_up = col("at_bottom") | shapes_reserve | (at_most("footroom_mw", 0) & down_pays)
    yield expect(
        units,
        at_most("lmp", "next_price", PRICE) | held_down,
        "{resource} stays at {mw} MW, though it offers more at ${next_price} and its LMP is ${lmp}",
    )
    yield expect(
        units,
        at_most("last_price", "lmp", PRICE) | held_up,
        "{resource} runs at {mw} MW, though it asks ${last_price} for that and its LMP is ${lmp}",
    )


def _day_ahead(evidence: Evidence, *kinds: str) -> pl.DataFrame:
    """Every day-ahead hour of each resource of these kinds. One that cleared nothing has no row in dispatch.csv."""
    run = evidence.run
    names = run.resources.filter(col("kind").is_in(kinds)).select("resource")
    hours = run.periods.filter(DAY_AHEAD).select(PERIOD).join(names, how="cross")
    cleared = run.table("dispatch").select(*PERIOD, "resource", "mw", "stored_mwh")
    hours = hours.join(cleared, on=[*PERIOD, "resource"], how="left").with_columns(col("mw").fill_null(0))
    return evidence.fleet.with_circumstances(run.registered(hours)).sort("resource", "start")


def bids(evidence: Evidence) -> Findings:
    """Fixed demand clears whole. A block clears whole if the LMP is better than its price, and not at all if worse."""
    run = evidence.run
    hours = _day_ahead(evidence, "load", "decrement", "increment", "demand")
    direction = pl.when(col("kind").is_in(["load", "decrement"])).then(-1).otherwise(1)
    margin = direction * (col("lmp") - col("price"))
    blocks = run.bids.join(hours.select(*_HOUR, "kind", "lmp"), on=_HOUR)
    blocks = blocks.group_by(_HOUR).agg(
        sure_mw=col("mw").filter(margin > PRICE).sum(), most_mw=col("mw").filter(margin >= -PRICE).sum()
    )
    fixed = last_submitted(run.table("accepted_demand"), *_HOUR).select(*_HOUR, fixed_mw="mw")
    hours = hours.join(blocks, on=_HOUR, how="left").join(fixed, on=_HOUR, how="left")
    hours = hours.with_columns(col("sure_mw", "most_mw", "fixed_mw").fill_null(0))
    excused = col("on_outage") | (col("dasr") > 0)
    hours = hours.with_columns(
        cleared_mw=direction * col("mw"),
        least_mw=col("fixed_mw") + pl.when(excused).then(0).otherwise("sure_mw"),
        most_mw=col("fixed_mw") + col("most_mw"),
    )
    yield expect(
        hours,
        at_most("least_mw", "cleared_mw") & at_most("cleared_mw", "most_mw"),
        "{resource} clears {cleared_mw} MW; at its LMP of ${lmp} it bid for {least_mw} to {most_mw}",
    )


def _storage(evidence: Evidence) -> pl.DataFrame:
    """Storage's day-ahead hours on the days for which it bid, with its `charge_mwh` as each ends."""
    run = evidence.run
    openings = run.bids.unique(["day", "resource"]).select("day", "resource", "carries_over", opening_mwh="stored_mwh")
    hours = _day_ahead(evidence, *STORAGE).join(openings, on=["day", "resource"], maintain_order="left")
    efficiency = col("efficiency").fill_null(1)
    gain_mwh = pl.when(col("mw") < 0).then(-col("mw") * efficiency).otherwise(-col("mw"))
    # A participant in a live market may state a new charge. A case's simulated plant cannot.
    restated = (col("start") == col("day")) & ~col("carries_over") & (not run.simulated)
    hours = hours.with_columns(efficiency, stretch=(restated | col("resource").is_first_distinct()).cum_sum())
    return hours.with_columns(charge_mwh=(col("opening_mwh").first() + gain_mwh.cum_sum()).over("stretch"))


def storage_charge(evidence: Evidence) -> Findings:
    """Storage's charge follows from its schedule, day after day, and stays between empty and full.

    It keeps that schedule in real time.
    """
    hours = _storage(evidence)
    yield expect(
        hours,
        at_most(0, "charge_mwh") & at_most("charge_mwh", "energy_mwh"),
        "{resource}'s schedule leaves it with {charge_mwh} MWh, and it holds {energy_mwh}",
    )
    yield expect(
        hours.filter(col("stored_mwh").is_not_null()),
        near("stored_mwh", "charge_mwh", MW),
        "{resource} is said to hold {stored_mwh} MWh; its schedule leaves {charge_mwh}",
    )
    intervals = evidence.fleet.positions.filter(REAL_TIME, col("kind").is_in(STORAGE), ~col("on_outage"))
    planned = hours.select("resource", hour="start", planned_mw="mw")
    yield expect(
        intervals.join(planned, on=["hour", "resource"], how="left").with_columns(col("planned_mw").fill_null(0)),
        near("mw", "planned_mw", MW),
        "{resource} is at {mw} MW, and its day-ahead schedule is {planned_mw}",
    )


def storage_offers(evidence: Evidence) -> Findings:
    """Storage trades within its blocks, and by one value of a stored MWh for as long as it is neither empty nor full.

    It sells a block if LMP - price is above that value, and buys one if (LMP - price) / efficiency is below it.
    """
    hours = _storage(evidence)
    at_a_bound = at_most("charge_mwh", 0) | at_most("energy_mwh", "charge_mwh") | (col("dasr") > 0)
    begins = (at_a_bound | (col("dasr").shift(-1) > 0)).shift().fill_null(True) | (col("start") == col("day"))
    hours = hours.with_columns(spell=(begins | (col("start").diff() != HOUR)).cum_sum())
    trades = hours.filter(col("mw").abs() > MW)

    blocks = evidence.run.bids.select(*_HOUR, "price", block_mw="mw")
    blocks = trades.join(blocks, on=_HOUR, how="left").with_columns(side=col("mw").sign())
    blocks = blocks.with_columns(block_mw=(col("block_mw") * col("side")).fill_null(0).clip(lower_bound=0))
    blocks = blocks.sort(*_HOUR, col("price") * col("side")).with_columns(
        taken_mw=col("mw").abs() - (col("block_mw").cum_sum() - col("block_mw")).over(_HOUR),
        value=(col("lmp") - col("price")) / pl.when(col("mw") < 0).then("efficiency").otherwise(1),
    )
    yield expect(
        blocks.group_by(_HOUR).agg(col("market", "mw").first(), col("block_mw").sum()),
        at_most(col("mw").abs(), "block_mw"),
        "{resource} clears {mw} MW, and bid for {block_mw}",
    )

    taken = col("taken_mw") > MW
    left = col("taken_mw") < col("block_mw") - MW
    sells = col("mw") > 0
    blocks = blocks.filter(col("block_mw") > 0, col("dasr") == 0)
    spells = blocks.group_by("resource", "spell").agg(
        col("market", "start").min(),
        least=col("value").filter(pl.when(sells).then(left).otherwise(taken)).max(),
        most=col("value").filter(pl.when(sells).then(taken).otherwise(left)).min(),
    )
    yield expect(
        spells.drop_nulls(),
        at_most("least", "most", 2 * PRICE),
        "{resource} trades as if a stored MWh were worth at least ${least} and at most ${most}",
    )
