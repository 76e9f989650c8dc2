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
from jaxev.io.ocpp.messages import Json, Profile, set_charging_profile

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
        *_about_averaging(profiles, breaches, equipment),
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


def _about_averaging(profiles: Stacked, breaches: list[str], equipment: Equipment) -> list[str]:
    if not profiles.averaged_at:
        return []
    cause = f"{len(profiles.averaged_at)} connectors need more periods than profiles of {equipment.most_periods} hold"
    if breaches:
        raise InputError(f"{cause}, and averaging them would break {breaches[0]}. {PERIODS_REMEDY}")
    return [f"{cause}, so some were averaged. The limits hold, but the cost is not the verified one. {PERIODS_REMEDY}"]
