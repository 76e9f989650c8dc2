"""Lay each connector's periods out as profiles that a charger keeps side by side, and beside yesterday's.

On one stack level, 1.6 keeps one profile, and 2.x only such as do not touch in time. So plans that follow each other
take turns on the levels from 1 up, and each has some *lanes* of its own. Level 0 holds what comes after the horizon,
which any later plan then overrides.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jaxev.chargers.draws import Draws
from jaxev.chargers.levels import levels_of, pausing_kw
from jaxev.chargers.periods import Stretch, averaged, joined, split, stretches_of
from jaxev.chargers.plan import Plan
from jaxev.errors import InputError
from jaxev.io.ocpp.equipment import Equipment
from jaxev.io.ocpp.messages import Period, Place, Profile

MOST_TURNS = 3
AFTERWARDS = "afterwards"  # the name of every plan's last profile, so that each replaces the one before
PERIODS_REMEDY = "Raise horizon.step_minutes or shorten horizon.hours; or give a higher --max-stack-level."


class Stacked(NamedTuple):
    profiles: list[Profile]
    averaged_at: list[Place]  # where periods had to be merged
    split_at: list[Place]


def stacked(plan: Plan, equipment: Equipment, draws: Draws, afterwards: Draws) -> Stacked:
    by_place = defaultdict(list)
    for session, stretch in stretches_of(plan, equipment, draws).items():
        by_place[plan.places[session]].append(stretch)
    last_profiles = []
    for place, stretch in _stretches_afterwards(plan, equipment, afterwards).items():
        if equipment.max_stack_level:
            last_profiles.append(Profile(place, AFTERWARDS, 0, *stretch))
        else:
            by_place[place].append(stretch)

    lanes = _lanes(plan, equipment.max_stack_level)
    levels = levels_of(plan, equipment)
    lowest_steps = levels.steps(np.maximum(levels.lowest_kw, pausing_kw(plan, equipment)))
    found = Stacked([], [], [])
    for place, stretches in by_place.items():
        if equipment.one_profile_a_level or len(lanes) == 1:
            whole = joined(stretches)
            stretches = [averaged(whole, len(lanes) * equipment.most_periods, plan, levels, lowest_steps)]
            _check_periods(place, stretches[0], len(lanes), equipment)
            if stretches[0] != whole:
                found.averaged_at.append(place)
        parts = [part for stretch in stretches for part in split(stretch, equipment.most_periods)]
        if len(parts) > len(stretches):
            found.split_at.append(place)
        found.profiles.extend(_in_lanes(plan, equipment, place, parts, lanes))
    found.profiles.sort(key=lambda profile: profile.periods[0].start_s)
    return found._replace(profiles=found.profiles + last_profiles)


def _stretches_afterwards(plan: Plan, equipment: Equipment, draws: Draws) -> dict[Place, Stretch]:
    steps = levels_of(plan, equipment).take(draws.session).steps(draws.kw)
    phases = equipment.phases_of(plan.fleet.max_kw[draws.session])
    columns = np.column_stack([draws.session, draws.end_s, steps, phases]).tolist()
    return {
        plan.places[session]: Stretch([Period(plan.end_s, steps, phases, False, session)], end_s)
        for session, end_s, steps, phases in columns
        if end_s > plan.end_s
    }


def _lanes(plan: Plan, max_stack_level: int) -> range:
    """This plan's stack levels."""
    if not max_stack_level:
        return range(1)
    turns = min(MOST_TURNS, max_stack_level)
    lanes = max_stack_level // turns
    first = 1 + _count(plan, turns) % turns
    return range(first, first + lanes * turns, turns)


def _count(plan: Plan, turns: int) -> int:
    """A number that is in another turn for the horizon just before, and for the same hours of the day before."""
    hours = plan.scenario.horizon.hours
    days = max(round(hours / 24), 1)
    each_day = max(int(24 // hours), 1)
    clock_h = plan.start.hour + plan.start.minute / 60
    within_the_day = min(int(clock_h // hours), each_day - 1)
    stride = each_day + 1 if each_day % turns == 0 else each_day
    return plan.start.toordinal() // days * stride + within_the_day


def _check_periods(place: Place, stretch: Stretch, lanes: int, equipment: Equipment) -> None:
    if len(stretch.periods) > lanes * equipment.most_periods:
        raise InputError(
            f"Connector {place.connector} of {place.station} needs {len(stretch.periods)} periods at least, and its "
            f"stack levels hold {lanes * equipment.most_periods}. {PERIODS_REMEDY}"
        )


def _in_lanes(plan: Plan, equipment: Equipment, place: Place, parts: list[Stretch], lanes: range) -> list[Profile]:
    profiles: list[Profile] = []
    lane = 0
    for part in parts:
        touches = bool(profiles) and profiles[-1].end_s == part.start_s
        if not touches:
            lane = 0
        elif equipment.one_profile_a_level:
            lane += 1
        else:
            lane = 1 - lane
        # With only one level, a plan replaces the last; its last period could otherwise get this one rejected.
        name = str(round(plan.start.timestamp()) + part.start_s) if equipment.max_stack_level else "only"
        profiles.append(Profile(place, name, lanes[lane], *part))
    return profiles
