"""The site's battery under a strategy that schedules only the cars, and the figures of its dispatch."""

from jaxev.exact.dispatch import optimal_dispatch
from jaxev.model.pytrees import Array
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.rules.cars import Rule
from jaxev.rules.storage import allowed_kw, by_rule, corrected_kw, dispatched, with_storage
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.storage import battery_log, dispatch_cost, refill_cost, spent_kwh
from jaxev.strategies.extras import Extras
from jaxev.strategies.strategy import Settings

KEYS = "battery.dispatch"
WORTH_SAYING_KWH = 5e-3


def with_battery(evaluator: Evaluator, settings: Settings, cars: Schedule) -> Schedule:
    """For cars whose powers are settled."""
    return _as_asked(evaluator, settings, dispatched(evaluator, cars))


def with_rule(evaluator: Evaluator, settings: Settings, rule: Rule, places: Array | None = None) -> Schedule:
    """For cars that a rule serves."""
    return _as_asked(evaluator, settings, by_rule(rule, evaluator, places))


def _as_asked(evaluator: Evaluator, settings: Settings, schedule: Schedule) -> Schedule:
    """With the cheapest dispatch in place of the rule's, if that is asked for."""
    scenario = evaluator.scenario
    if not scenario.fleet.stationary.any() or not settings.optimal_dispatch:
        return schedule
    return with_storage(scenario, schedule, _cheapest_kw(evaluator, evaluator.result(schedule)))


def _cheapest_kw(evaluator: Evaluator, given: Result) -> Array:
    """Of the dispatches that keep the limits as well as the given one does."""
    scenario = evaluator.scenario
    given_kw = given.traces["storage_kw"]
    demand_kw = given.traces["load_kw"] - given_kw

    def is_as_safe(storage_kw: Array) -> bool:
        found = evaluator.result(with_storage(scenario, given.schedule, storage_kw))
        return found.excess_kwh <= given.excess_kwh and found.feasible >= given.feasible

    found_kw = optimal_dispatch(scenario, demand_kw, given_kw, allowed_kw(evaluator, given.schedule))
    if is_as_safe(found_kw):
        return found_kw
    found_kw = corrected_kw(evaluator, given.schedule, found_kw)  # the allowed range came from the limits' slopes
    costs = [dispatch_cost(scenario, demand_kw + each_kw, each_kw) for each_kw in (found_kw, given_kw)]
    return found_kw if costs[0] < costs[1] and is_as_safe(found_kw) else given_kw


def battery_figures(evaluator: Evaluator, result: Result) -> Extras:
    scenario = evaluator.scenario
    if not scenario.fleet.stationary.any():
        return Extras()
    load_kw = result.traces["load_kw"]
    storage_kw = result.traces["storage_kw"]
    cheapest_kw = _cheapest_kw(evaluator, result)
    log = battery_log(scenario, load_kw, storage_kw)
    metrics = {
        "battery_wear_cost": log.battery_wear.sum(),
        "battery_refill_cost": refill_cost(scenario, storage_kw),
        "battery_average_price": log.battery_price[-1],
        "dispatch_cost": dispatch_cost(scenario, load_kw, storage_kw),
        "optimal_dispatch_cost": dispatch_cost(scenario, load_kw - storage_kw + cheapest_kw, cheapest_kw),
    }
    traces = log._asdict() | {"optimal_storage_kw": cheapest_kw}
    return Extras(metrics, traces, notes=_notes(scenario, storage_kw))


def _notes(scenario: Scenario, storage_kw: Array) -> tuple[str, ...]:
    if spent_kwh(scenario, storage_kw) < WORTH_SAYING_KWH:
        return ()
    return (
        "Where the battery ends emptier than it began, that is no saving: refilling it is charged at the dearest price "
        "(battery_refill_cost).",
    )
