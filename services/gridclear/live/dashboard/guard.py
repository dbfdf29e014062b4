"""Writes to Redis so that a record which is read twice takes effect once."""

import asyncio
import json
import uuid
from collections.abc import Sequence
from typing import Any

import structlog
from redis import RedisError
from redis.asyncio import Redis

from gridclear.core.runtime.settings import Settings
from gridclear.live.dashboard.recent import Command

log = structlog.get_logger()

# The hash holds the offset applied from each partition, and names the generation of views that they belong to.
_APPLY = """
if redis.call('HGET', KEYS[1], 'generation') ~= ARGV[1] then return 0 end
if tonumber(redis.call('HGET', KEYS[1], ARGV[2]) or -1) >= tonumber(ARGV[3]) then return 1 end
for _, command in ipairs(cjson.decode(ARGV[4])) do redis.call(unpack(command)) end
redis.call('HSET', KEYS[1], ARGV[2], ARGV[3])
return 1
"""


class ViewsLost(Exception):
    """Redis was emptied, or may have gone back to a snapshot."""


class Guard:
    def __init__(self, settings: Settings) -> None:
        self._prefix = settings.topic_prefix
        self._key = f"{settings.topic_prefix}offsets"
        url = settings.redis_url.get_secret_value()
        self._redis: Any = Redis.from_url(url, decode_responses=True, socket_timeout=5, socket_connect_timeout=2)
        self._apply = self._redis.register_script(_APPLY)
        self._generation = ""

    async def open(self) -> dict[str, int]:
        """Waits for Redis. Returns the last offset applied from each partition, by `topic/partition`."""
        while True:
            try:
                await self._redis.hsetnx(self._key, "generation", uuid.uuid4().hex)
                applied = await self._redis.hgetall(self._key)
                self._generation = applied.pop("generation", "")
                return {partition: int(offset) for partition, offset in applied.items()}
            except RedisError as error:
                log.warning("waiting for Redis", cause=str(error))
                await asyncio.sleep(1)

    async def apply(self, partition: str, offset: int, commands: Sequence[Command]) -> None:
        prefixed = json.dumps([(name, self._prefix + key, *rest) for name, key, *rest in commands])
        try:
            if not await self._apply([self._key], [self._generation, partition, offset, prefixed]):
                raise ViewsLost("Redis was emptied")
        except RedisError as error:
            raise ViewsLost(str(error)) from None
