"""A run folder's schedule, as charger profiles."""

import numpy as np
import pandas as pd

from jaxev.build.stored import stored_config, stored_scenario
from jaxev.chargers.connectors import places_of
from jaxev.chargers.export import Export, export
from jaxev.chargers.plan import SHORT_KWH, Plan
from jaxev.demand.edges import Rest
from jaxev.errors import InputError
from jaxev.io.ocpp.equipment import Equipment
from jaxev.io.runs.folder import Run, has_table
from jaxev.model.schedule import Schedule
from jaxev.scoring.ceilings import caps_of
from jaxev.scoring.limits.switches import SWITCHES


def charging_profiles(run: Run, equipment: Equipment, strategy: str | None = None) -> Export:
    strategy = strategy or run.summary["strategy"]
    if strategy not in run.summary["results"]:
        raise InputError(f"The run has no {strategy}. Use a strategy out of {', '.join(run.summary['results'])}.")
    try:
        plan, warnings = stored_plan(run, strategy)
        warnings += _about_the_clock(run, plan) + _about_the_limits(run, strategy, plan) + _about_lost_ends(run)
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError, FileNotFoundError) as error:
        raise _damaged(run, f"{type(error).__name__}: {error}") from error
    found = export(plan, equipment)
    return found._replace(warnings=warnings + found.warnings)


def stored_plan(run: Run, strategy: str) -> tuple[Plan, list[str]]:
    sessions = _at_chargers(run, strategy)
    names = pd.Index(sessions.session)
    scenario, setting, storage_bus = stored_scenario(run, strategy, sessions)
    rows = run.table(f"{strategy}/schedule")
    schedule = Schedule.of(names.get_indexer(rows.session), rows.slot.to_numpy(int), rows.power_kw.to_numpy(), setting)
    traces = run.table(f"{strategy}/slots")
    places, warnings = places_of(sessions, from_file="fleet.file" in run.summary["inputs"])
    plan = Plan(
        scenario=scenario,
        schedule=schedule,
        storage_bus=storage_bus,
        storage_kw=np.asarray(traces.get("storage_kw", np.zeros(len(traces))), float),
        names=names.to_numpy(),
        places=places,
        beyond=_beyond(run, names),
        start=pd.Timestamp(run.summary["start"]),
        keeps_limits=run.summary["results"][strategy]["excess_kwh"] == 0,
    )
    _check_whole(run, strategy, plan)
    return plan, warnings


def _check_whole(run: Run, strategy: str, plan: Plan) -> None:
    schedule = plan.schedule
    is_inside = (schedule.session >= 0) & (schedule.slot >= 0) & (schedule.slot < plan.scenario.horizon.slots)
    if not is_inside.all() or len(plan.storage_kw) != plan.scenario.horizon.slots:
        raise _damaged(run, f"the sessions or slots of scenario/ are not those of {strategy}/")
    reported_kwh = run.table(f"{strategy}/sessions").set_index("session").delivered_kwh[plan.names]
    if not np.allclose(plan.verified_kwh, reported_kwh, atol=SHORT_KWH):
        raise _damaged(run, f"{strategy}/schedule does not give the energy that {strategy}/sessions reports")


def _damaged(run: Run, cause: str) -> InputError:
    return InputError(f"The files in {run.folder} are not as its run left them ({cause}). Run it again.")


def _at_chargers(run: Run, strategy: str) -> pd.DataFrame:
    """Where the strategy hands out chargers, a stay is the time at one, and some cars get none."""
    sessions = run.table("scenario/sessions")
    outcome = run.table(f"{strategy}/sessions")
    if "charger" not in outcome:
        return sessions
    sessions = sessions.assign(station=outcome.charger, arrival_h=outcome.start_h, departure_h=outcome.end_h)
    return sessions[outcome.charger.notna()]


def _beyond(run: Run, names: pd.Index) -> Rest:
    if not has_table(run, "scenario/beyond"):
        return Rest(np.zeros(0, int), np.zeros(0), np.zeros(0))
    rows = run.table("scenario/beyond")
    return Rest(names.get_indexer(rows.session), rows.departure_h.to_numpy(), rows.energy_kwh.to_numpy())


def _about_the_clock(run: Run, plan: Plan) -> list[str]:
    if run.summary.get("timezone", stored_config(run)["horizon"]["timezone"]):
        return []
    return [
        f"The site's time zone is not known, so its clock times were taken as UTC{plan.start:%z}, from "
        f"{plan.start:%Y-%m-%d} on. Run it again with horizon.timezone, and with horizon.start if that date is wrong."
    ]


def _about_the_limits(run: Run, strategy: str, plan: Plan) -> list[str]:
    violations = run.summary["results"][strategy]["violations"]
    warnings = [f"The schedule itself breaks a limit, and so do its calls: {text}." for text in violations]
    if has_table(run, f"{strategy}/limits"):
        unknown = set(run.table(f"{strategy}/limits").name) - set(caps_of(plan.scenario))
        unknown.discard(SWITCHES.name)  # no charger moves it
        warnings += [
            f"The limit {name} is your own, so it could not be checked within slots. Set output.ocpp in the program "
            "that adds it."
            for name in sorted(unknown)
        ]
    return warnings


def _about_lost_ends(run: Run) -> list[str]:
    """A folder of jaxev 0.1 has no `timezone`, and does not hold the rest of the stays that were cut."""
    if "timezone" in run.summary or not any("cross its edge" in text for text in run.summary["warnings"]):
        return []
    return ["Any car that stays past the horizon has no limit from then on, as the folder is of 0.1. Run it again."]
