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
_MOST_ALERTS = _MOST_EVENTS = 20


class State:
    def __init__(self, settings: Settings, health: Callable[[float], Health]) -> None:
        self._prefix, self._health = settings.topic_prefix, health
        url = settings.redis_url.get_secret_value()
        self._redis: Any = Redis.from_url(url, decode_responses=True, socket_timeout=2, socket_connect_timeout=2)

    async def seen_by(self, grant: pb.Grant | None) -> Data:
        lmps, prices, signals = [await self._series(key) for key in (recent.LMPS, recent.PRICES, recent.SIGNALS)]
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
            "prices": [price for entry in prices for price in entry["prices"]],
            "signals": signals,
            "requirements": await self._requirements(),
            "events": sorted(events, key=lambda event: -event["start"])[:_MOST_EVENTS],
            "alerts": await self._alerts(grant, {row["resource"] for row in own["scores"]} if own else set()),
            "processes": _processes(beats, health),
            "own": own,
        }

    async def _requirements(self) -> list[Data]:
        met = json_format.Parse(await self._redis.get(self._key("requirements")) or "{}", pb.Requirements())
        return [
            {
                "need": title(terms.requirement_of(item)),
                "zone": item.zone,
                "required_mw": item.required_mw,
                "assigned_mw": item.self_scheduled_mw + item.procured_mw,
                "deficient_mw": item.deficient_mw,
            }
            for item in met.items
        ]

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
        standings = sorted(
            (json_format.ParseDict(row, pb.Standing()) for row in rows), key=lambda s: (s.resource, s.signal)
        )
        months, days = [await self._series(recent.statements(grant.account, monthly=each)) for each in (True, False)]
        return {
            "account": grant.account,
            "assignments": [
                {"resource": each.resource, "product": title(terms.product_of(each)), "mw": each.mw}
                for each in assignments
            ],
            "scores": [await self._score(standing) for standing in standings],
            "statements": [*reversed(days), *reversed(months)],
            "items": {entry["item"]: items.NAMES[entry["item"]] for bill in days + months for entry in bill["items"]},
        }

    async def _score(self, standing: pb.Standing) -> Data:
        latest = await self._series(recent.scores(standing.resource, standing.signal))
        return {
            "resource": standing.resource,
            "signal": label(terms.SIGNALS[standing.signal]),
            "historic_score": standing.historic_score,
            "disqualified": standing.disqualified,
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
