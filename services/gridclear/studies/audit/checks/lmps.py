"""LMPs are made of their parts, follow from the shadow prices and the losses, and name their causes."""

import numpy as np
import polars as pl
from polars import col

from gridclear.studies.audit.curves import Floats
from gridclear.studies.audit.evidence import Evidence
from gridclear.studies.audit.findings import CENT, MW, PRICE, ROUNDING, Findings, at_most, expect, near
from gridclear.studies.audit.power_flow import PowerFlow
from gridclear.studies.audit.run import DAY_AHEAD, PERIOD, PRICED, REAL_TIME, Run, day_of, hour_of, last_version

PARTS = ["energy", "congestion", "loss"]
_CAUSES = "shortage", "overload", "load_shed", "excess", "ramp", "price"
_SHIFT_FACTOR = 1e-5
"""The error that a shift factor may have."""


def lmp_parts(evidence: Evidence) -> Findings:
    """LMP = energy + congestion + loss."""
    for name in ("lmp", "aggregate_lmp"):
        yield expect(
            evidence.run.table(name),
            near("lmp", pl.sum_horizontal(PARTS), ROUNDING),
            "the LMP at {node} is ${lmp}, and its parts are {energy}, {congestion} and {loss}",
        )


def _corrections(run: Run) -> pl.DataFrame:
    return run.table("accepted_price_corrections").select(*PERIOD, "minutes", "name", "quantity", "price")


def _long(run: Run, name: str) -> pl.DataFrame:
    """A table of prices, with a row for each figure."""
    index = [*PERIOD, "minutes", "version"]
    if name == "prices":
        return run.all_prices.select(*index, name="zone", quantity="product", price="price")
    rows = run.table(name).rename({"node": "name"})
    return rows.unpivot(PARTS, index=[*index, "name"], variable_name="quantity", value_name="price")


def hourly_means(evidence: Evidence) -> Findings:
    """An hour's real-time price is the mean of its intervals' prices, unless the hour itself was corrected."""
    run = evidence.run
    tables = (
        (run.table("lmp").filter(REAL_TIME), ["node"], PARTS),
        (run.table("aggregate_lmp").filter(REAL_TIME), ["node"], PARTS),
        (run.all_prices.filter(REAL_TIME), ["zone", "product"], ["price", "uncapped_price"]),
    )
    for rows, key, figures in tables:
        hours = rows.filter(minutes=60).with_columns(name=pl.concat_str(key, separator=" "))
        intervals = rows.filter(minutes=5)
        fits = pl.lit(False)
        for suffix, chosen in (("_first", intervals.filter(version=1)), ("", last_version(intervals, "start", *key))):
            means = chosen.group_by(hour_of(col("start")), *key).agg(col(figures).mean().name.suffix(f"_mean{suffix}"))
            hours = hours.join(means, on=["start", *key], how="left")
            matches = pl.all_horizontal(near(name, f"{name}_mean{suffix}", ROUNDING) for name in figures)
            fits |= matches & ((col("version") == 1) if suffix else True)
        latest = (col("version") == col("version").max().over("start", *key)) & ~_corrected_hour(run)
        stated = ", ".join(f"{name} {{{name}}}" for name in figures)
        meant = ", ".join(f"{{{name}_mean}}" for name in figures)
        yield expect(
            hours.filter((col("version") == 1) | latest), fits, f"{{name}} has {stated}; its intervals give {meant}"
        )


def _corrected_hour(run: Run) -> pl.Expr:
    if run.folder.from_first_release:
        return pl.lit(True)
    return col("start").is_in(_corrections(run).filter(REAL_TIME, minutes=60)["start"].implode())


def price_corrections(evidence: Evidence) -> Findings:
    """A later version of a price differs from the one before only by a correction that was accepted."""
    run = evidence.run
    corrections = _corrections(run)
    key = [*PERIOD, "minutes", "name", "quantity"]
    for name in ("lmp", "aggregate_lmp", "prices"):
        if run.table(name).filter(col("version") > 1).is_empty():
            continue
        rows = _long(run, name).sort("version").with_columns(earlier=col("price").shift().over(key))
        # An hour's mean moves with its intervals, and RMCP with its two parts.
        rows = rows.filter(col("version") > 1, DAY_AHEAD | (col("minutes") == 5), col("quantity") != "rmcp")
        sent = corrections.group_by(key).agg(sent=col("price").round(6))
        yield expect(
            rows.join(sent, on=key, how="left"),
            (col("price") == col("earlier")) | col("sent").list.contains(col("price").round(6)),
            "{quantity} at {name} went from ${earlier} to ${price}, which no correction gives",
        )


def aggregate_prices(evidence: Evidence) -> Findings:
    """A hub's price is the mean of its buses' prices. A zone's is weighted by load, so it lies among them."""
    run = evidence.run
    hubs = run.table("accepted_groups").filter(kind="hub")
    zones = run.table("accepted_buses").filter(col("zone") != "")
    members = pl.concat(
        [
            hubs.select(network="submission", node="hub:" + col("name"), bus="member"),
            zones.select(network="submission", node="zone:" + col("zone"), bus="bus"),
        ]
    )
    buses = evidence.grid.lmps.join(run.networks, on="period").join(members, on=["network", "bus"])
    spans = buses.group_by(*PERIOD, "node").agg(least=col("lmp").min(), mean=col("lmp").mean(), most=col("lmp").max())
    rows = run.table("aggregate_lmp").filter(col("version") == 1, DAY_AHEAD | (col("minutes") == 5))
    among = at_most("least", "lmp", ROUNDING) & at_most("lmp", "most", ROUNDING)
    yield expect(
        rows.join(spans, on=[*PERIOD, "node"], how="left"),
        pl.when(col("node").str.starts_with("hub:")).then(near("lmp", "mean", ROUNDING)).otherwise(among),
        "{node} is at ${lmp}; its buses run from ${least} to ${most}, with a mean of ${mean}",
    )


def _against_first_bus(flow: PowerFlow, by_bus: Floats) -> Floats:
    network = flow.network
    relative: Floats = by_bus - by_bus[network.first_buses][network.island]
    return relative


def congestion_prices(evidence: Evidence) -> Findings:
    """The energy part is the same throughout an island. Congestion is -(the sum of shadow price x shift factor)."""
    grid = evidence.grid
    for flow, binding in zip(grid.flows, grid.binding, strict=True):
        rows = flow.rows(
            flow.network.buses["bus"],
            live=grid.live(flow),
            energy=_against_first_bus(flow, flow.by_bus(grid.lmps, "energy")),
            stated=_against_first_bus(flow, flow.by_bus(grid.lmps, "congestion")),
            implied=-flow.network.bus_values(binding.line_prices),
            tolerance=10 * ROUNDING + _SHIFT_FACTOR * np.abs(binding.line_prices).sum(axis=0),
        ).filter(PRICED, "live")
        yield expect(
            rows,
            near("energy", 0, ROUNDING),
            "the energy part at {bus} is ${energy} from that of its island's first bus",
        )
        yield expect(
            rows,
            near("stated", "implied", col("tolerance")),
            "congestion at {bus} is ${stated} from that of its island's first bus; the shadow prices give ${implied}",
        )


def loss_prices(evidence: Evidence) -> Findings:
    """The loss part is what the losses caused by one more MW cost, at the LMPs of the buses that bear them."""
    grid = evidence.grid
    for flow in grid.flows:
        network = flow.network
        ends = abs(network.incidence) @ flow.by_bus(grid.lmps, "lmp")
        implied = -network.bus_values(flow.resistance * flow.flows_mw * ends)
        rows = flow.rows(
            network.buses["bus"],
            live=grid.live(flow),
            stated=_against_first_bus(flow, flow.by_bus(grid.lmps, "loss")),
            implied=implied,
            tolerance=2 * PRICE + 0.02 * np.abs(implied).max(axis=0),
        )
        yield expect(
            grid.balanced(rows.filter(PRICED, "live")),
            near("stated", "implied", col("tolerance")),
            "the loss part at {bus} is ${stated} from that of its island's first bus; the flows give ${implied}",
        )


def price_causes(evidence: Evidence) -> Findings:
    """An LMP that lies outside every offer, by more than losses explain, has a constraint or a notice to say why."""
    run = evidence.run
    prices = pl.concat([rows.select("day", "price") for rows in (run.offers, run.bids.filter(col("mw") != 0))])
    offered = prices.group_by("day").agg(cheapest=col("price").min(), dearest=col("price").max())
    periods = run.lmps.group_by(PERIOD).agg(
        lowest=col("lmp").min(), highest=col("lmp").max(), spread=col("loss").max() - col("loss").min()
    )
    periods = periods.join(run.periods, on=PERIOD).join(offered, on="day")
    constrained = run.constraints.select(PERIOD).unique().with_columns(constrained=True)
    periods = run.with_notice(periods.join(constrained, on=PERIOD, how="left"), "named", *_CAUSES)
    slack = col("spread") + PRICE
    among_offers = at_most("cheapest", "lowest", slack) & at_most("highest", "dearest", slack)
    yield expect(
        periods,
        among_offers | col("named") | col("constrained"),
        "LMPs run from ${lowest} to ${highest} and offers from ${cheapest} to ${dearest}, with no cause named",
    )


def energy_penalties(evidence: Evidence) -> Findings:
    """A price at a penalty has an imbalance or an overload behind it, and each of those is priced at its penalty."""
    run = evidence.run
    periods = run.lmps.group_by(PERIOD).agg(lowest=col("lmp").min(), highest=col("lmp").max())
    periods = periods.with_columns(penalty=run.rule("energy.imbalance_penalty"))
    for column, kinds in (("shed", ["load_shed"]), ("spilt", ["excess"]), ("other", ["overload", "ramp"])):
        periods = run.with_notice(periods, column, *kinds)
    # Day-ahead, storage can carry the penalty of one hour into another.
    day_is_unbalanced = (col("shed") | col("spilt")).any().over("market", day_of(col("start")))
    periods = run.with_notice(periods, "explained", "price")
    periods = periods.with_columns(other=col("other") | (DAY_AHEAD & col("explained") & day_is_unbalanced))
    dear = at_most("penalty", "highest", PRICE)
    cheap = at_most("lowest", -col("penalty"), PRICE)
    yield expect(
        periods,
        (~dear | col("shed") | col("other")) & (~cheap | col("spilt") | col("other")),
        "LMPs run from ${lowest} to ${highest}, and no notice tells of an imbalance",
    )
    # Losses can leave every bus a little short of the penalty.
    yield expect(
        periods.filter(col("shed") | col("spilt")),
        (~col("shed") | (col("highest") > col("penalty") / 2))
        & (~col("spilt") | (col("lowest") < -col("penalty") / 2)),
        "a notice tells of an imbalance, and LMPs run only from ${lowest} to ${highest}",
    )
    limits = run.with_notice(run.constraints, "named", "overload", subject="line")
    limits = limits.with_columns(penalty=run.rule("energy.line_penalty"))
    over = col("flow_mw").abs() - col("limit_mw").abs()
    at_penalty = near("shadow_price", "penalty", PRICE)
    yield expect(
        limits,
        pl.when(at_penalty).then(col("named") | (over > -MW)).otherwise((over <= MW) | (col("limit_mw") < 0))
        & at_most(0, "shadow_price", 0),
        "{line} is priced at ${shadow_price} with {flow_mw} MW of {limit_mw}; the penalty is ${penalty}",
    )


def congestion_rent(evidence: Evidence) -> Findings:
    """Congestion charges less credits = the sum of shadow price x flow at each limit, and what DC links earn.

    Phase shifters' circulating flow earns nothing. Day-ahead, that is what the ledger pays operator:congestion.
    """
    run = evidence.run
    grid = evidence.grid
    ledger = run.table("ledger").filter(item=1210)
    billed = ledger.group_by("start").agg(
        billed=col("amount").filter(col("account") == "operator:congestion").sum(), lines=pl.len()
    )
    corrected = run.table("accepted_price_corrections").filter(DAY_AHEAD).select("start")
    settled = run.table("ledger").filter(item=1200).select("start").join(corrected, on="start", how="anti")
    for flow, binding in zip(grid.flows, grid.binding, strict=True):
        congestion = flow.by_bus(grid.lmps, "congestion")
        rents = binding.rows.group_by(PERIOD).agg(col("rent").sum(), col("shadow_price").abs().sum())
        periods = flow.periods.with_columns(
            collected=-((flow.scheduled_mw - flow.drawn_mw) * congestion).sum(axis=0),
            links=-(flow.link_mw * (flow.network.link_incidence @ congestion)).sum(axis=0),
            rounding=ROUNDING * np.abs(flow.scheduled_mw).sum(axis=0),
        )
        periods = grid.balanced(periods.filter(PRICED)).join(rents, on=PERIOD, how="left")
        periods = periods.with_columns(
            rent=col("rent").fill_null(0) + col("links"),
            tolerance=CENT + col("rounding") + col("shadow_price").fill_null(0) * MW,
        )
        yield expect(
            periods,
            near("collected", "rent", 5 * col("tolerance")),
            "congestion prices collect ${collected} an hour; shadow prices times flows come to ${rent}",
        )
        hours = periods.filter(DAY_AHEAD).join(settled, on="start", how="semi").join(billed, on="start", how="left")
        yield expect(
            hours.with_columns(col("billed", "lines").fill_null(0)),
            near("billed", "rent", col("tolerance") + col("lines") * CENT / 2),
            "the ledger's congestion rent is ${billed}; shadow prices times flows come to ${rent}",
        )
