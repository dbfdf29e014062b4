"""The meters of the sites behind demand resources."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from gridclear import v1 as pb
from gridclear.core.domain import calendar
from gridclear.studies.cases.model import Case

_HISTORY_HOURS = 28 * 24
"""Before a run, each resource consumed its max_mw. That gives its first baselines."""


class Sites:
    def __init__(self, case: Case) -> None:
        self._sites: dict[str, list[pb.Site]] = {}
        for each in case.registered:
            if isinstance(each, pb.Site):
                self._sites.setdefault(each.resource, []).append(each)
        resources = (plant.resource for plant in case.plants)
        self._max_mw = {each.resource: each.max_mw for each in resources if each.resource in self._sites}
        self._unsent_mwh = {name: [mw] * _HISTORY_HOURS for name, mw in self._max_mw.items()}

    def read(self, hour: int, shed_mwh: Mapping[str, float], dispatched: Collection[str]) -> Iterator[pb.SiteReadings]:
        """Sites share their resource's consumption by size. They report at midnight, and after an hour of dispatch."""
        end = hour + calendar.HOUR
        for name, sites in self._sites.items():
            unsent = self._unsent_mwh[name]
            unsent.append(self._max_mw[name] - shed_mwh[name])
            if name in dispatched or end == calendar.day_start(end):
                start = end - len(unsent) * calendar.HOUR
                total_mw = sum(site.mw for site in sites) or 1
                for site in (site for site in sites if site.interval_meter):
                    mwh = np.round(np.array(unsent) * site.mw / total_mw, 4).tolist()
                    yield pb.SiteReadings(resource=name, site=site.site, start=start, mwh=mwh)
                unsent.clear()
