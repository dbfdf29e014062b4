"""Power balances, losses are what the flows imply, and no limit is broken in silence."""

import numpy as np
import polars as pl
from polars import col

from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import MW, PRICE, Finding, Findings, at_most, expect, near
from gridclear.studies.audit.fleet import before
from gridclear.studies.audit.power_flow import PowerFlow
from gridclear.studies.audit.run import HOUR_AHEAD, PERIOD, PRICED, REAL_TIME

FLOW_MW = 0.05
"""A dispatch finds its losses by iteration, so its flows differ a little from an exact power flow."""

_LOSS_SHARE = 1e-3


def balance(evidence: Evidence) -> Findings:
    """In each island, injections = withdrawals + losses, unless a notice says that load is shed or output spilt."""
    run = evidence.run
    for islands in evidence.grid.islands:
        islands = run.with_notice(run.with_notice(islands.filter(PRICED), "shed", "load_shed"), "spilt", "excess")
        surplus = col("surplus_mw")
        holds = near(surplus, 0, MW) | ((surplus < 0) & col("shed")) | ((surplus > 0) & col("spilt"))
        yield expect(islands, holds & surplus.is_finite(), "the island of {bus} has {surplus_mw} MW left over")
    yield from _hour_ahead_balance(evidence)


def _hour_ahead_balance(evidence: Evidence) -> Findings:
    """The hour-ahead clearing gives no notices. It is out of balance only where no unit could have mended that."""
    fleet = evidence.fleet
    grid = evidence.grid
    telemetry = fleet.units.filter(REAL_TIME).select("resource", cleared="start", then_mw="telemetered_mw")
    units = fleet.units.filter(HOUR_AHEAD).join(
        telemetry, on=["resource", "cleared"], how="left", maintain_order="left"
    )
    origins = before("mw"), "then_mw", "mw"
    units = units.with_columns(
        low_mw=pl.min_horizontal(origins),
        high_mw=pl.max_horizontal(origins),
        # One that has a stop ahead of it may be on its way down.
        stays_on=col("committed").cum_min(reverse=True).over("resource"),
    ).filter("stays_on")
    ramps = fleet.ramps(units)
    most_mw = pl.min_horizontal(
        col("ceiling_mw") - col("regulation") - col("fixed_tier2"), ramps.up(units["low_mw"], 60)
    )
    least_mw = pl.max_horizontal(col("floor_mw") + col("regulation"), ramps.down(units["high_mw"], 60))
    units = units.select(*PERIOD, "bus", can_rise=col("mw") < most_mw - MW, can_fall=col("mw") > least_mw + MW)
    for flow, islands in zip(grid.flows, grid.islands, strict=True):
        network = flow.network
        names = network.buses["bus"]
        members = pl.DataFrame({"bus": names, "first": names.gather(network.first_buses[network.island])})
        able = units.join(members, on="bus").group_by(*PERIOD, bus="first").agg(col("can_rise", "can_fall").any())
        rows = islands.filter(HOUR_AHEAD).join(able, on=[*PERIOD, "bus"], how="left")
        mendable = pl.when(col("surplus_mw") < 0).then("can_rise").otherwise("can_fall").fill_null(False)
        yield expect(rows, near("surplus_mw", 0, MW) | ~mendable, "the island of {bus} has {surplus_mw} MW left over")


def losses(evidence: Evidence) -> Findings:
    """An island's losses are the sum of r x flow^2, and pay the congestion price of the buses that bear them."""
    grid = evidence.grid
    for flow, islands in zip(grid.flows, grid.islands, strict=True):
        stated = evidence.run.table("losses").join(flow.periods, on=PERIOD, how="semi")
        yield expect(
            stated,
            col("bus").is_in(islands["bus"].unique().implode()),
            "losses.csv names {bus}, which is the first bus of no island",
        )
        islands = grid.balanced(islands)
        yield expect(
            islands,
            near("stated_mw", "lost_mw", MW + _LOSS_SHARE * col("lost_mw")),
            "the island of {bus} is said to lose {stated_mw} MW; its flows lose {lost_mw}",
        )
        islands = islands.filter(PRICED, col("lost_mw") > MW)
        yield expect(
            islands.with_columns(mean=col("lost_congestion") / col("lost_mw")),
            near("congestion_price", "mean", PRICE + 0.01 * col("mean").abs()),
            "losses in the island of {bus} pay ${congestion_price} of congestion; their buses' mean is ${mean}",
        )


def flow_limits(evidence: Evidence) -> Findings:
    """Lines and interfaces keep within their limits, also after each contingency, unless a notice names them."""
    grid = evidence.grid
    for flow in grid.flows:
        lines = flow.network.lines
        limits_mw = lines["limit_mw"].fill_null(np.inf).to_numpy()
        yield _within(evidence, flow, np.arange(len(lines)), flow.flows_mw, limits_mw, "")

        emergency_mw = lines["emergency_limit_mw"].fill_null(pl.Series(limits_mw)).to_numpy()
        largest_mw = np.abs(flow.flows_mw).max(axis=1)
        for contingency in flow.network.groups.filter(kind="contingency")["name"].unique(maintain_order=True):
            outage = flow.network.outage_factors(contingency)
            if outage is None:
                continue
            lost, factors = outage
            # Most lines stay within their limits even if every flow is at its worst at once.
            at_risk = np.flatnonzero(largest_mw + np.abs(factors) @ largest_mw[lost] > emergency_mw)
            after_mw = flow.flows_mw[at_risk] + factors[at_risk] @ flow.flows_mw[lost]
            yield _within(evidence, flow, at_risk, after_mw, emergency_mw, f" after the loss of {contingency}")

    interfaces = grid.balanced(grid.interfaces.filter(PRICED))
    yield expect(
        evidence.run.with_notice(interfaces, "named", "overload", subject="line"),
        at_most("actual_mw", "rating_mw", FLOW_MW) | col("named"),
        "interface {line} carries {actual_mw} MW against a limit of {rating_mw}, with no notice",
    )


def _within(
    evidence: Evidence, flow: PowerFlow, lines: np.ndarray, flows_mw: np.ndarray, limits_mw: np.ndarray, state: str
) -> Finding:
    over = (np.abs(flows_mw) > limits_mw[lines, None] + FLOW_MW).any(axis=1)
    tested = int(np.isfinite(limits_mw).sum()) * len(evidence.grid.balanced(flow.periods.filter(PRICED)))
    if not over.any():
        return Finding(tested, 0, "")
    names = flow.network.lines["line"].gather(lines[over])
    rows = flow.rows(names, actual_mw=flows_mw[over], rating_mw=limits_mw[lines[over], None])
    rows = evidence.grid.balanced(rows.filter(PRICED)).with_columns(state=pl.lit(state))
    found = expect(
        evidence.run.with_notice(rows, "named", "overload", subject="line"),
        at_most(col("actual_mw").abs(), "rating_mw", FLOW_MW) | col("named"),
        "line {line} carries {actual_mw} MW{state} against a limit of {rating_mw}, with no notice",
    )
    return found._replace(tested=tested)


def link_limits(evidence: Evidence) -> Findings:
    """A DC link keeps within its limits, and carries all that it can towards the dearer end, which prices it."""
    grid = evidence.grid
    for flow in grid.flows:
        links = flow.network.links
        stated = evidence.run.table("link_flows").join(flow.periods, on=PERIOD, how="semi")
        yield expect(
            stated,
            col("link").is_in(links["line"].implode()) | near("mw", 0, MW),
            "link {link} carries {mw} MW, and is not in service",
        )
        rows = flow.rows(
            links["line"],
            mw=flow.link_mw,
            min_mw=links["min_mw"].to_numpy()[:, None],
            limit_mw=links["limit_mw"].to_numpy()[:, None],
            gain=-(flow.network.link_incidence @ flow.by_bus(grid.lmps, "lmp")),
            live=abs(flow.network.link_incidence) @ grid.live(flow) > 1,
        )
        yield expect(
            rows,
            at_most("min_mw", "mw") & at_most("mw", "limit_mw"),
            "link {line} carries {mw} MW, outside {min_mw} to {limit_mw}",
        )
        forwards = at_most("gain", 0, PRICE) | at_most("limit_mw", "mw")
        backwards = at_most(0, "gain", PRICE) | at_most("mw", "min_mw")
        yield expect(
            rows.filter(~HOUR_AHEAD, "live"),
            forwards & backwards,
            "link {line} carries {mw} MW, within its limits, while its ends are ${gain} apart",
        )
        named = evidence.run.constraints.select(*PERIOD, "line", "shadow_price")
        priced = rows.filter(~HOUR_AHEAD, "live").join(named, on=[*PERIOD, "line"], how="left")
        yield expect(
            priced.with_columns(col("shadow_price").fill_null(0)),
            near("shadow_price", col("gain").abs(), PRICE),
            "link {line} has a shadow price of ${shadow_price}, and its ends are ${gain} apart",
        )


def binding_limits(evidence: Evidence) -> Findings:
    """A limit with a shadow price is one of the network's, carries the flow stated, and is full.

    The interface into a sub-zone may have a price before it is full, since what is spare counts as reserve.
    """
    run = evidence.run
    grid = evidence.grid
    into_sub_zones = run.table("accepted_reserve_zones")["interface"]
    for binding in grid.binding:
        rows = binding.rows
        yield expect(
            rows,
            near(col("limit_mw").abs(), col("rating_mw").abs(), MW),
            "{line} is given a limit of {limit_mw} MW; the network gives it {rating_mw}",
        )
        yield expect(
            grid.balanced(rows),
            near("flow_mw", "actual_mw", FLOW_MW),
            "{line} is said to carry {flow_mw} MW; the power flow gives {actual_mw}",
        )
        rows = run.with_notice(rows, "overloaded", "overload", subject="line")
        full = near(col("flow_mw").abs(), col("limit_mw").abs(), MW)
        yield expect(
            rows,
            full | col("overloaded") | col("line").is_in(into_sub_zones.implode()),
            "{line} has a shadow price of ${shadow_price} at {flow_mw} MW, and its limit is {limit_mw}",
        )
