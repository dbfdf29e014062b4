"""A run as the checks see it: its periods, and what had been accepted when each was cleared."""

from datetime import date, datetime, time
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl
from polars import col

from gridclear.errors import InputError
from gridclear.studies.audit.entries import BASE, Entries
from gridclear.studies.audit.folder import Folder

HOUR = 3600
RTO = "RTO"
PERIOD = ["market", "start"]
RESOURCE = [*PERIOD, "resource"]

SPINNING = ["steam", "combined_cycle", "ct", "hydro"]
WEATHER = ["wind", "solar"]
GENERATORS = [*SPINNING, *WEATHER, "nuclear"]
STORAGE = ["battery", "flywheel"]
ADDED_CHARGE = 8000
ADDED_CREDIT = 9000
"""The billing items of every product that a rulebook adds."""
REGULATION_PRICES = ["rmcp", "rmccp", "rmpcp"]
ASSIGNED = [*BASE["products"], "fixed_tier2", "hourly_tier2", "up_mw", "down_mw"]
"""The columns of `Run.held`."""

DAY_AHEAD = col("market") == "da"
HOUR_AHEAD = col("market") == "ha"
REAL_TIME = col("market") == "rt"
PRICED = DAY_AHEAD | REAL_TIME

_EASTERN = "America/New_York"
_FOREVER = 2**40


def eastern(seconds: pl.Expr) -> pl.Expr:
    return pl.from_epoch(seconds).dt.replace_time_zone("UTC").dt.convert_time_zone(_EASTERN)


def day_of(seconds: pl.Expr) -> pl.Expr:
    return eastern(seconds).dt.truncate("1d").dt.epoch("s")


def hour_of(seconds: pl.Expr) -> pl.Expr:
    return seconds // HOUR * HOUR


def last_submitted(rows: pl.DataFrame, *key: str | pl.Expr) -> pl.DataFrame:
    return rows.filter(col("submission") == col("submission").max().over(key))


def last_version(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
    if rows["version"].n_unique() <= 1:
        return rows
    return rows.filter(col("version") == col("version").max().over(key))


class Run:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.table = folder.table
        self.simulated = "days" in folder.about
        """It ran a case from first offer to last bill. An export of a live market may begin and end anywhere."""

    def rule(self, key: str, default: Any = None) -> pl.Expr:
        """A rulebook's value on the day of each row's `start`."""
        section, name = key.split(".")
        values = {since: each.get(section, {}).get(name, default) for since, each in self._rulebooks.items()}
        if None in values.values():
            raise InputError(f"{self.folder.path / 'rules.json'} has no {key}. Give a folder as a run wrote it.")
        return self._by_day(values)

    @cached_property
    def entries(self) -> Entries:
        try:
            return Entries.of(self._rulebooks)
        except (LookupError, TypeError, ValueError, AttributeError, pl.exceptions.PolarsError):
            place = self.folder.path / "rules.json"
            raise InputError(
                f"{place} has a damaged product or requirement. Give a folder as a run wrote it."
            ) from None

    def with_entry(self, rows: pl.DataFrame, entries: pl.DataFrame, name: str) -> pl.DataFrame:
        """Adds to each row the entry for its `name`, from the rulebook of its day. One with none gets blanks."""
        since = self._by_day({since: since for since in self._rulebooks}).cast(pl.Int64)
        return rows.with_columns(since=since).join(entries, on=["since", name], how="left", maintain_order="left")

    @cached_property
    def _rulebooks(self) -> dict[int, dict[str, Any]]:
        """By the time from which each holds."""

        def midnight(day: str) -> int:
            return int(datetime.combine(date.fromisoformat(day), time(), ZoneInfo(_EASTERN)).timestamp())

        return {midnight(day) if day else 0: rulebook for day, rulebook in sorted(self.folder.rulebooks.items())}

    @staticmethod
    def _by_day(values: dict[int, Any]) -> pl.Expr:
        in_force = pl.lit(None)
        for since, value in values.items():
            in_force = pl.when(col("start") >= since).then(pl.lit(value)).otherwise(in_force)
        return in_force

    @cached_property
    def periods(self) -> pl.DataFrame:
        """Each day-ahead and hour-ahead hour and each real-time interval, with the time at which it was `cleared`."""
        listed = pl.concat([rows.select(PERIOD).unique() for rows in (self.table("dispatch"), self.requirements)])
        periods = listed.filter(col("market").is_in(["da", "ha", "rt"])).unique().sort(PERIOD)
        eve = eastern(col("start")).dt.date().dt.offset_by("-1d")
        closing = eve.dt.combine(self.rule("deadlines.energy").str.to_time("%H:%M:%S"))
        day_ahead = closing.dt.replace_time_zone(_EASTERN, ambiguous="earliest", non_existent="null").dt.epoch("s")
        hour_ahead = col("start") - self.rule("deadlines.hourly_minutes") * 60
        return periods.with_row_index("period").with_columns(
            seconds=pl.when(REAL_TIME).then(300).otherwise(HOUR).cast(pl.Int64),
            hour=hour_of(col("start")),
            day=day_of(col("start")),
            cleared=pl.when(DAY_AHEAD).then(day_ahead).when(HOUR_AHEAD).then(hour_ahead).otherwise("start"),
        )

    @cached_property
    def requirements(self) -> pl.DataFrame:
        return _with_market(self.table("requirements"), col("need") == "dasr")

    @cached_property
    def assignments(self) -> pl.DataFrame:
        """Each with its product's entry."""
        rows = _with_market(self.table("assignments"), col("product") == "dasr")
        return self.with_entry(rows, self.entries.products, "product")

    @cached_property
    def held(self) -> pl.DataFrame:
        """Each resource's MW of every base product in a period, and how much of its Tier 2 no price can move.

        `up_mw` is all that takes its headroom and `down_mw` all that takes its footroom, but for regulation.
        """
        tier2 = col("product") == "tier2"
        return self.assignments.group_by(RESOURCE).agg(
            *(col("mw").filter(col("product") == product).sum().alias(product) for product in BASE["products"]),
            fixed_tier2=col("mw").filter(tier2, col("self_scheduled") | col("whole_hour")).sum(),
            hourly_tier2=col("mw").filter(tier2, "whole_hour").sum(),
            up_mw=col("mw").filter("up", col("product") != "regulation").sum(),
            down_mw=col("mw").filter("down", col("product") != "regulation").sum(),
        )

    @cached_property
    def nested_assignments(self) -> pl.DataFrame:
        """For each response time of a resource's reserves, all the MW that are due by then in each direction."""
        reserves = self.assignments.filter(col("product") != "regulation").group_by(*RESOURCE, "response_minutes")
        due = reserves.agg(up_by_mw=col("mw").filter("up").sum(), down_by_mw=col("mw").filter("down").sum())
        return due.sort("response_minutes").with_columns(col("up_by_mw", "down_by_mw").cum_sum().over(RESOURCE))

    @cached_property
    def priced_assignments(self) -> pl.DataFrame:
        """Those of the markets that set prices, with the `uncapped_price` first published for each in its `price_zone`.

        That is its own zone if its product is priced there, and otherwise the RTO.
        """
        prices = self.prices.select(*PERIOD, "uncapped_price", price_name="product", price_zone="zone")
        key = [*PERIOD, "price_name", "price_zone"]
        rows = self.assignments.filter(PRICED).with_columns(price_zone="zone").join(prices, on=key, how="left")
        price_zone = pl.when(col("uncapped_price").is_null()).then(pl.lit(RTO)).otherwise("zone")
        return rows.with_columns(price_zone=price_zone).drop("uncapped_price").join(prices, on=key, how="left")

    @cached_property
    def lmps(self) -> pl.DataFrame:
        """The prices that each dispatch gave, before any correction."""
        return self.table("lmp").filter(col("version") == 1, DAY_AHEAD | (col("minutes") == 5))

    @cached_property
    def constraints(self) -> pl.DataFrame:
        return self.table("constraints").filter(version=1)

    @cached_property
    def all_prices(self) -> pl.DataFrame:
        """Every row of prices.csv, with its market and its cap."""
        rows = self.with_entry(self.table("prices"), self.entries.prices, "product")
        return rows.with_columns(market=col("bought_in").fill_null("rt")).drop("bought_in")

    @cached_property
    def prices(self) -> pl.DataFrame:
        """The ancillary prices that each dispatch gave, before any correction."""
        return self.all_prices.filter(col("version") == 1, DAY_AHEAD | (col("minutes") == 5))

    @cached_property
    def lumpy_periods(self) -> pl.DataFrame:
        """Those with Tier 2 that was committed for the whole hour, and their highest SRMCP as `lumpy_price`.

        Such Tier 2 may set that price without moving the dispatch, and so lift that of whatever competes for room.
        """
        lumps = self.assignments.filter("whole_hour", ~col("self_scheduled"), product="tier2")
        prices = self.prices.filter(product="srmcp").join(lumps, on=PERIOD, how="semi")
        return prices.group_by(PERIOD).agg(lumpy_price=col("uncapped_price").max())

    @cached_property
    def billed_lmps(self) -> pl.DataFrame:
        """The hourly prices that stand, at buses, zones and hubs."""
        hourly = pl.concat([self.table(name).filter(minutes=60) for name in ("lmp", "aggregate_lmp")])
        return last_version(hourly, *PERIOD, "node").select(*PERIOD, "node", "lmp", "energy", "congestion", "loss")

    @cached_property
    def ledger(self) -> pl.DataFrame:
        """Each line with its service, which starts its pool's name."""
        return self.table("ledger").with_columns(service=col("pool").str.split("/").list.first())

    @cached_property
    def meters(self) -> pl.DataFrame:
        readings = last_submitted(self.table("accepted_meter_readings"), "start", "resource")
        return readings.select("start", "resource", "mwh")

    @cached_property
    def transactions(self) -> pl.DataFrame:
        return self.table("accepted_transactions").with_columns(hour="start", day=day_of(col("start")))

    @cached_property
    def bids(self) -> pl.DataFrame:
        """Blocks, by hour."""
        blocks = self.table("accepted_bids").with_columns(day=day_of(col("start")))
        return last_submitted(blocks, "day", "resource").drop("submission", "accepted")

    @cached_property
    def offers(self) -> pl.DataFrame:
        """The points of each unit's schedules, by day."""
        return last_submitted(self.table("accepted_energy_offers"), "start", "resource").rename({"start": "day"})

    @cached_property
    def resources(self) -> pl.DataFrame:
        """What never changes in a registration."""
        registered = self.table("accepted_resources").unique("resource", keep="last", maintain_order=True)
        return registered.select("resource", "account", "bus", "kind")

    def registered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Adds to each row its period, and its resource's registration as it stood. Rows with neither are left out."""
        registrations = self.table("accepted_resources").drop("account", "submission").rename({"max_mw": "rated_mw"})
        return (
            rows.join(self.periods, on=PERIOD)
            .sort("cleared", maintain_order=True)
            .join_asof(
                registrations.with_columns(col("accepted") + 1),
                left_on="cleared",
                right_on="accepted",
                by="resource",
                check_sortedness=False,
            )
            .filter(col("kind").is_not_null())
            .drop("accepted")
        )

    @cached_property
    def levels(self) -> pl.DataFrame:
        """What the operator had said of each period: its forecast or, in real time, the state of the grid."""
        found = []
        for name, markets in (("accepted_forecasts", ~REAL_TIME), ("accepted_grid_states", REAL_TIME)):
            rows = self.table(name)
            sent = rows.select("start", "submission", "accepted").unique()
            known = self.periods.filter(markets).join(sent, on="start").filter(col("accepted") < col("cleared"))
            latest = last_submitted(known, "period").select("period", "submission")
            found.append(rows.join(latest, on="submission").select("period", "quantity", "name", "mw"))
        return pl.concat(found)

    def level(self, quantity: str, name: str, value: str) -> pl.DataFrame:
        return self.levels.filter(quantity=quantity).select("period", col("name").alias(name), col("mw").alias(value))

    def in_force(self, name: str, *key: str) -> pl.DataFrame:
        """Pairs each row of a table of spans with the periods that it touches and whose clearing knew of it.

        A later submission with the same `key` withdraws the whole span.
        """
        rows = self.table(name).with_columns(replaced=pl.lit(_FOREVER))
        if key:
            rows = rows.with_columns(replaced=col("accepted").shift(-1, fill_value=_FOREVER).over(key))
        hours = self.periods["hour"].to_list() or [0]
        first = hour_of(col("start")).clip(lower_bound=min(hours))
        last = col("end").clip(upper_bound=max(hours) + HOUR)
        by_hour = rows.filter(first < last).with_columns(hour=pl.int_ranges(first, last, HOUR)).explode("hour")
        paired = self.periods.join(by_hour.rename({"start": "begin"}), on="hour")
        return paired.filter(
            col("accepted") < col("cleared"),
            col("cleared") <= col("replaced"),
            pl.max_horizontal("begin", "start") < pl.min_horizontal("end", col("start") + col("seconds")),
        )

    @cached_property
    def planned_outages(self) -> pl.DataFrame:
        return self.in_force("accepted_outages", "outage").select("period", "resource", "line")

    @cached_property
    def outages(self) -> pl.DataFrame:
        """The resources that are out in each period, planned or forced."""
        forced = self.level("outage", "resource", "mw").drop("mw")
        return pl.concat([self.planned_outages.drop("line"), forced]).unique().with_columns(on_outage=True)

    def with_notice(self, rows: pl.DataFrame, column: str, *kinds: str, subject: str | None = None) -> pl.DataFrame:
        """Adds a flag: the row's period has a notice of one of these kinds, about its `subject` if it has one."""
        day_ahead = col("kind").str.starts_with("day_ahead_")
        notices = self.table("notices").select(
            "start",
            col("subject").alias(subject or "subject"),
            market=pl.when(day_ahead).then(pl.lit("da")).otherwise(pl.lit("rt")),
            kind=col("kind").str.strip_prefix("day_ahead_"),
        )
        key = [*PERIOD, subject] if subject else PERIOD
        found = notices.filter(col("kind").is_in(kinds)).select(key).unique().with_columns(pl.lit(True).alias(column))
        return rows.join(found, on=key, how="left").with_columns(col(column).fill_null(False))

    @cached_property
    def zone_parents(self) -> dict[str, str]:
        return dict(self.table("accepted_reserve_zones").select("reserve_zone", "parent").rows())

    @cached_property
    def nesting(self) -> pl.DataFrame:
        """Each `inner` reserve zone, with itself and with each `zone` around it."""
        pairs = [(RTO, RTO)]
        for inner in self.zone_parents:
            zone = inner
            while (inner, zone) not in pairs:
                pairs.append((inner, zone))
                zone = self.zone_parents.get(zone, RTO)
        return pl.DataFrame(pairs, schema=["inner", "zone"], orient="row")

    @cached_property
    def networks(self) -> pl.DataFrame:
        """The submission that gave each period its `network`."""
        sent = self.table("accepted_buses").select(network="submission", accepted=col("accepted") + 1)
        sent = sent.unique(maintain_order=True)
        known = self.periods.sort("cleared").join_asof(sent, left_on="cleared", right_on="accepted")
        return known.drop_nulls("network").select("period", "network").sort("period")

    def with_zone(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Adds the innermost `reserve_zone` of each row's bus."""
        buses = self.table("accepted_buses").select("bus", "reserve_zone", network="submission")
        return rows.join(self.networks, on="period").join(buses, on=["network", "bus"], how="left").drop("network")


def _with_market(rows: pl.DataFrame, day_ahead: pl.Expr) -> pl.DataFrame:
    if "market" in rows.columns:
        return rows
    within_the_day = pl.when(col("minutes") == 5).then(pl.lit("rt")).otherwise(pl.lit("ha"))
    return rows.with_columns(market=pl.when(day_ahead).then(pl.lit("da")).otherwise(within_the_day))
