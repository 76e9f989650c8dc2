"""What each command does. Every one returns its exit status."""

import argparse
import json
import os
import re
import sys
from dataclasses import asdict, fields
from pathlib import Path

from jaxev.errors import InputError
from jaxev.io.tables.source import SeriesSource, SessionColumns, SessionSource


def inspect(words: list[str]) -> int:
    parser = argparse.ArgumentParser("jaxev inspect", description="Show how a session, series or grid file is read.")
    parser.add_argument("file")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--kind", choices=["sessions", "series", "grid"])
    parser.add_argument("--column", help="a series' column, by name or by number from 1")
    parser.add_argument(
        "settings", nargs="*", metavar="KEY=VALUE", help="a reading key, such as date_order=mdy or columns.energy=kWh"
    )
    given = parser.parse_intermixed_args(words)
    sessions, series = SessionSource(given.file), SeriesSource(given.file, column=given.column)
    from jaxev.config.validation import check_value

    for setting in given.settings:
        key, _, value = re.sub(r"^(fleet|price|load|pv|ambient)\.", "", setting).partition("=")
        targets: list[object] = [sessions.columns] if key.startswith("columns.") else [sessions, series]
        targets = [
            target
            for target in targets
            if key.removeprefix("columns.") in vars(target) and key not in ("columns", "unit")
        ]
        if not targets:
            known = [f.name for f in fields(SessionSource)][1:] + [f"columns.{f.name}" for f in fields(SessionColumns)]
            raise InputError(f"There is no reading key {key}. Use one of: {', '.join(known)}.")
        check_value(f"fleet.{key}", value)
        for target in targets:
            setattr(
                target,
                key.removeprefix("columns."),
                value == "true" if key in ("ignore_offsets", "fill_gaps") else value,
            )
    from jaxev.cli.inspecting import inspect_file
    from jaxev.cli.terminal import show_inspection
    from jaxev.io.runs.folder import plain

    found = plain(inspect_file(sessions, series, given.kind))
    print(json.dumps(found, indent=1)) if given.json else show_inspection(found)
    return 0


def collect(words: list[str]) -> int:
    parser = argparse.ArgumentParser("jaxev collect", description="Gather a sweep's results into tables and a report.")
    parser.add_argument("folder", type=Path)
    _collected(parser.parse_args(words).folder)
    return 0


def _collected(sweep: Path) -> bool:
    """Return whether every job finished."""
    from jaxev.cli.terminal import show_sweep
    from jaxev.runs.collect.gather import gather

    tables = gather(sweep)
    show_sweep(tables, sweep)
    return tables.jobs_not_finished.empty


def ocpp(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "jaxev ocpp", description="Print a run's schedule as OCPP SetChargingProfile calls."
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--version", default="2.0.1", choices=["1.6", "2.0.1", "2.1"])
    parser.add_argument("--strategy")
    given = parser.parse_args(words)
    from jaxev.io.ocpp.profiles import charging_profiles
    from jaxev.io.runs.folder import read_run

    print(json.dumps(charging_profiles(read_run(given.folder), given.version, given.strategy), indent=1))
    return 0


def _sweep(overrides: list[str]) -> int:
    from hydra.types import RunMode
    from omegaconf import OmegaConf

    from jaxev.config.compose import CONF, hydra_session
    from jaxev.runs import sweeps

    known = {f"hydra/launcher={path.stem}": f"launching={path.stem}" for path in (CONF / "launching").iterdir()}
    overrides = overrides + [known[word] for word in overrides if word in known]
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    with hydra_session() as hydra, sweeps.quick_start():
        composed = hydra.compose_config("config", overrides, RunMode.MULTIRUN)
        if OmegaConf.select(composed, "hydra.job.chdir"):
            raise InputError("hydra.job.chdir=true would lose the input files' paths. Leave it out.")
        target = Path(composed.hydra.sweep.dir)
        sweeps.write_manifest(target, composed)
        try:
            hydra.multirun("config", sweeps.job, overrides, with_log_configuration=False)
        except Exception as error:  # a killed worker, or a launcher that cannot reach its cluster
            if not any(target.rglob(sweeps.JOB)):
                raise
            print(f"jaxev: the launcher stopped: {error}", file=sys.stderr)
            _collected(target)
            return 1
    return 0 if _collected(target) else 1


def run(words: list[str]) -> int:
    flags = {word for word in words if word.startswith("-")}
    if unknown := flags - {"-m", "--multirun", "--cfg"}:
        raise InputError(f"There is no option {min(unknown)}. Settings are written KEY=VALUE; see jaxev --help.")
    overrides = [word for word in words if word not in flags and (word != "job" or "--cfg" not in flags)]
    if flags - {"--cfg"} or any(re.match(r"sweep=|hydra\.mode=MULTIRUN", word) for word in overrides):
        return _sweep(overrides)
    from hydra.types import RunMode
    from omegaconf import OmegaConf

    from jaxev.config.compose import hydra_session, typed
    from jaxev.runs import runtime

    with hydra_session() as hydra:
        composed = hydra.compose_config("config", overrides, RunMode.RUN)
        config, target = typed(composed), Path(composed.hydra.run.dir)
    if flags:
        print(OmegaConf.to_yaml(asdict(config)))
        return 0
    runtime.start_jax(config.devices)
    from jaxev.cli.terminal import progress_bar, show_run
    from jaxev.runs.execute import execute

    with progress_bar() as report:
        summary = execute(config, target, report)
    if not config.devices.process_id:
        show_run(summary, target)
    return 0
