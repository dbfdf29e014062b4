"""Everything that limits a flow, numbered: the lines, then the interfaces, then each line after each contingency."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridclear import v1 as pb
from gridclear.core.grid.arrays import Floats, Ints


class Limit(NamedTuple):
    name: str
    contingency: str
    low_mw: float
    high_mw: float


class Limits:
    def __init__(self, message: pb.Network, transfer: Callable[[int], Floats]) -> None:
        """`transfer` gives every line's flow when 1 MW is sent from one end of a line to the other."""
        lines, interfaces = message.lines, message.interfaces
        index = {line.line: place for place, line in enumerate(lines)}
        self._names = [*index, *(each.interface for each in interfaces)]
        self.interfaces = {each.interface: place for place, each in enumerate(interfaces, len(lines))}
        normal = [line.limit_mw if line.HasField("limit_mw") else np.inf for line in lines]
        self._high_mw = np.array([*normal, *(each.limit_mw for each in interfaces)])
        members = sparse.lil_array((len(interfaces), len(lines)))
        for row, interface in enumerate(interfaces):
            for sign, names in ((1, interface.lines), (-1, interface.reversed_lines)):
                members[row, [index[name] for name in names]] = sign
        self._members = members.tocsr()

        self._contingencies = [each.contingency for each in message.contingencies]
        self._lost = [np.array([index[name] for name in each.lines], np.intp) for each in message.contingencies]
        spreads = [_spread(np.array([transfer(line) for line in lost]), lost) for lost in self._lost]
        self.splitting = [name for name, spread in zip(self._contingencies, spreads, strict=True) if spread is None]
        """Contingencies that would split an island. No dispatch guards against these, so they are passed over."""
        self._spreads = [
            np.zeros((len(lost), len(lines))) if spread is None else spread
            for lost, spread in zip(self._lost, spreads, strict=True)
        ]
        self._emergency_mw = np.array(
            [line.emergency_limit_mw or mw for line, mw in zip(lines, normal, strict=True)] if spreads else normal
        )

    def __getitem__(self, limit: int) -> Limit:
        if limit >= len(self._names):
            contingency, line = self._after(limit)
            most_mw = float(self._emergency_mw[line])
            return Limit(self._names[line], self._contingencies[contingency], -most_mw, most_mw)
        most_mw = float(self._high_mw[limit])
        return Limit(self._names[limit], "", -most_mw if limit < len(self._emergency_mw) else -np.inf, most_mw)

    def weights(self, limit: int) -> Floats:
        """What each line's flow adds to the flow that a limit sees."""
        weights = np.zeros(len(self._emergency_mw))
        if limit < len(weights):
            weights[limit] = 1
        elif limit < len(self._names):
            weights += self._members[[limit - len(weights)]].toarray()[0]
        else:
            contingency, line = self._after(limit)
            weights[line] = 1
            weights[self._lost[contingency]] += self._spreads[contingency][:, line]
        return weights

    def flow_mw(self, limit: int, flows_mw: Floats) -> float:
        return float(flows_mw[limit] if limit < len(flows_mw) else self.weights(limit) @ flows_mw)

    def beyond(self, flows_mw: Floats, share: float = 1) -> tuple[Ints, Floats]:
        """The limits of which these flows take more than a share, and by how many MW. One contingency a line."""
        seen = np.abs(flows_mw)
        if self.interfaces:
            seen = np.concatenate([seen, self._members @ flows_mw])
        numbers, over_mw = np.arange(len(seen)), seen - share * self._high_mw
        if self._lost:
            after = np.abs([flows_mw + flows_mw[lost] @ s for lost, s in zip(self._lost, self._spreads, strict=True)])
            worst = len(seen) + after.argmax(axis=0) * len(flows_mw) + np.arange(len(flows_mw))
            numbers = np.concatenate([numbers, worst])
            over_mw = np.concatenate([over_mw, after.max(axis=0) - share * self._emergency_mw])
        return numbers[over_mw > 0], over_mw[over_mw > 0]

    def _after(self, limit: int) -> tuple[int, int]:
        return divmod(limit - len(self._names), len(self._emergency_mw))


def _spread(transfers: Floats, lost: Ints) -> Floats | None:
    """Outage distribution factors: the share of each lost line's flow that every line takes up."""
    kept = np.eye(len(lost)) - transfers[:, lost]
    if np.linalg.svd(kept, compute_uv=False).min() < 1e-7:
        return None
    spread: Floats = np.linalg.solve(kept, transfers).astype(float)
    spread[:, lost] = -np.eye(len(lost))
    return spread
