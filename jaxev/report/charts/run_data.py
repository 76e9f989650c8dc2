"""What a run's charts are drawn from."""

from dataclasses import dataclass

from jaxev.model.pytrees import Array
from jaxev.model.result import Labels, Result
from jaxev.model.scenario import Scenario
from jaxev.report.charts.figure import COLOURS

MAX_NAME_LENGTH = 28


@dataclass(frozen=True)
class RunData:
    scenario: Scenario
    labels: Labels
    results: dict[str, Result]  # by strategy: the run's own first, then the baselines

    @property
    def strategy(self) -> str:
        return next(iter(self.results))

    @property
    def own(self) -> Result:
        return self.results[self.strategy]

    def session_name(self, car: int) -> str:
        """A long name keeps its end, where names tend to differ."""
        return str(self.labels.sessions[car])[-MAX_NAME_LENGTH:]

    def traces(self, name: str) -> dict[str, Array]:
        """By strategy, of those that have it."""
        return {strategy: result.traces[name] for strategy, result in self.results.items() if name in result.traces}

    def colour(self, strategy: str) -> str:
        """The same in every chart."""
        position = list(self.results).index(strategy)
        return COLOURS[position % len(COLOURS)]
