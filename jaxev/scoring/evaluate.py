"""The one evaluator: every reported figure comes from here, in float64, on the AC model, with every vehicle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxev.errors import InputError
from jaxev.model.pytrees import Array
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.ceilings import TOLERATED, Ceilings, Relief, caps_of, ceilings_of, excess_kwh
from jaxev.scoring.checking import Checked, check
from jaxev.scoring.figures import figures_of
from jaxev.scoring.limits.limit import Cap
from jaxev.scoring.usage import Usage, levels_kwh, usage_of
from jaxev.scoring.vehicles import check_shape, vehicle_faults
from jaxev.scoring.verdict import limit_traces, violations_of

NEAR_ZERO = 1e-2  # of what is at stake
SOLVER_DUST = 1e-5


@dataclass(frozen=True)
class Evaluator:
    """Judges schedules of one scenario. It keeps the state without vehicles, with which each is compared."""

    scenario: Scenario
    relief: Relief | None = None

    @cached_property
    def caps(self) -> dict[str, Cap]:
        return caps_of(self.scenario)

    @cached_property
    def idle(self) -> Checked:
        """At the settings that the scenario holds, or else at the first."""
        return self.check(Usage.nothing(self.scenario))

    @cached_property
    def by_setting(self) -> list["Evaluator"]:
        """One for each setting of the capacitors and taps, with that setting held."""
        if not self.scenario.has_choice_of_settings:
            return [self]
        return [Evaluator(self.scenario.at_setting(k), self.relief) for k in range(len(self.scenario.grids))]

    def holding(self, setting: Array) -> "Evaluator":
        """With the setting of each slot held, for searches and rules that know nothing of settings."""
        if not self.scenario.has_choice_of_settings:
            return self
        if (setting == setting[0]).all():
            return self.by_setting[int(setting[0])]
        return Evaluator(self.scenario.holding(setting), self.relief)

    def check(self, usage: Usage, setting: Array | None = None, method: str = "ac") -> Checked:
        return check(self.scenario, tuple(self.caps), usage, setting, method)

    def idle_at(self, setting: Array | None) -> Checked:
        return self.idle if setting is None else self.holding(np.asarray(setting, int)).idle

    def ceilings(self, inside: float) -> Ceilings:
        """What a schedule should keep to: `inside` tolerances under each limit."""
        return ceilings_of(self.caps, self.idle.values, inside, self.relief)

    def idle_violations(self) -> list[str]:
        return violations_of(self.scenario, self.caps, self.idle)

    def result(self, schedule: Schedule) -> Result:
        scenario = self.scenario
        check_shape(scenario, schedule)
        _check_setting(scenario, schedule.setting)
        level_kwh = levels_kwh(scenario, schedule)
        checked = self.check(usage_of(scenario, schedule, level_kwh), schedule.setting)
        idle = self.idle_at(schedule.setting)
        faults = vehicle_faults(scenario, schedule)
        violations = faults + violations_of(scenario, self.caps, checked, idle)
        objective = float(checked.costs.objective[0])
        if np.isnan(objective) or not checked.state.converged.all():
            objective = np.inf
        terms = {name: float(value[0]) for name, value in checked.costs.terms.items()}
        return Result(
            schedule=schedule,
            objective=objective,
            terms=terms,
            scale=max(abs(objective), _least_scale(scenario, terms)),
            feasible=not violations,
            violations=violations,
            excess_kwh=np.inf if faults else self._excess_kwh(checked, idle, None),
            unrelieved_kwh=self._excess_kwh(checked, idle, self.relief) if self.relief else 0.0,
            limits=limit_traces(self.caps, checked),
            **figures_of(scenario, schedule, level_kwh, checked.state)._asdict(),
        )

    def _excess_kwh(self, checked: Checked, idle: Checked, relief: Relief | None) -> float:
        ceilings = ceilings_of(self.caps, idle.values, TOLERATED, relief)
        over_kw = {name: ceiling.overshoot_kw(checked.values[name]) for name, ceiling in ceilings.items()}
        excess = excess_kwh(self.scenario, checked.state, over_kw)[0]
        return np.inf if np.isnan(excess) else float(excess)


def _check_setting(scenario: Scenario, setting: Array | None) -> None:
    if setting is None or not scenario.has_choice_of_settings:
        return
    slots = scenario.horizon.slots
    settings = len(scenario.grids)
    if np.shape(setting) != (slots,) or not np.isin(setting, range(settings)).all():
        raise InputError(
            f"A schedule's setting needs a whole number from 0 to {settings - 1} for each of {slots} slots."
        )


def _least_scale(scenario: Scenario, terms: dict[str, float]) -> float:
    """An objective can be near 0 while much is at stake: terms may cancel, or count from a reference."""
    in_terms = sum(abs(scenario.weight(name) * value) for name, value in terms.items() if scenario.weight(name))
    all_energy = scenario.weight("unmet_cost") * scenario.objective.unmet_price * scenario.fleet.goal_kwh.sum()
    energy_weight = scenario.weight("energy_cost") + scenario.weight("arbitrage_loss")
    bought = energy_weight * np.abs(scenario.site.price).mean() * scenario.fleet.goal_kwh.sum()
    return float(max(NEAR_ZERO * (in_terms + bought), SOLVER_DUST * (all_energy or 1 / NEAR_ZERO)))


def evaluate(scenario: Scenario, schedule: Schedule) -> Result:
    """Verify one schedule, and work out all its figures."""
    return Evaluator(scenario).result(schedule)
