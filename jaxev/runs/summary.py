"""What a run's `summary.json` holds."""

from typing import Any

import jax

from jaxev.build.case import Case
from jaxev.io.runs import folder
from jaxev.model.result import Bound, Result
from jaxev.model.scenario import Scenario
from jaxev.runs import provenance
from jaxev.runs.solving import Outcome
from jaxev.scoring.bill import bill_lines
from jaxev.scoring.terms import TERMS

Json = dict[str, Any]

MORE_SWITCHES = (
    "The taps and capacitors might keep that limit with more steps than limits.max_switches allows, so try raising it. "
    "Until the limit is kept, the gap may be far wider than what another schedule could gain."
)


def _gap(bound: Bound, result: Result) -> float | None:
    """None for a schedule that is no rival to those that the bound is for."""
    if bound.value is None or result.excess_kwh > 0:
        return None
    difference = result.objective - bound.value
    if difference < 0 and not result.feasible:
        return None
    return difference / result.scale


def _result(scenario: Scenario, result: Result, bound: Bound, seconds: float) -> Json:
    return {
        "objective": result.objective,
        "terms": {name: value for name, value in result.terms.items() if scenario.weight(name)},
        "unweighted_terms": {name: value for name, value in result.terms.items() if not scenario.weight(name)},
        "feasible": result.feasible,
        "violations": result.violations,
        "excess_kwh": result.excess_kwh,
        "gap": _gap(bound, result),
        "seconds": seconds,
        "metrics": result.metrics,
    }


def _bound(bound: Bound, result: Result) -> Json | None:
    if bound.value is None:
        return None
    difference = result.objective - bound.value
    return {"value": bound.value, "gap": _gap(bound, result), "difference": difference, "method": bound.method}


def _weights(scenario: Scenario) -> dict[str, float]:
    """A term whose parts have weights of their own has no single one to show."""
    return {name: weight for name, weight in scenario.objective.weights.items() if weight and not TERMS[name].shares}


def _prices(case: Case) -> Json:
    """With `scenario/slots`, these give the bill, unless it follows a rate."""
    price = case.config.price
    tariff = case.scenario.objective.tariff
    return {
        "demand_charge": None if case.rate else price.demand_charge,
        "demand_minutes": tariff.demand_minutes if tariff else case.config.horizon.step_minutes,
        "export_share": price.export_share,
    }


def _bills(scenario: Scenario, results: dict[str, Result]) -> Json | None:
    if scenario.objective.tariff is None:
        return None
    lines = {name: bill_lines(scenario, result.traces["supply_kw"]) for name, result in results.items()}
    return {name: [line._asdict() for line in own] for name, own in lines.items()}


def _legend(outcome: Outcome) -> Json:
    terms = [TERMS[name] for name in outcome.scenario.objective.weights]
    return {
        "strategies": {name: strategy.words for name, strategy in outcome.strategies.items()},
        "terms": {term.name: {"words": term.words, "unit": term.unit} for term in terms},
    }


def _warnings(case: Case, outcome: Outcome) -> list[str]:
    notes = case.notes
    own = next(iter(outcome.results.values()))
    for violation in outcome.idle_violations:
        if own.feasible:
            notes.warn(f"The other loads alone would break a limit that the schedule keeps: {violation}.")
        else:
            notes.warn(f"The other loads alone break a limit, which charging may not make worse: {violation}.")
    if outcome.idle_violations and not own.feasible and case.config.limits.max_switches is not None:
        notes.warn(MORE_SWITCHES)
    for result in outcome.results.values():
        notes.warn(*result.notes)
    notes.warn(*outcome.bound.notes)
    if outcome.bound.value is None and case.config.bound.enabled:
        notes.warn(f"There is no lower bound: {outcome.bound.method}.")
    return notes.warnings


def _device() -> Json:
    return {
        "platform": jax.default_backend(),
        "kind": jax.local_devices()[0].device_kind,
        "count": jax.device_count(),
        "processes": jax.process_count(),
    }


def summary_of(case: Case, outcome: Outcome, risks: dict[str, Json]) -> Json:
    config = case.config
    scenario = outcome.scenario
    bound = outcome.bound
    results = outcome.results
    by_strategy = {name: _result(scenario, results[name], bound, outcome.seconds[name]) for name in results}
    for name, risk in risks.items():
        by_strategy[name]["risk"] = risk
    return {
        "format": folder.FORMAT,
        "study": config.study,
        "calibration": config.calibration,
        "seed": config.seed,
        "start": case.labels.times[0].isoformat(),
        "timezone": case.labels.zone,
        "step_minutes": config.horizon.step_minutes,
        **_prices(case),
        "strategy": config.strategy,
        "thermal": {
            "model": scenario.thermal.model,
            "start": "periodic" if scenario.thermal.start_c is None else "given",
            "load": config.limits.trafo_loading,
        },
        "weights": _weights(scenario),
        "results": by_strategy,
        "bills": _bills(scenario, results),
        "bound": _bound(bound, results[config.strategy]),
        "no_bound_because": bound.method if bound.value is None else None,
        "warnings": _warnings(case, outcome),
        "assumptions": case.notes.assumptions,
        "legend": _legend(outcome),
        "inputs": provenance.input_hashes(config),
        "versions": provenance.versions(),
        "device": _device(),
    }
