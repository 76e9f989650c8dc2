"""Plans of places: made from a forecast or read from a file, then replayed car by car on the real one."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxev.exact.tangent import scope
from jaxev.model.pytrees import Array
from jaxev.model.result import Proposal, Result, Table
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.cars import Keeps
from jaxev.rules.catalogue import RULES
from jaxev.rules.tickets import under_places
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.search.closing import Verdict
from jaxev.search.curtail import curtailed
from jaxev.search.held_setting import best_setting, held_at
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.places_search import PlacesSearch
from jaxev.search.ranking import INFEASIBLE, convergence
from jaxev.search.rehearsal import Places
from jaxev.strategies import battery
from jaxev.strategies.searches import search_keys
from jaxev.strategies.strategy import Can, Settings, Strategy

QUEUES = ("least_charged", "lowest_soc")
FORMAT = 1
# Without a forecast, a fleet of more sessions than this on a horizon of up to these hours gets a plan of places.
MOST_LISTED_SESSIONS = 3000
MOST_HOURS = 72
WORTH_SAYING_SHARE = 0.02  # of the energy
UNCUT_METRICS = ("peak_load_kw", "peak_bus_kw", "min_voltage_pu", "max_line_loading_percent", "delivered_share")


class Plan(NamedTuple):
    """All that is fixed before the day."""

    places: Places
    queue: str
    setting: int  # of the taps and capacitors


def uses_places(scenario: Scenario, settings: Settings) -> bool:
    if settings.encoding:
        return settings.encoding == "places"
    if scenario.wiring is not None:  # a count of cars says nothing of their currents
        return False
    is_large = len(scenario.fleet) > MOST_LISTED_SESSIONS and scenario.horizon.hours <= MOST_HOURS
    # On a town's grid a bus has too few cars to count, and the search over powers proves its gap.
    return scenario.forecast is not None or (is_large and not scope.applies(scenario))


def _has_saved_plan(scenario: Scenario, settings: Settings) -> bool:
    return settings.places is not None


def _table(scenario: Scenario, places: Places) -> Table:
    bus, slot = np.indices(places.shape).reshape(2, -1)
    if scenario.grid is not None:
        bus = scenario.grid.bus_id[bus]
    return {"format": FORMAT, "slot": slot, "bus": bus, "places": places.ravel().astype(int)}


def plan_of(name: str, scenario: Scenario, settings: Settings, proposal: Proposal) -> Plan | None:
    """The plan behind the proposal of the strategy `name`, if it has one."""
    if "places" not in proposal.tables:
        return None
    places = np.asarray(proposal.tables["places"]["places"], float).reshape(scenario.buses, -1)
    queue = name if name in QUEUES else settings.search.queue
    setting = proposal.schedule.setting
    return Plan(places, queue, 0 if setting is None else int(setting[0]))


def _served(held: Evaluator, settings: Settings, plan: Plan, keeps: Keeps) -> Schedule:
    rule = replace(RULES[plan.queue], keeps=keeps)
    scenario = held.scenario
    has_limits_to_keep = keeps is Keeps.ALL or any(LIMITS[name].site_wide for name in held.caps)
    if has_limits_to_keep or scenario.fleet.stationary.any():
        return battery.with_rule(held, settings, rule, plan.places)
    return under_places(rule, scenario, plan.places)


def uncut(evaluator: Evaluator, settings: Settings, plan: Plan) -> Schedule:
    """Serve the cars under a plan, whatever that does to the grid. Only the limits of the whole site are kept."""
    schedule = _served(evaluator.by_setting[plan.setting], settings, plan, Keeps.SITE)
    if len(evaluator.by_setting) == 1:
        return schedule
    return replace(schedule, setting=np.full(evaluator.scenario.horizon.slots, plan.setting))


def _cut_kwh(scenario: Scenario, planned: Schedule, served: Schedule) -> float:
    """The energy that is not drawn at the bus and in the slot where the plan had it."""
    slots = scenario.horizon.slots

    def by_bus_and_slot_kw(schedule: Schedule) -> Array:
        cell = scenario.fleet.bus[schedule.session].astype(int) * slots + schedule.slot
        return np.bincount(cell, schedule.power_kw, scenario.buses * slots)

    return float((by_bus_and_slot_kw(planned) - by_bus_and_slot_kw(served)).clip(0).sum() * scenario.horizon.step_h)


def _cut_metrics(scenario: Scenario, planned: Result, result: Result) -> dict[str, float]:
    """What the plan alone would have done, and the energy that it cost to keep the grid's limits."""
    found = {f"uncut_{name}": planned.metrics[name] for name in UNCUT_METRICS if name in planned.metrics}
    found["uncut_excess_kwh"] = planned.excess_kwh
    found["cut_kwh"] = 0.0 if result is planned else _cut_kwh(scenario, planned.schedule, result.schedule)
    found["held_back_kwh"] = result.metrics["unmet_kwh"] - planned.metrics["unmet_kwh"]
    return found


def _replayed(evaluator: Evaluator, settings: Settings, plan: Plan) -> Proposal:
    """Serve the real cars under a plan. If that breaks a limit of the grid, the queue keeps those limits too."""
    held = evaluator.by_setting[plan.setting]
    result = planned = held.result(_served(held, settings, plan, Keeps.SITE))
    if planned.excess_kwh > 0:
        result = curtailed(held, held.result(_served(held, settings, plan, Keeps.ALL)))
    result = replace(result, metrics=result.metrics | _cut_metrics(held.scenario, planned, result))
    notes: tuple[str, ...] = ()
    if planned.excess_kwh > 0:
        cut_kwh = result.metrics["cut_kwh"]
        lost_kwh = result.metrics["held_back_kwh"]
        notes = (
            f"On the real day the plan broke a limit ({planned.violations[0]}), so cars had to wait for room with "
            f"{cut_kwh:,.1f} kWh, and in the end {lost_kwh:,.1f} kWh were held back.",
        )
    scenario = evaluator.scenario
    tables = {"places": _table(scenario, plan.places)}
    return Proposal.of(held_at(scenario, result, plan.setting), tables=tables, notes=notes)


def _saved(queue: str, scenario: Scenario, settings: Settings) -> Proposal:
    evaluator = Evaluator(scenario)
    return _replayed(evaluator, settings, Plan(settings.places, queue, best_setting(evaluator)))


def _foresight(scenario: Scenario, job: PlacesSearch, verdict: Verdict) -> list[str]:
    """What the plan was made from, and what it gives up for days that it has not seen."""
    if scenario.forecast is None:
        return ["There is no forecast day, so the plan of places was made from the day's own sessions."]
    forecast = job.rehearsal.forecast
    if not job.search.tuned and not any((stage.history < INFEASIBLE).any() for stage in job.stages):
        return [
            "The search ended before any of its plans kept the limits on the forecast day. Raise search.generations, "
            "or use search.preset=tuned."
        ]
    if forecast.days == 1 or not job.search.tuned:
        return []
    lost_share = verdict.tried.mean_day.state.usage.unmet_kwh[0] / job.encoding.wanted_kwh
    sampled = f", each a sample of {1 / forecast.weight:.1%} of the cars" if forecast.weight > 1 else ""
    notes = [f"The plan of places was made for {forecast.days} forecast days{sampled}."]
    if not verdict.is_safe:
        notes.append("No plan was found that keeps a margin for their spread, so an unseen day may break a limit.")
    if lost_share > WORTH_SAYING_SHARE:
        notes.append(
            f"On the forecast days the plan leaves {lost_share:.1%} of the energy undelivered. A rule such as llf, or "
            "search.encoding=power, sees the real cars and needs no margin."
        )
    return notes


def _searched(name: str, scenario: Scenario, settings: Settings) -> Proposal:
    """An optimiser evolves the plan. A queue makes its own by gradient alone."""
    evaluator = Evaluator(scenario)
    setting = best_setting(evaluator)
    notes = []
    if name in OPTIMISERS:
        job = PlacesSearch(evaluator.by_setting[setting], replace(settings.search, optimiser=name))
        verdict = job.by_evolution()
    else:
        job = PlacesSearch(evaluator.by_setting[setting], replace(settings.search, queue=name, tuned=True))
        verdict = job.by_gradient()
        notes.append(f"Without plan.file, {name} made its own plan of places by gradient alone.")
    notes += _foresight(scenario, job, verdict)
    found = _replayed(evaluator, settings, Plan(verdict.tried.places, job.search.queue, setting))
    tables = {"convergence": convergence(job.stages)} if job.stages else {}
    return replace(found, tables=found.tables | tables, notes=(*found.notes, *notes))


def rows() -> list[Strategy]:
    can = Can.SWITCH | Can.KEEP_LIMITS
    keys = f"{battery.KEYS} search.encoding search.load_flow search.refine_rounds"
    instead = "It makes a plan of places here, which only counts cars; search.encoding=power lists them."
    found = []
    for name, optimiser in OPTIMISERS.items():
        words = f"{optimiser.words} over a plan of places"
        own_keys = f"{keys} search.queue {search_keys(name)}"
        found.append(Strategy(name, words, partial(_searched, name), can | Can.FORESEE, own_keys, uses_places, instead))
    for name in QUEUES:
        words = f"{RULES[name].words}, under a plan of places"
        found.append(Strategy(name, words, partial(_saved, name), can, f"{battery.KEYS} plan.*", _has_saved_plan))
        found.append(Strategy(name, words, partial(_searched, name), can | Can.FORESEE, keys, uses_places))
    return found
