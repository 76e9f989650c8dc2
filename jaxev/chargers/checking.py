"""Work out what cars would draw under the exported calls, and say where that is not what was verified."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.chargers.afterwards import throughout, without_the_schedule
from jaxev.chargers.draws import Draws
from jaxev.chargers.gauge import Gauge, Reading
from jaxev.chargers.levels import DUST_KW, pausing_kw
from jaxev.chargers.plan import Plan, seconds
from jaxev.io.ocpp.equipment import LOWEST_A, Equipment
from jaxev.io.ocpp.in_force import NO_PROFILE, rates_in_force
from jaxev.io.ocpp.messages import Json
from jaxev.model.stays import running_total
from jaxev.scoring.limits import LIMITS

TIMING_REMEDY = (
    "A schedule is verified on each slot's mean, and cars come, go and finish within slots. Run it again with a "
    "smaller horizon.step_minutes."
)


class Followed(NamedTuple):
    within: Draws
    afterwards: Draws


def followed(plan: Plan, equipment: Equipment, entries: list[Json]) -> Followed:
    """Each car draws as much as the calls and its charger allow."""
    in_force = rates_in_force(entries, equipment, plan.start)

    def draws(sessions: np.ndarray, starts_s: np.ndarray, ends_s: np.ndarray) -> Draws:
        parts = [Draws(sessions[:0], starts_s[:0], ends_s[:0], np.zeros(0))]
        for session, start_s, end_s in zip(sessions, starts_s, ends_s, strict=True):
            edges_s, kw = in_force.get(plan.places[session], NO_PROFILE).between(start_s, end_s)
            kw = kw.clip(-plan.fleet.discharge_kw[session], plan.fleet.max_kw[session])
            parts.append(Draws(np.full(len(kw), session), edges_s[:-1], edges_s[1:], kw))
        whole = Draws(*map(np.concatenate, zip(*parts, strict=True)))
        return whole.where((whole.kw != 0) & (whole.end_s > whole.start_s))

    beyond = plan.beyond
    return Followed(
        within=draws(np.arange(len(plan.fleet)), plan.arrival_s, plan.departure_s),
        afterwards=draws(beyond.session, np.full(len(beyond.session), plan.end_s), seconds(beyond.departure_h)),
    )


def breaches(gauge: Gauge, draws: Followed) -> list[str]:
    """The first instant at which each limit breaks."""
    plan = gauge.plan
    found: dict[str, str] = {}
    for reading in gauge.readings(draws.within):
        found = _breaches_in(plan, reading) | found
    texts = list(found.values())
    if len(draws.afterwards.kw):
        steady = throughout(plan, draws.afterwards.session, draws.afterwards.kw)
        if any(reading.is_broken for reading in without_the_schedule(plan).readings(steady)):
            texts.append("a limit after the horizon")
    return texts


def _breaches_in(plan: Plan, reading: Reading) -> dict[str, str]:
    def first_time(chosen: np.ndarray) -> str:
        return f"{plan.start + pd.Timedelta(seconds=round(reading.edges_s[chosen.argmax()]))}"

    found = {}
    if not reading.converged.all():
        found["load flow"] = f"the load flow, which has no solution from {first_time(~reading.converged)}"
    for name, excess in reading.excess.items():
        if excess.is_broken.any():
            limit = LIMITS[name]
            first = np.argmax(excess.is_broken)
            found[name] = (
                f"{limit_words(name)} at {limit.place(plan.scenario, excess.element[first])} "
                f"from {first_time(excess.is_broken)}, "
                f"with {limit.shown * excess.value[first]:,.6g} {limit.unit} "
                f"against {limit.shown * excess.most[first]:,.6g}"
            )
    return found


def limit_words(name: str) -> str:
    column = LIMITS[name].column if name in LIMITS else None
    return f"site.{column}" if column else f"the {name} limit"


def shortfall(plan: Plan, equipment: Equipment, draws: Draws, limits: frozenset[str]) -> list[str]:
    """`limits` are those for which energy was moved."""
    short_kwh = draws.short_kwh(plan)
    is_short = short_kwh > plan.tolerance_kwh
    if not is_short.any():
        return []
    worst = short_kwh.argmax()
    text = (
        f"{is_short.sum():,} cars get {short_kwh[is_short].sum():,.2f} kWh less than was verified; the most is "
        f"{short_kwh[worst]:,.2f} kWh, for session {plan.names[worst]}."
    )
    if limits:
        text += f" More would break {' or '.join(map(limit_words, sorted(limits)))} at some instants. {TIMING_REMEDY}"
    if equipment.unit == "A":
        text += " Tenths of an ampere also leave a little of each limit unused, which --unit W does not."
    return [text]


def strained_batteries(plan: Plan, draws: Draws) -> list[str]:
    """A limit ends when the car is full, but a setpoint is followed."""
    draws = draws.where(np.isin(draws.session, draws.session[draws.kw < 0]))
    car = plan.fleet.take(draws.session)
    level_kwh = running_total(draws.session, draws.stored_kwh(plan.fleet))
    beyond_kwh = np.where(draws.kw < 0, car.floor_kwh - level_kwh, level_kwh - car.ceiling_kwh)
    is_strained = beyond_kwh > plan.tolerance_kwh[draws.session]
    if not is_strained.any():
        return []
    return [
        f"Session {plan.names[draws.session[beyond_kwh.argmax()]]} is asked to go {beyond_kwh.max():.2f} kWh beyond "
        f"its min_soc or max_soc. {TIMING_REMEDY}"
    ]


def pauses(plan: Plan, equipment: Equipment, draws: Draws) -> list[str]:
    least_kw = pausing_kw(plan, equipment)[draws.session]
    low = (draws.kw > 0) & (draws.kw < least_kw - DUST_KW)
    if not low.any():
        return []
    remedy = f"Run it again with fleet.min_kw={least_kw[low].max():.4g}"
    if not equipment.names_phases:
        remedy += f", or {3 * least_kw[low].max():.4g} for cars on three phases"
    elif (plan.fleet.max_kw[draws.session] < least_kw)[low].any():
        remedy = f"Some cannot reach {LOWEST_A} A on so many phases, whatever their min_kw: correct --phases or --volts"
    return [
        f"{len(np.unique(draws.session[low])):,} cars get limits under {LOWEST_A} A, at which an AC charger pauses; "
        f"{draws.kw[low] @ draws.hours[low]:,.2f} kWh depend on them. {remedy}."
    ]
