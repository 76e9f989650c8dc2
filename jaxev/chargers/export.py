"""A plan's SetChargingProfile calls, checked by what they put in force."""

from typing import NamedTuple

from jaxev.chargers import checking
from jaxev.chargers.afterwards import draws_afterwards
from jaxev.chargers.gauge import Gauge
from jaxev.chargers.plan import Plan
from jaxev.chargers.stacking import PERIODS_REMEDY, Stacked, stacked
from jaxev.chargers.timing import timed
from jaxev.errors import InputError
from jaxev.io.ocpp.equipment import Equipment
from jaxev.io.ocpp.messages import Json, Place, Profile, set_charging_profile

DISCHARGING_BELOW_KW = -5e-4  # anything nearer to zero is less than a watt


class Export(NamedTuple):
    entries: list[Json]  # in the order in which to send them
    warnings: list[str]  # none if the chargers will do what was verified


def export(plan: Plan, equipment: Equipment) -> Export:
    _check_discharging(plan, equipment)
    gauge = Gauge(plan)
    timing = timed(gauge, equipment)
    profiles = stacked(plan, equipment, timing.draws, draws_afterwards(plan, equipment))
    entries = [_entry(plan, equipment, profile, k + 1) for k, profile in enumerate(profiles.profiles)]

    draws = checking.followed(plan, equipment, entries)
    breaches = checking.breaches(gauge, draws)
    warnings = [
        *_about_averaging(profiles, breaches),
        *_about_splitting(profiles),
        *(f"These calls break {breach}. {checking.TIMING_REMEDY}" for breach in breaches),
        *checking.shortfall(plan, equipment, draws.within, timing.rows.limits),
        *checking.strained_batteries(plan, draws.within),
        *checking.pauses(plan, equipment, draws.within),
    ]
    return Export(entries, warnings)


def _check_discharging(plan: Plan, equipment: Equipment) -> None:
    discharging = plan.schedule.session[plan.schedule.power_kw < DISCHARGING_BELOW_KW]
    if len(discharging) and not equipment.can_discharge:
        raise InputError(
            f"Session {plan.names[discharging[0]]} discharges, which OCPP {equipment.version} cannot express. Use 2.1, "
            "or run with fleet.discharge=false."
        )


def _entry(plan: Plan, equipment: Equipment, profile: Profile, message: int) -> Json:
    sessions = [str(plan.names[k]) for k in dict.fromkeys(period.session for period in profile.periods)]
    return {
        "session": sessions[0],
        "sessions": sessions,
        "station": profile.place.station,
        "call": set_charging_profile(profile, equipment, plan.start, f"{profile.number}-{message}"),
    }


def _about_averaging(profiles: Stacked, breaches: list[str]) -> list[str]:
    if not profiles.averaged_at:
        return []
    cause = f"The stack levels hold too few periods for {_connectors(profiles.averaged_at)}"
    if breaches:
        raise InputError(f"{cause}, and averaging them would break {breaches[0]}. {PERIODS_REMEDY}")
    return [f"{cause}, so some were averaged. The limits hold, but the cost is not the verified one. {PERIODS_REMEDY}"]


def _about_splitting(profiles: Stacked) -> list[str]:
    if not profiles.split_at:
        return []
    return [
        f"There are too many periods for one profile at {_connectors(profiles.split_at)}, so they go into several. "
        "Clear those before you send another plan for the same hours, which would not replace them all."
    ]


def _connectors(places: list[Place]) -> str:
    others = f" and {len(places) - 1:,} more" if len(places) > 1 else ""
    return f"connector {places[0].connector} of {places[0].station}{others}"
