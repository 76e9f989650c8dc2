"""One run, from a checked config to a finished folder."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import jax

from jaxev.build.case import Case, build_case
from jaxev.build.memory import crowding_warnings
from jaxev.config.schema import Config
from jaxev.errors import InputError
from jaxev.io.ocpp.equipment import Equipment
from jaxev.io.runs import folder
from jaxev.io.runs.checkpoint import CHECKPOINT, Checkpoint
from jaxev.report.run import run_report
from jaxev.runs import provenance, runtime
from jaxev.runs.profiles import charging_profiles
from jaxev.runs.risk import with_risks
from jaxev.runs.saving import write_tables
from jaxev.runs.solving import Outcome, solved
from jaxev.runs.summary import Json, summary_of
from jaxev.runs.sweeps.sharing import ALONE, Sharing
from jaxev.search.driver import Driver, report_nothing

REPORT = "report.html"


def execute(
    config: Config, target: Path, report: Callable[[str, int, int], None] = report_nothing, sharing: Sharing = ALONE
) -> Json:
    """Return the summary. Where several processes share the search, only the first writes."""
    started = time.perf_counter()
    compiled_before = replace(runtime.compiling())
    is_leader = jax.process_index() == 0
    case = build_case(config)
    key = provenance.run_key(config)
    _check_ocpp(case)
    _make_folder(target)
    _warn_of_crowding(case, sharing)

    checkpoint = _checkpoint(case, target, key, is_leader)
    driver = Driver(threading.Event(), report, checkpoint, worth_saving_s=checkpoint.every_s)
    with runtime.first_interrupt(driver.stop), _saved_on_exit(checkpoint):
        outcome, risks = with_risks(case, solved(case, driver), driver)
    if driver.stopped:
        case.notes.warn(
            "The run was interrupted: this is the best schedule found so far. Run it again into the same folder to "
            "go on."
        )
        checkpoint.write()
    summary = folder.plain(summary_of(case, outcome, risks) | {"key": key, "interrupted": driver.stopped})
    if not is_leader:
        return summary

    _write_files(target, case, outcome, summary)
    compiled = runtime.compiling()
    summary["timing"] = {
        "compile_s": compiled.seconds - compiled_before.seconds,
        "total_s": time.perf_counter() - started,
        "compilations": compiled.programs - compiled_before.programs,
    }
    folder.write_json(target / folder.SUMMARY, summary)
    if not driver.stopped:
        (target / CHECKPOINT).unlink(missing_ok=True)
    return summary


def _check_ocpp(case: Case) -> None:
    fleet = case.scenario.fleet
    version = case.config.output.ocpp
    if version and not Equipment(version).can_discharge and (fleet.discharge_kw * ~fleet.stationary).any():
        raise InputError(f"output.ocpp={version} cannot express discharging. Use 2.1, or set fleet.discharge=false.")


def _make_folder(target: Path) -> None:
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {target} cannot be made: {error.strerror}. Set hydra.run.dir to another."
        ) from error


def _warn_of_crowding(case: Case, sharing: Sharing) -> None:
    """Also at once, since a job that runs out of memory writes no summary."""
    if sharing.jobs == 1:
        return
    for warning in crowding_warnings(case.size, sharing.jobs, sharing.jobs_per_gpu):
        case.notes.warn(warning)
        print(f"jaxev: {warning}", file=sys.stderr, flush=True)


@contextmanager
def _saved_on_exit(checkpoint: Checkpoint) -> Iterator[None]:
    """A job that is queued again is ended by `sys.exit` from a signal's handler."""
    try:
        yield
    except SystemExit:
        checkpoint.write()
        raise


def _checkpoint(case: Case, target: Path, key: str, is_leader: bool) -> Checkpoint:
    every_s = case.config.search.checkpoint_s if is_leader else float("inf")
    checkpoint = Checkpoint(target / CHECKPOINT, key + jax.__version__, every_s)
    if checkpoint:
        case.notes.assume(f"The run went on from a checkpoint, in {list(checkpoint)[-1]}.")
    elif checkpoint.path.exists():
        case.notes.warn("The folder's checkpoint is of other settings or another release, so the run started afresh.")
    return checkpoint


def _write_profiles(run: folder.Run, equipment: Equipment) -> None:
    """The schedule is worth saving even if no charger can be given it."""
    try:
        entries, warnings = charging_profiles(run, equipment)
    except InputError as error:
        run.summary["warnings"].append(f"There are no charger profiles: {error}")
        return
    name = f"{run.summary['strategy']}/ocpp.json"
    folder.write_json(run.folder / name, entries)
    run.summary["files"].append(name)
    run.summary["warnings"] += [f"Charger profiles: {warning}" for warning in warnings]


def _write_files(target: Path, case: Case, outcome: Outcome, summary: Json) -> None:
    """All but the summary, whose `files` this fills in."""
    config = case.config
    summary["files"] = write_tables(target, case, outcome.results)
    if config.output.ocpp:
        _write_profiles(folder.Run(target, summary), Equipment(config.output.ocpp))
    if config.output.report:
        summary["files"].append(REPORT)
        folder.write_text(target / REPORT, run_report(summary, outcome.scenario, case.labels, outcome.results))
