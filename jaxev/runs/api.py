"""The Python forms of the command. Each takes the same overrides, such as `"fleet.size=8"`."""

from dataclasses import replace
from pathlib import Path

from jaxev.build.case import build_case
from jaxev.build.references import with_references
from jaxev.build.settings import for_solving
from jaxev.config.compose import compose
from jaxev.config.validation import refuse_returns
from jaxev.io.runs.folder import Run
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.runs.execute import execute
from jaxev.strategies.verifying import Comparison


def build_scenario(*overrides: str) -> Scenario:
    """Read the inputs and build the scenario."""
    case = build_case(compose(overrides))
    return with_references(case.config, case.scenario, case.settings)


def solve(scenario: Scenario, strategy: str, *overrides: str) -> Result:
    """Run one strategy and verify it. The overrides steer the search; they do not change the scenario."""
    solving = for_solving(scenario, strategy, overrides)
    result = Comparison(solving.scenario, solving.settings).verify(strategy)
    return replace(result, notes=(*result.notes, *solving.warnings))


def run(*overrides: str, folder: str | Path) -> Run:
    """Run a study and write its folder."""
    config = compose(overrides)
    refuse_returns(config.output.returns)
    return Run(Path(folder), execute(config, Path(folder)))
