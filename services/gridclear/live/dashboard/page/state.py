"""What the page shows, read from Redis. Whatever names a resource or an account needs its owner's token."""

import json
import time
from collections.abc import Callable, Iterable
from typing import Any

from google.protobuf import json_format
from redis.asyncio import Redis

from gridclear import v1 as pb
from gridclear.core.domain import calendar, terms
from gridclear.core.runtime.settings import Settings
from gridclear.live.dashboard import recent, views
from gridclear.live.dashboard.stalls import Health
from gridclear.pages.labels import label, title
from gridclear.settlement import items

Data = dict[str, Any]

_OLD_SECONDS = 2 * calendar.INTERVAL
"""Prices and signals that trail the market's clock by more than this are stale."""
_STILL_SECONDS = calendar.INTERVAL + 30
_COST_SECONDS = 6 * calendar.HOUR
_MOST_ALERTS = _MOST_EVENTS = 20


class State:
    def __init__(self, settings: Settings, health: Callable[[float], Health]) -> None:
        self._prefix = settings.topic_prefix
        self._health = health
        url = settings.redis_url.get_secret_value()
        self._redis: Any = Redis.from_url(url, decode_responses=True, socket_timeout=2, socket_connect_timeout=2)

    async def seen_by(self, grant: pb.Grant | None) -> Data:
        lmps = await self._series(recent.LMPS)
        signals = await self._series(recent.SIGNALS)
        beats = [json_format.Parse(beat, pb.Heartbeat()) for beat in await self._redis.hvals(self._key("heartbeats"))]
        now = max((beat.tick for beat in beats), default=0)
        health = self._health(time.monotonic())
        events = map(json.loads, await self._redis.hvals(self._key(recent.EVENTS)))
        own = await self._own(grant) if grant else None
        return {
            "now": now,
            "stale": list(stale(now, health, lmps, signals)),
            "lmps": [{name: entry[name] for name in ("start", "minutes", "energy", "low", "high")} for entry in lmps],
            "nodes": lmps[-1]["nodes"] if lmps else [],
            "prices": await self._both_markets(recent.PRICES, recent.DAY_AHEAD_PRICES, "prices"),
            "signals": signals,
            "requirements": await self._both_markets(
                recent.REQUIREMENTS, recent.DAY_AHEAD_REQUIREMENTS, "requirements"
            ),
            "costs": [cost for cost in await self._series(recent.COSTS) if cost["start"] >= now - _COST_SECONDS],
            "events": sorted(events, key=lambda event: -event["start"])[:_MOST_EVENTS],
            "alerts": await self._alerts(grant, {row["resource"] for row in own["scores"]} if own else set()),
            "processes": _processes(beats, health),
            "own": own,
        }

    async def _both_markets(self, real_time: str, day_ahead: str, field: str) -> list[Data]:
        """The rows of the latest intervals, and then the day-ahead rows of the same hours."""
        entries = await self._series(real_time)
        hours = {calendar.hour_of(entry["start"]) for entry in entries}
        entries += [entry for entry in await self._series(day_ahead) if entry["start"] in hours]
        return [row for entry in entries for row in entry[field]]

    async def _alerts(self, grant: pb.Grant | None, resources: set[str]) -> list[Data]:
        alerts = map(json.loads, await self._redis.lrange(self._key("alerts"), 0, -1))
        return [
            {"start": int(alert.get("start", 0)), "text": alert.get("text", "")}
            for alert in alerts
            if alert["kind"] in views.PUBLIC_ALERTS or alert.get("subject") in resources or (grant and grant.operator)
        ][:_MOST_ALERTS]

    async def _own(self, grant: pb.Grant) -> Data:
        """The operator sees everybody's assignments and scores, and has no bill."""

        def owned(rows: Iterable[Data]) -> list[Data]:
            return [row for row in rows if grant.operator or row.get("account") == grant.account]

        held = json.loads(await self._redis.get(self._key("assignments")) or "{}").get("items", [])
        assignments = [json_format.ParseDict(row, pb.Assignment()) for row in owned(held)]
        rows = owned(map(json.loads, await self._redis.hvals(self._key("standings"))))
        statuses = [json_format.ParseDict(row, pb.Standing()) for row in rows]
        statuses.sort(key=lambda status: (status.resource, status.signal))
        months = await self._series(recent.statements(grant.account, monthly=True))
        days = await self._series(recent.statements(grant.account, monthly=False))
        return {
            "account": grant.account,
            "assignments": [
                {"resource": each.resource, "product": title(terms.product_of(each)), "mw": each.mw}
                for each in assignments
            ],
            "scores": [await self._score(status) for status in statuses],
            "statements": [*reversed(days), *reversed(months)],
            "items": {entry["item"]: items.NAMES[entry["item"]] for bill in days + months for entry in bill["items"]},
        }

    async def _score(self, status: pb.Standing) -> Data:
        latest = await self._series(recent.scores(status.resource, status.signal))
        return {
            "resource": status.resource,
            "signal": label(terms.SIGNALS[status.signal]),
            "historic_score": status.historic_score,
            "disqualified": status.disqualified,
            "latest": latest[-1] if latest else None,
        }

    async def _series(self, key: str) -> list[Data]:
        return [json.loads(entry) for entry in await self._redis.zrange(self._key(key), 0, -1)]

    def _key(self, name: str) -> str:
        return self._prefix + name


def stale(now: int, health: Health, lmps: list[Data], signals: list[Data]) -> Iterable[str]:
    """Each reason not to take the figures as current."""
    if health.stalled:
        yield f"Stalled: {', '.join('{}/{}'.format(*process) for process in sorted(health.stalled))}."
    if now and health.still_seconds > _STILL_SECONDS:
        yield f"The market's clock has not moved for {health.still_seconds // calendar.MINUTE:.0f} minutes."
    for name, series in (("prices", lmps), ("signals", signals)):
        if series and now - series[-1]["start"] > _OLD_SECONDS:
            yield f"The latest {name} are from {calendar.spoken(series[-1]['start'])}."


def _processes(beats: list[pb.Heartbeat], health: Health) -> list[Data]:
    """Their addresses are left out."""
    heard = {(beat.service, beat.shard): beat for beat in beats}
    clock = heard.get(("clock", 0), pb.Heartbeat()).tick
    rows = []
    for process in health.processes:
        beat = heard.get(process)
        rows.append(
            {
                "name": "{}/{}".format(*process),
                "state": "Stalled" if process in health.stalled else "Running" if beat else "Starting",
                "behind_minutes": max(clock - beat.tick, 0) // calendar.MINUTE if beat and beat.tick else None,
                "lag": beat.lag if beat else None,
            }
        )
    return rows
