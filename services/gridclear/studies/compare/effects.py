"""Tells a rule's effect from noise. A seed gives every rulebook the same disturbance, so runs are compared in pairs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

from gridclear.studies.compare.measures import DOLLARS, GAP_DOLLARS, TOPICS, Figures, Measure

COLUMNS = (*Measure._fields, "rules", "mean", "lowest", "highest", "change", "margin", "within_gap")


@dataclass(frozen=True)
class Effect:
    measure: Measure
    rules: str
    values: list[float]
    """By seed. Empty if some run had no such figure."""
    change: float | None
    """The mean difference from the baseline, which itself has none."""
    margin: float | None
    gap: float | None = None
    """For a change in cost, the greater of the two rulebooks' commitment gaps, in dollars."""

    @property
    def is_within_gap(self) -> bool | None:
        """Whether a better commitment under one rulebook could save as much as this change in cost."""
        if self.gap is None or self.change is None:
            return None
        return 0 < abs(self.change) <= self.gap

    @property
    def is_noise(self) -> bool:
        return bool(self.margin and abs(self.change or 0) <= self.margin)

    @property
    def mean(self) -> float | None:
        return _rounded(fmean(self.values), self.measure) if self.values else None

    def row(self) -> tuple[Any, ...]:
        spread = (_rounded(end(self.values), self.measure) if self.values else None for end in (min, max))
        return (
            *self.measure,
            self.rules,
            self.mean,
            *spread,
            _rounded(self.change, self.measure),
            self.margin,
            self.is_within_gap,
        )


def margin(differences: Sequence[float]) -> float | None:
    """Half the width of the 95% confidence interval of their mean, by Student's t. One seed gives none."""
    count = len(differences)
    return float(stdtrit(count - 1, 0.975) * stdev(differences) / count**0.5) if count > 1 else None


def effects(runs: Mapping[str, Sequence[Figures]]) -> Iterator[Effect]:
    """`runs` holds each rulebook's figures by seed, with the baseline first."""
    measures = {measure: None for seeds in runs.values() for figures in seeds for measure in figures}
    gaps = {name: [figures.get(GAP_DOLLARS) for figures in seeds] for name, seeds in runs.items()}
    for measure in sorted(measures, key=lambda measure: list(TOPICS).index(measure.topic)):
        (first, baseline), *others = ((name, _values(measure, seeds)) for name, seeds in runs.items())
        yield Effect(measure, first, baseline, None, None)
        for name, values in others:
            paired = [value - base for value, base in zip(values, baseline, strict=False)]
            change = fmean(paired) if paired else None
            gap = _greater_gap(gaps[first], gaps[name]) if measure.topic == "cost" else None
            # Rounded to the cent here, a change of 0.495 would later be shown as a whole dollar.
            kept = round(change, 6) + 0.0 if change and measure.unit == DOLLARS else _rounded(change, measure)
            yield Effect(measure, name, values, kept, _rounded(margin(paired), measure), gap)


def _greater_gap(baseline: Sequence[float | None], other: Sequence[float | None]) -> float | None:
    """The mean over the seeds, if every run has a gap."""
    if None in baseline or None in other:
        return None
    return fmean(max(one or 0, another or 0) for one, another in zip(baseline, other, strict=True))


def _values(measure: Measure, seeds: Sequence[Figures]) -> list[float]:
    """Money that is not in the ledger was not paid. Any other figure that is missing is unknown."""
    found = [figures.get(measure, 0 if measure.unit == DOLLARS else None) for figures in seeds]
    return [] if None in found else [float(value or 0) for value in found]


def _rounded(value: float | None, measure: Measure) -> float | None:
    return None if value is None else round(value, 2 if measure.unit == DOLLARS else 4) + 0.0
