"""Try rules and plans of places on many drawn days, a batch at a time."""

import gc
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather

from jaxev.model.flattening import flattened, restored
from jaxev.model.pytrees import stacked
from jaxev.model.result import Proposal
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES, rule_for
from jaxev.rules.days import RuleOnDays
from jaxev.scoring.days import Served, Verdicts, differ_only_in_cars, judged
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.tally import Counts, Tally
from jaxev.search.driver import Driver
from jaxev.strategies import battery, plans
from jaxev.strategies.strategy import Settings
from jaxev.strategies.table import strategy_for

STAGE = "drawn days"
MOST_DAYS_PER_DEVICE = 16  # more gain no speed, and keep Ctrl-C waiting
BATCH_BYTES = 200e6  # unless one day for each device takes more
# Of one day in a batch: the copies of its fleet, and its loads and broken limits.
BYTES_PER_SESSION = 500
BYTES_PER_BUS_SLOT = 100
YOUNG_OBJECTS = 1  # the collector's generation; a full collection would take longer than a small batch

Draw = Callable[[range], list[Scenario]]  # days by their numbers


def can_be_tried(name: str, scenario: Scenario, settings: Settings) -> bool:
    """Whether it is a rule, or makes a plan of places. Any other schedule fits only the cars that it was made for."""
    chosen = strategy_for(name, scenario, settings)
    return name in RULES or any(row.words == chosen.words for row in plans.rows())


class Batching(NamedTuple):
    days: int  # in a batch of this process: the same number for each of its devices
    bytes: float

    @classmethod
    def of(cls, scenario: Scenario, days: int) -> "Batching":
        devices = jax.local_device_count()
        by_bus = BYTES_PER_BUS_SLOT * scenario.buses * scenario.horizon.slots
        day_bytes = BYTES_PER_SESSION * len(scenario.fleet) + by_bus
        most = int(np.clip(BATCH_BYTES // (devices * day_bytes), 1, MOST_DAYS_PER_DEVICE))
        size = devices * min(most, -(-days // jax.device_count()))
        return cls(size, size * day_bytes)


@dataclass(frozen=True)
class Trial:
    """One strategy, as it is fixed before any day."""

    name: str
    evaluator: Evaluator  # under a plan, with only the setting of the taps and capacitors that it holds
    settings: Settings
    plan: plans.Plan | None

    @classmethod
    def of(cls, name: str, evaluator: Evaluator, settings: Settings, proposal: Proposal) -> "Trial":
        plan = plans.plan_of(name, evaluator.scenario, settings, proposal)
        if plan is None:
            return cls(name, evaluator, settings, None)
        return cls(name, evaluator.by_setting[plan.setting], settings, plan._replace(setting=0))

    @cached_property
    def _rule_on_days(self) -> RuleOnDays:
        return RuleOnDays(rule_for(self.evaluator.scenario, self.name), self.evaluator)

    def _on_one(self, day: Scenario) -> Served:
        if self.plan:
            return Served.of(day, plans.uncut(Evaluator(day), self.settings, self.plan))
        return Served.of(day, battery.with_rule(Evaluator(day), self.settings, rule_for(day, self.name)))

    def verdicts(self, days: list[Scenario], size: int) -> Verdicts:
        """The last day is repeated until there are `size`, so that every batch has one shape."""
        held = self.evaluator.scenario
        days = [replace(day, grids=held.grids, switching=held.switching) for day in days]
        are_alike = differ_only_in_cars(self.evaluator, days)
        # A plan's queue and a battery's dispatch take steps on the host, and a rule is prepared for one site.
        if self.plan or self.evaluator.scenario.fleet.stationary.any() or not are_alike:
            served = stacked(_filled([self._on_one(day) for day in days], size))
        else:
            served = self._rule_on_days(_filled(days, size))
        found = judged(self.evaluator, served, None if are_alike else _filled(days, size))
        unreachable_kwh = [(day.fleet.energy_kwh - day.fleet.goal_kwh).sum() for day in _filled(days, size)]
        return found._replace(figures=found.figures | {"unreachable_kwh": np.array(unreachable_kwh)})


def _filled(items: list[Any], size: int) -> list[Any]:
    return items + items[-1:] * (size - len(items))


def tried(trials: list[Trial], draw: Draw, days: int, driver: Driver) -> dict[str, Tally]:
    """Every strategy meets the same days. Once the driver is stopped, the tallies hold those done so far."""
    size = Batching.of(trials[0].evaluator.scenario, days).days
    tallies = _saved_tallies(driver) or {trial.name: Tally({}, {}) for trial in trials}
    done = tallies[trials[0].name].days
    while done < days and not driver.stopped:
        driver.report(STAGE, done, days)
        first = min(done + size * jax.process_index(), days - 1)
        batch = draw(range(first, min(first + size, days)))
        for trial in trials:
            verdicts = _of_all_processes(trial.verdicts(batch, size), days - done)
            tallies[trial.name] = tallies[trial.name].added(verdicts)
        del batch
        gc.collect(YOUNG_OBJECTS)  # a day's evaluator refers to itself, and would keep its fleet for many batches
        done = tallies[trials[0].name].days
        if driver.saved is not None:
            driver.saved[STAGE] = flattened(tallies)
    return tallies


def _of_all_processes(verdicts: Verdicts, most_days: int) -> Verdicts:
    if jax.process_count() > 1:
        with jax.enable_x64(True):
            verdicts = process_allgather(verdicts, tiled=True)
    return jax.tree.map(lambda by_day: by_day[:most_days], verdicts)


def _saved_tallies(driver: Driver) -> dict[str, Tally]:
    """A checkpoint gives named tuples back as plain ones."""
    if driver.saved is None or STAGE not in driver.saved:
        return {}
    return {
        name: Tally(figures, {limit: Counts(*counts) for limit, counts in limits.items()})
        for name, (figures, limits) in restored(driver.saved[STAGE]).items()
    }
