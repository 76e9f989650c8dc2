"""Run strategies on one scenario, and verify what each proposes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.result import Proposal, Result
from jaxev.model.scenario import Scenario
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.figures import session_costs
from jaxev.strategies.battery import battery_figures
from jaxev.strategies.extras import Extras
from jaxev.strategies.station import station_figures
from jaxev.strategies.strategy import Can, Settings
from jaxev.strategies.table import strategy_for
from jaxev.strategies.wiring import wiring_figures

REFERENCE = "uncontrolled"  # against which each user saves
NO_MONEY = 1e-9


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    settings: Settings
    _proposals: dict[str, Proposal] = field(default_factory=dict)

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(self.scenario)

    def propose(self, name: str) -> Proposal:
        if name not in self._proposals:
            strategy = strategy_for(name, self.scenario, self.settings)
            self._proposals[name] = strategy.propose(self.scenario, self.settings.named(name))
        return self._proposals[name]

    def adopt(self, name: str, proposal: Proposal) -> None:
        """Take a strategy's proposal from an earlier start of this run."""
        self._proposals[name] = proposal

    def verify(self, name: str) -> Result:
        """The evaluator's figures, with each user's saving and whatever else applies to the scenario."""
        proposal = self.propose(name)
        result = proposal.evaluated or self.evaluator.result(proposal.schedule)
        notes = proposal.notes + self._broken_promise(name, result) + self._terms_without_value(name, result)
        result = replace(result, notes=notes, tables=proposal.tables)
        result = _savings(self._reference_costs, result).added_to(result)
        result = Extras(sessions=proposal.sessions).added_to(result)
        for figures in (battery_figures, station_figures, wiring_figures):
            result = figures(self.evaluator, result).added_to(result)
        return result

    @cached_property
    def _reference_costs(self) -> Array:
        return session_costs(self.scenario, self.propose(REFERENCE).schedule)[~self.scenario.fleet.stationary]

    def _terms_without_value(self, name: str, result: Result) -> tuple[str, ...]:
        if np.isnan(result.traces["supply_kw"]).any():  # the verdict says that a load flow failed
            return ()
        return tuple(
            f"The term {term} is not a number for the schedule of {name}, which so has no objective. Correct the term."
            for term, value in result.terms.items()
            if np.isnan(value) and self.scenario.weight(term)
        )

    def _broken_promise(self, name: str, result: Result) -> tuple[str, ...]:
        if result.excess_kwh == 0 or Can.KEEP_LIMITS not in strategy_for(name, self.scenario, self.settings).can:
            return ()
        return (
            f"{name} did not keep every limit. A rule sees a limit of your own one slot at a time, and under "
            "rules.preset=paper, flexibility keeps only those of the whole site.",
        )


def _savings(before: Array, result: Result) -> Extras:
    saving = before - result.sessions["cost"]
    share = saving / np.where(np.abs(before) > NO_MONEY, np.abs(before), np.nan)
    metrics = {
        "users_saving_share": (saving > NO_MONEY).mean(),
        "mean_saving_share": np.nanmean(share) if np.isfinite(share).any() else 0.0,
    }
    return Extras(metrics, sessions={"uncontrolled_cost": before, "saving": saving, "saving_share": share})
