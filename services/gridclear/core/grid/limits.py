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
        lines = message.lines
        interfaces = message.interfaces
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
        self._lines_lost = [np.array([index[name] for name in each.lines], np.intp) for each in message.contingencies]
        self._outage_factors: list[Floats] = []
        self.splitting: list[str] = []
        """Contingencies that would split an island. No dispatch guards against these, so they are passed over."""
        for name, lost in zip(self._contingencies, self._lines_lost, strict=True):
            factors = _line_outage_distribution_factors(np.array([transfer(line) for line in lost]), lost)
            if factors is None:
                self.splitting.append(name)
                factors = np.zeros((len(lost), len(lines)))
            self._outage_factors.append(factors)
        emergency = (line.emergency_limit_mw or mw for line, mw in zip(lines, normal, strict=True))
        self._emergency_mw = np.fromiter(emergency if self._contingencies else normal, float)

    def __getitem__(self, limit: int) -> Limit:
        if limit >= len(self._names):
            contingency, line = self._contingency_and_line(limit)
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
            contingency, line = self._contingency_and_line(limit)
            weights[line] = 1
            weights[self._lines_lost[contingency]] += self._outage_factors[contingency][:, line]
        return weights

    def flow_mw(self, limit: int, flows_mw: Floats) -> float:
        return float(flows_mw[limit] if limit < len(flows_mw) else self.weights(limit) @ flows_mw)

    def beyond(self, flows_mw: Floats, share: float = 1) -> tuple[Ints, Floats]:
        """The limits of which these flows take more than a share, and by how many MW. One contingency a line."""
        monitored_mw = np.abs(flows_mw)
        if self.interfaces:
            monitored_mw = np.concatenate([monitored_mw, self._members @ flows_mw])
        numbers = np.arange(len(monitored_mw))
        over_mw = monitored_mw - share * self._high_mw
        if self._lines_lost:
            after_mw = np.abs(self._post_contingency_flows(flows_mw))
            worst = len(monitored_mw) + after_mw.argmax(axis=0) * len(flows_mw) + np.arange(len(flows_mw))
            numbers = np.concatenate([numbers, worst])
            over_mw = np.concatenate([over_mw, after_mw.max(axis=0) - share * self._emergency_mw])
        return numbers[over_mw > 0], over_mw[over_mw > 0]

    def _post_contingency_flows(self, flows_mw: Floats) -> list[Floats]:
        """By contingency and line: flow + the sum over the lines lost of outage factor x their flow, in MW."""
        contingencies = zip(self._lines_lost, self._outage_factors, strict=True)
        return [flows_mw + flows_mw[lost] @ factors for lost, factors in contingencies]

    def _contingency_and_line(self, limit: int) -> tuple[int, int]:
        return divmod(limit - len(self._names), len(self._emergency_mw))


def _line_outage_distribution_factors(transfers: Floats, lost: Ints) -> Floats | None:
    """The share of each lost line's flow that every line takes up, or None if the loss splits an island.

    LODF = (I - PTDF[lost, lost])^-1 x PTDF[lost, all], with the power transfer distribution factors in `transfers`.
    """
    kept = np.eye(len(lost)) - transfers[:, lost]
    if np.linalg.svd(kept, compute_uv=False).min() < 1e-7:
        return None
    factors: Floats = np.linalg.solve(kept, transfers).astype(float)
    factors[:, lost] = -np.eye(len(lost))
    return factors
