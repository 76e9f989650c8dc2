"""One run, from a checked config to a finished folder."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax

from jaxev.build.case import Case, build_case, with_reference_cost
from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.io.ocpp.profiles import charging_profiles
from jaxev.io.runs import folder
from jaxev.io.runs.checkpoint import Checkpoint
from jaxev.model.result import Bound, Result
from jaxev.report.run import run_report
from jaxev.runs import provenance, runtime
from jaxev.runs.saving import write_tables
from jaxev.scoring.evaluate import check_idle, violations_of
from jaxev.search.driver import Driver
from jaxev.strategies.solver import Solver

CHECKPOINT = "checkpoint.npz"


def _result_summary(case: Case, result: Result, seconds: float) -> dict[str, Any]:
    weights = case.scenario.objective.weights
    return {
        "objective": result.objective,
        "terms": {name: value for name, value in result.terms.items() if weights.get(name, 1)},
        "unweighted_terms": {name: value for name, value in result.terms.items() if not weights.get(name, 1)},
        "feasible": result.feasible,
        "violations": result.violations,
        "excess_kwh": result.excess_kwh,
        "seconds": seconds,
        "metrics": result.metrics,
    }


def _bound_summary(bound: Bound, result: Result) -> dict[str, Any] | None:
    if bound.value is None:
        return None
    difference = result.objective - bound.value
    # A schedule that breaks limits is no rival to those that the bound is for.
    gap = (
        None
        if result.excess_kwh > 0 or not (result.objective or abs(difference) < 1e-9)
        else difference / (abs(result.objective) or 1)
    )
    return {"value": bound.value, "gap": gap, "difference": difference, "method": bound.method}


def _check_ocpp(case: Case) -> None:
    if (
        case.config.output.ocpp in ("1.6", "2.0.1")
        and (case.scenario.fleet.discharge_kw * ~case.scenario.fleet.stationary).any()
    ):
        raise InputError(
            f"output.ocpp={case.config.output.ocpp} cannot express discharging. Use 2.1, or set fleet.discharge=false."
        )


def _summary(case: Case, results: dict[str, Result], seconds: dict[str, float], bound: Bound) -> dict[str, Any]:
    config, scenario = case.config, case.scenario
    alone = min(
        (violations_of(one, check_idle(one), 0) for one in map(scenario.at_setting, range(len(scenario.grids) or 1))),
        key=len,
    )
    case.notes.warn(
        *(f"The other loads alone break a limit, which charging may not make worse: {text}." for text in alone)
    )
    case.notes.warn(*(note for result in results.values() for note in result.notes), *bound.notes)
    if bound.value is None and config.bound.enabled:
        case.notes.warn(f"There is no lower bound: {bound.method}.")
    return {
        "format": folder.FORMAT,
        "study": config.study,
        "seed": config.seed,
        "start": case.labels.times[0].isoformat(),
        "step_minutes": config.horizon.step_minutes,
        "strategy": config.strategy,
        "thermal": {
            "model": scenario.thermal.model,
            "start": "periodic" if scenario.thermal.start_c is None else "given",
        },
        "weights": {}
        if scenario.station
        else {name: weight for name, weight in scenario.objective.weights.items() if weight},
        "results": {name: _result_summary(case, result, seconds[name]) for name, result in results.items()},
        "bound": _bound_summary(bound, results[config.strategy]),
        "no_bound_because": bound.method if bound.value is None else None,
        "warnings": case.notes.warnings,
        "assumptions": case.notes.assumptions,
        "inputs": provenance.input_hashes(config),
        "versions": provenance.versions(),
        "device": {
            "platform": jax.default_backend(),
            "kind": jax.local_devices()[0].device_kind,
            "count": jax.device_count(),
            "processes": jax.process_count(),
        },
    }


def execute(config: Config, target: Path, report: Callable[[str, int, int], None] = Driver.report) -> dict[str, Any]:
    """Return the summary. Where several processes share the search, only the first writes."""
    started, compiled = time.perf_counter(), replace(runtime.compiling())
    case, key, leader = build_case(config), provenance.run_key(config), jax.process_index() == 0
    _check_ocpp(case)
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {target} cannot be made: {error.strerror}. Set hydra.run.dir to another."
        ) from error
    saved = Checkpoint(
        target / CHECKPOINT, key + jax.__version__, config.search.checkpoint_s if leader else float("inf")
    )
    if saved:
        case.notes.assume(f"The search went on from a checkpoint, in {list(saved)[-1]}.")
    driver, results, seconds = Driver(threading.Event(), report, saved), {}, {}
    with runtime.first_interrupt(driver.stop):
        case = with_reference_cost(case)
        solver = Solver(config, case.scenario, case.places, driver)
        solver.start_bound()
        for name in dict.fromkeys([config.strategy, *config.baselines]):
            begun = time.perf_counter()
            proposal = solver.propose(name)
            seconds[name], results[name] = time.perf_counter() - begun, solver.verify(proposal)
        bound = solver.bound()
        del solver
    if driver.stop.is_set():
        case.notes.warn(
            "The run was interrupted: this is the best schedule found so far. Run it again into the same folder to "
            "go on."
        )
        saved.write()
    summary: dict[str, Any] = _summary(case, results, seconds, bound) | {
        "key": key,
        "interrupted": driver.stop.is_set(),
    }
    if not leader:
        return folder.plain(summary)
    summary["files"] = write_tables(target, case, results)
    if config.output.ocpp:
        summary["files"].append(f"{config.strategy}/ocpp.json")
        folder.write_json(
            target / summary["files"][-1], charging_profiles(folder.Run(target, summary), config.output.ocpp)
        )
    summary = folder.plain(summary)
    if config.output.report:
        summary["files"].append("report.html")
        folder.write_text(target / "report.html", run_report(summary, case.scenario, case.labels, results))
    now = runtime.compiling()
    summary["timing"] = {
        "compile_s": now.seconds - compiled.seconds,
        "total_s": time.perf_counter() - started,
        "compilations": now.programs - compiled.programs,
    }
    folder.write_json(target / folder.SUMMARY, summary)
    if not driver.stop.is_set():
        (target / CHECKPOINT).unlink(missing_ok=True)
    return summary
