"""The Python forms of the command. Each takes the same overrides, such as `"fleet.size=8"`."""

from pathlib import Path

from jaxev.build.case import build_case, with_reference_cost
from jaxev.config.compose import compose
from jaxev.errors import InputError
from jaxev.io.runs.folder import Run
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.runs.execute import execute
from jaxev.strategies import station
from jaxev.strategies.solver import Solver
from jaxev.strategies.table import check_names


def build_scenario(*overrides: str) -> Scenario:
    """Read the inputs and build the scenario, without running a strategy."""
    return with_reference_cost(build_case(compose(overrides))).scenario


def solve(scenario: Scenario, strategy: str, *overrides: str) -> Result:
    """Run one strategy and verify it. The overrides steer the search; they do not change the scenario."""
    study = ["study=highway"] if scenario.station and not any(x.startswith("study=") for x in overrides) else []
    config = compose([*study, *overrides, "baselines=[]"])
    config.strategy = strategy
    if config.station and not scenario.station:
        raise InputError(
            f"study={config.study} needs a scenario with bookings, for {', '.join(station.STRATEGIES)}. Leave it out."
        )
    check_names(config)
    solver = Solver(config, scenario)
    return solver.verify(solver.propose(strategy))


def run(*overrides: str, folder: str | Path) -> Run:
    """Run a study and write its folder."""
    return Run(Path(folder), execute(compose(overrides), Path(folder)))
