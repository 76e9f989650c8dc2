"""Run strategies on one scenario, sharing what they have in common, and verify each."""

import threading
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.exact.dispatch import optimal_dispatch
from jaxev.exact.optimum import MAX_ENTRIES, entries_of, optimum
from jaxev.model.pytrees import Array
from jaxev.model.result import Bound, Proposal, Result
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.rules.storage import dispatched, with_storage
from jaxev.scoring.cashflow import cash_flow
from jaxev.scoring.evaluate import evaluate, session_costs
from jaxev.scoring.storage import battery_log, dispatch_cost
from jaxev.search.curtail import curtailed
from jaxev.search.driver import Driver
from jaxev.search.encodings.power import repaired
from jaxev.search.loop import OPTIMISERS
from jaxev.search.places_search import replayed, search_places
from jaxev.search.power_search import PowerSearch, best_of, best_setting, evenly, held_at, search_powers
from jaxev.strategies.station import Planner
from jaxev.strategies.table import OWN, QUEUES, search_of, uses_places

POLISH_ABOVE_GAP = 5e-4


@dataclass
class Solver:
    config: Config
    scenario: Scenario
    places: Array | None = None
    driver: Driver = field(default_factory=Driver)

    @cached_property
    def planner(self) -> Planner | None:
        station, search = (
            self.scenario.station,
            search_of(self.config, "epso", replace(self.driver, prefix="weights: ")),
        )
        return None if station is None else Planner(self.scenario, station, self.config.objective.tradeoff, search)

    @cached_property
    def relaxation(self) -> Future[tuple[Bound, list[Schedule]]]:
        """Solved in a thread, beside the search. It is a daemon, so that Ctrl-C need not wait for it."""
        future: Future[tuple[Bound, list[Schedule]]] = Future()
        wanted = "exact" in (self.config.strategy, *self.config.baselines)

        def work() -> None:
            try:
                future.set_result(optimum(self.scenario, self.config.bound.time_limit_s, wanted))
            except BaseException as error:  # handed to whoever waits
                future.set_exception(error)

        threading.Thread(target=work, daemon=True, name="jaxev-bound").start()
        return future

    def start_bound(self) -> None:
        if self.config.bound.enabled and self.planner is None:
            _ = self.relaxation

    def bound(self) -> Bound:
        if not self.config.bound.enabled:
            return Bound(None, "it is turned off by bound.enabled=false")
        if self.planner:
            return self.planner.bound()
        while not self.relaxation.done():
            if self.driver.stop.wait(0.02):
                return Bound(None, "the run was interrupted")
        return self.relaxation.result()[0]

    @cached_property
    def uncontrolled(self) -> Schedule:
        if self.planner:
            return self.planner.propose("uncontrolled", self.planner.search).schedule
        return run_rule(RULES["uncontrolled"], self.scenario)

    def _exact(self, driver: Driver) -> Proposal:
        """Repair and verify the relaxation's schedule; where it was not tight, refine it on the AC model."""
        (bound, relaxed), setting = self.relaxation.result(), best_setting(self.scenario)
        scenario, notes = self.scenario.at_setting(setting), []
        large = entries_of(scenario) > MAX_ENTRIES
        if not relaxed:
            notes.append(
                f"`exact` got no schedule from its solver ({bound.method}), and refined an even spread in its place."
            )
            relaxed = [evenly(scenario)]
        found = [
            evaluate(scenario, one if large and not scenario.switched else repaired(scenario, one)) for one in relaxed
        ]
        best = best_of(found)
        loose = bound.value is None or best.objective - bound.value > POLISH_ABOVE_GAP * abs(best.objective)
        if not large and (best.excess_kwh > 0 or loose):
            found += PowerSearch(scenario, search_of(self.config, "ga", driver)).polished(relaxed[-1], relaxed=True)
        return Proposal(
            held_at(self.scenario, curtailed(scenario, best_of(found)).schedule, setting), notes=tuple(notes)
        )

    def _own(self, name: str) -> Schedule:
        found = OWN[name](self.scenario)
        if not isinstance(found, Schedule) and np.shape(found) != (
            len(self.scenario.fleet),
            self.scenario.horizon.slots,
        ):
            raise InputError(
                f"The strategy {name} gave powers of shape {np.shape(found)}. Return [session, slot], or a Schedule."
            )
        return found if isinstance(found, Schedule) else Schedule.from_dense(found)

    def propose(self, name: str) -> Proposal:
        config, scenario, driver = self.config, self.scenario, replace(self.driver, prefix=f"{name}: ")
        search = search_of(config, name if name in OPTIMISERS else "ga", driver)
        if self.planner:
            proposal = self.planner.propose(name, search)
            return replace(
                proposal, schedule=curtailed(scenario, evaluate(scenario, self._stored(proposal.schedule))).schedule
            )
        if name in OPTIMISERS:
            return (search_places if uses_places(config, scenario) else search_powers)(scenario, search)
        if name in QUEUES and self.places is not None:
            return replayed(scenario, name, self.places, best_setting(scenario))
        if name in QUEUES and uses_places(config, scenario):
            proposal = search_places(scenario, replace(search, queue=name, tuned=True), evolving=False)
            return replace(
                proposal,
                notes=(*proposal.notes, f"Without plan.file, {name} made its own plan of places by gradient alone."),
            )
        if name in RULES:
            return Proposal(
                self._stored(self.uncontrolled if name == "uncontrolled" else run_rule(RULES[name], scenario))
            )
        return self._exact(driver) if name == "exact" else Proposal(self._own(name))

    def _stored(self, cars: Schedule) -> Schedule:
        """Add the battery to a schedule of cars."""
        scenario, schedule = self.scenario, dispatched(self.scenario, cars)
        if self.config.battery.dispatch == "rule" or not scenario.fleet.stationary.any():
            return schedule
        by_rule = evaluate(scenario, schedule)
        storage_kw = by_rule.traces["storage_kw"]
        optimal = evaluate(
            scenario,
            with_storage(
                scenario, cars, optimal_dispatch(scenario, by_rule.traces["load_kw"] - storage_kw, storage_kw)
            ),
        )
        return optimal.schedule if optimal.excess_kwh <= by_rule.excess_kwh else schedule

    def verify(self, proposal: Proposal) -> Result:
        """The evaluator's figures, with each user's saving, the battery's costs, and a station's cash flow."""
        scenario, result = self.scenario, evaluate(self.scenario, proposal.schedule)
        before = session_costs(scenario, self.uncontrolled)[~scenario.fleet.stationary]
        saving = before - result.sessions["cost"]
        share = saving / np.where(np.abs(before) > 1e-12, np.abs(before), np.nan)
        sessions = (
            result.sessions | {"uncontrolled_cost": before, "saving": saving, "saving_share": share} | proposal.sessions
        )
        metrics: dict[str, Any] = {
            "users_saving_share": (saving > 1e-9).mean(),
            "mean_saving_share": np.nanmean(share) if np.isfinite(share).any() else 0.0,
        }
        traces = result.traces
        if "storage_kw" in traces:
            load_kw, storage_kw = traces["load_kw"], traces["storage_kw"]
            traces, best_kw = (
                traces | battery_log(scenario, load_kw, storage_kw),
                optimal_dispatch(scenario, load_kw - storage_kw, storage_kw),
            )
            traces["optimal_storage_kw"] = best_kw
            metrics |= {
                "battery_wear_cost": traces["battery_wear"].sum(),
                "battery_average_price": traces["battery_price"][-1],
            }
            metrics |= {
                "dispatch_cost": dispatch_cost(scenario, load_kw, storage_kw),
                "optimal_dispatch_cost": dispatch_cost(scenario, load_kw - storage_kw + best_kw, best_kw),
            }
        if scenario.station:
            figures, sessions["bill"] = cash_flow(scenario, scenario.station, result)
            metrics |= figures
        metrics = result.metrics | {name: float(value) for name, value in (metrics | proposal.metrics).items()}
        result = replace(
            result, metrics=metrics, sessions=sessions, traces=traces, notes=proposal.notes, tables=proposal.tables
        )
        return (
            result
            if proposal.objective is None
            else replace(result, objective=proposal.objective, terms=proposal.terms)
        )
