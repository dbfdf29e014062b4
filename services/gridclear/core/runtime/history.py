"""How a service answers questions about the past."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from google.protobuf.message import Message

from gridclear.core.runtime.store import Key, Store

Queries = Mapping[type[Message], Callable[[Store, Any], Message]]
"""For each kind of request, a function over the service's archives. The server takes out other accounts' rows."""


class Spanned(Protocol):
    start: int
    end: int


def span(request: Spanned, *prefix: str | int) -> tuple[Key, Key]:
    return (*prefix, request.start), (*prefix, request.end)
