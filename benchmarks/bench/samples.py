"""A section's raw figures, by case, contender and measure, with one value for each run."""

from dataclasses import dataclass, field
from statistics import median


@dataclass
class Samples:
    cases: dict[str, dict[str, dict[str, list[float]]]] = field(default_factory=dict)

    def add(self, case: str, contender: str, **measures: float) -> None:
        recorded = self.cases.setdefault(case, {}).setdefault(contender, {})
        for measure, value in measures.items():
            recorded.setdefault(measure, []).append(value)

    def values(self, case: str, contender: str, measure: str) -> list[float]:
        return self.cases[case][contender][measure]

    def median(self, case: str, contender: str, measure: str) -> float:
        return median(self.values(case, contender, measure))

    def ratios(self, case: str, measure: str, over: str, under: str) -> list[float]:
        """Run by run, so that a slow spell of the machine cancels out."""
        pairs = zip(self.values(case, over, measure), self.values(case, under, measure))
        return [top / bottom for top, bottom in pairs]

    def ratio(self, case: str, measure: str, over: str, under: str) -> float:
        return median(self.ratios(case, measure, over, under))
