"""The calls that read the dashboard's views in Redis."""

from typing import Any

from google.protobuf import json_format
from google.protobuf.message import Message
from redis import RedisError
from redis.asyncio import Redis

from gridclear import v1 as pb
from gridclear.core.runtime.settings import Settings
from gridclear.live.gateway.access import Call
from gridclear.live.gateway.contracts import RPCS, unavailable
from gridclear.live.gateway.server import Answer

_VIEWED = (pb.GetPricesRequest, pb.GetAssignmentsRequest, pb.GetSignalRequest)
_NO_REDIS = "Redis cannot be reached. The market goes on, and streams and history still answer."


class Current:
    def __init__(self, settings: Settings) -> None:
        self._prefix = settings.topic_prefix
        self._redis: Any = Redis.from_url(
            settings.redis_url.get_secret_value(), socket_timeout=2, socket_connect_timeout=2
        )

    def answers(self) -> dict[type[Message], Answer]:
        return {**dict.fromkeys(_VIEWED, self._view), pb.ListAlertsRequest: self._alerts}

    async def _view(self, request: Message, call: Call) -> Message:
        """Each field of the response is the view of that name."""
        response = RPCS[type(request)].response()
        fields = list(response.DESCRIPTOR.fields_by_name)
        try:
            views = await self._redis.mget([self._prefix + field for field in fields])
        except RedisError:
            raise unavailable(_NO_REDIS) from None
        if None in views:
            raise unavailable("The dashboard has no such view yet. Try again.")
        parts = [json_format.Parse(view, getattr(response, field)) for field, view in zip(fields, views, strict=True)]
        if len({part.start for part in parts}) > 1:
            raise unavailable("The dashboard is between two intervals. Try again.")
        return response

    async def _alerts(self, request: pb.ListAlertsRequest, call: Call) -> Message:
        try:
            alerts = await self._redis.lrange(f"{self._prefix}alerts", 0, -1)
        except RedisError:
            raise unavailable(_NO_REDIS) from None
        return pb.ListAlertsResponse(alerts=[json_format.Parse(alert, pb.Notice()) for alert in alerts])
