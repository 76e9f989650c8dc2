"""Work out what cars would draw under the exported calls, and say where that is not what was verified."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.chargers.afterwards import fits_throughout
from jaxev.chargers.draws import Draws
from jaxev.chargers.gauge import Gauge, Reading
from jaxev.chargers.levels import DUST_KW, pausing_kw
from jaxev.chargers.plan import SHORT_KWH, Plan, seconds
from jaxev.io.ocpp.equipment import LOWEST_A, Equipment
from jaxev.io.ocpp.in_force import NO_PROFILE, rates_in_force
from jaxev.io.ocpp.messages import Json
from jaxev.model.pytrees import Array
from jaxev.model.stays import running_total
from jaxev.scoring.limits import LIMITS

TIMING_REMEDY = (
    "A schedule is verified on each slot's mean, and cars come, go and finish within slots. Run it again with a "
    "smaller horizon.step_minutes."
)


class Followed(NamedTuple):
    within: Draws
    afterwards: Draws


class _Breach(NamedTuple):
    kw: float
    limit: str
    text: str


def followed(plan: Plan, equipment: Equipment, entries: list[Json]) -> Followed:
    """Each car draws as much as the calls and its charger allow."""
    in_force = rates_in_force(entries, equipment, plan.start)

    def draws(sessions: np.ndarray, starts_s: np.ndarray, ends_s: np.ndarray) -> Draws:
        parts = [Draws(sessions[:0], starts_s[:0], ends_s[:0], np.zeros(0))]
        for session, start_s, end_s in zip(sessions, starts_s, ends_s, strict=True):
            edges_s, kw = in_force.get(plan.places[session], NO_PROFILE).between(start_s, end_s)
            kw = kw.clip(-plan.fleet.discharge_kw[session], plan.fleet.max_kw[session])
            if plan.fleet.step_kw[session]:
                kw = np.where(kw > 0, plan.fleet.take(session).ladder_kw.below(kw, DUST_KW), kw)
            parts.append(Draws(np.full(len(kw), session), edges_s[:-1], edges_s[1:], kw))
        return Draws(*map(np.concatenate, zip(*parts, strict=True))).without_empty()

    beyond = plan.beyond
    return Followed(
        within=draws(np.arange(len(plan.fleet)), plan.arrival_s, plan.departure_s),
        afterwards=draws(beyond.session, np.full(len(beyond.session), plan.end_s), seconds(beyond.departure_h)),
    )


def breaches(gauge: Gauge, draws: Followed) -> list[str]:
    """Each limit that breaks, at its worst."""
    plan = gauge.plan
    found = sorted(breach for reading in gauge.readings(draws.within) for breach in _breaches_in(plan, reading))
    texts = list({breach.limit: breach.text for breach in found}.values())
    if len(draws.afterwards.kw) and not fits_throughout(plan, draws.afterwards.session)(draws.afterwards.kw):
        texts.append("a limit after the horizon")
    return texts


def _breaches_in(plan: Plan, reading: Reading) -> Iterator[_Breach]:
    def time_of(interval: Array) -> pd.Timestamp:
        return plan.start + pd.Timedelta(seconds=round(reading.edges_s[interval]))

    if not reading.converged.all():
        yield _Breach(np.inf, "", f"the load flow, which has no solution at {time_of(reading.converged.argmin())}")
    for name, excess in reading.excess.items():
        if excess.is_broken.any():
            limit = LIMITS[name]
            worst = np.where(excess.is_broken, excess.kw, -np.inf).argmax()
            value, most = limit.shown * np.array([excess.value[worst], excess.most[worst]]) + 0.0  # never -0
            text = f"{limit_words(name)} at {limit.place(plan.scenario, excess.element[worst])}"
            text += f", at worst with {value:,.6g} {limit.unit} against {most:,.6g} at {time_of(worst)}"
            yield _Breach(excess.kw[worst], name, text)


def _cars(count: int) -> str:
    return "1 car" if count == 1 else f"{count:,} cars"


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
        f"The calls give {short_kwh[is_short].sum():,.2f} kWh less than was verified, to {_cars(is_short.sum())}; "
        f"the most is {short_kwh[worst]:,.2f} kWh, for session {plan.names[worst]}."
    )
    if limits:
        text += f" More would break {' or '.join(map(limit_words, sorted(limits)))} at some instants. {TIMING_REMEDY}"
        if plan.fleet.min_kw[is_short].any():
            text += " A car also needs room for its whole min_kw, however soon it finishes."
    if plan.fleet.step_kw[is_short].any():
        text += " A charger with step_kw needs room for a whole step, even to finish."
    if equipment.unit == "A":
        text += " Tenths of an ampere also leave a little of each limit unused, which --unit W does not."
    return [text]


def strained_batteries(plan: Plan, draws: Draws) -> list[str]:
    """A limit ends when the car is full, but a setpoint is followed."""
    draws = draws.where(np.isin(draws.session, draws.session[draws.kw < 0]))
    car = plan.fleet.take(draws.session)
    level_kwh = running_total(draws.session, draws.stored_kwh(plan.fleet))
    is_last = np.diff(draws.session, append=-1) != 0
    above_kwh = level_kwh - np.where(is_last, car.end_max_kwh, car.ceiling_kwh)
    beyond_kwh = np.maximum(above_kwh, (car.floor_kwh - level_kwh) * (draws.kw < 0))
    is_strained = beyond_kwh > plan.tolerance_kwh[draws.session]
    if not is_strained.any():
        return []
    return [
        f"Session {plan.names[draws.session[beyond_kwh.argmax()]]} is asked to go {beyond_kwh.max():.2f} kWh beyond "
        f"its min_soc, its max_soc or its energy. {TIMING_REMEDY}"
    ]


def pauses(plan: Plan, equipment: Equipment, draws: Draws) -> list[str]:
    least_kw = pausing_kw(plan, equipment)[draws.session]
    low = (draws.kw > 0) & (draws.kw < least_kw - DUST_KW)
    low_kwh = draws.kw[low] @ draws.hours[low]
    if low_kwh < SHORT_KWH:
        return []
    remedy = f"Run it again with fleet.min_kw, or a min_kw column, of {least_kw[low].max():.4g}"
    if not equipment.names_phases:
        remedy += f", or {3 * least_kw[low].max():.4g} for cars on three phases"
    elif (plan.fleet.max_kw[draws.session] < least_kw)[low].any():
        remedy = f"Some cannot reach {LOWEST_A} A on so many phases, whatever their min_kw: correct --phases or --volts"
    return [
        f"{low_kwh:,.2f} kWh for {_cars(len(np.unique(draws.session[low])))} come at limits under {LOWEST_A} A, "
        f"at which an AC charger pauses. {remedy}."
    ]
