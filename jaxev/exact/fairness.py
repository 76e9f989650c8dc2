"""The fairest on/off schedule under a cap on chargers (Kim et al. (5) to (8)).

Each further slot does a car less good than the one before, so this is a convex-cost flow, and a vertex of its linear
programme is in whole numbers.
"""

import numpy as np

from jaxev.conic import integer
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.exact.solved import Solved
from jaxev.model.pytrees import Array
from jaxev.model.result import Bound
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.model.stays import Entries, running_total
from jaxev.scoring.ceilings import caps_of
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits.chargers import CHARGERS
from jaxev.scoring.terms import active_terms
from jaxev.scoring.terms.delivery import FAIRNESS_INDEX

GATHERING_ROUNDS = 6


def applies(scenario: Scenario) -> bool:
    fleet = scenario.fleet
    if active_terms(scenario) != [FAIRNESS_INDEX] or scenario.weight(FAIRNESS_INDEX.name) < 0:
        return False
    edges = np.r_[fleet.arrival_h, fleet.departure_h] / scenario.horizon.step_h
    on_off = (fleet.min_kw == fleet.max_kw).all() and not fleet.sell_kw.any()
    return bool(on_off and np.allclose(edges, edges.round()) and set(caps_of(scenario)) <= {CHARGERS.name})


def _level_kwh(scenario: Scenario, session: Array, slots_on: Array) -> Array:
    car = scenario.fleet.take(session)
    return np.minimum(slots_on * car.rate_kw * scenario.horizon.step_h, car.end_max_kwh)


def _squared_shortfall(scenario: Scenario, session: Array, slots_on: Array) -> Array:
    car = scenario.fleet.take(session)
    return (100 * (car.energy_kwh - _level_kwh(scenario, session, slots_on)) / car.full_kwh) ** 2


def _switches(programme: Programme, scenario: Scenario, entries: Entries, slots_on: Affine | Array) -> Affine:
    """Whether each car is on in each slot of its stay, for as many slots as `slots_on` says."""
    on = programme.variable(0, np.ones(len(entries.slot)), integer=True)
    programme.equal(on.gathered(entries.session, (len(scenario.fleet),)), slots_on)
    if cap := CHARGERS.cap(scenario):
        programme.at_most(on.gathered(entries.slot, (scenario.horizon.slots,)), cap.most)
    return on


def _schedule(scenario: Scenario, entries: Entries, on: Array) -> Schedule:
    slots_on = running_total(entries.session, on)
    gain_kwh = _level_kwh(scenario, entries.session, slots_on) - _level_kwh(scenario, entries.session, slots_on - on)
    return Schedule.of(*entries, scenario.fleet.take(entries.session).plug_kw(gain_kwh, scenario.horizon.step_h))


def fairest(evaluator: Evaluator, seconds: float, scheduled: bool) -> Solved:
    scenario = evaluator.scenario
    sessions = len(scenario.fleet)
    entries = scenario.stays.entries()
    session = entries.session
    before = entries.slot - scenario.stays.first[session]  # each entry also stands for a car's n-th slot of charging
    change = _squared_shortfall(scenario, session, before + 1) - _squared_shortfall(scenario, session, before)
    gains = _level_kwh(scenario, session, before + 1) > _level_kwh(scenario, session, before) + 1e-9

    programme = Programme()
    takes_nth = programme.variable(0, 1.0 * gains)
    on = _switches(programme, scenario, entries, takes_nth.gathered(session, (sessions,)))
    cost = (takes_nth * change).sum() + _squared_shortfall(scenario, np.arange(sessions), 0).sum()
    found = integer.solve(programme, cost, seconds, gap=0)
    if found.x is None:
        return Solved(Bound(None, f"the solver stopped ({found.stop.words})"), [])
    chosen = on.at(found.x).round()
    if scheduled:
        chosen = _with_few_starts(scenario, entries, chosen, seconds)
    bound = Bound(scenario.weight(FAIRNESS_INDEX.name) * max(found.bound, 0) ** 0.5, "convex-cost flow")
    return Solved(bound, [_schedule(scenario, entries, chosen)])


def _with_few_starts(scenario: Scenario, entries: Entries, chosen: Array, seconds: float) -> Array:
    """Only each car's number of slots matters to the index, so they may be put together.

    As in Lloyd's clustering, each round moves the slots as near as it can to the middle of each car's last ones. Two
    measures of distance take turns, since neither always gives the fewer starts.
    """
    session, slot = entries
    slots_on = np.bincount(session, chosen, len(scenario.fleet))
    programme = Programme()
    on = _switches(programme, scenario, entries, slots_on)
    tried = [chosen]
    for turn in range(GATHERING_ROUNDS):
        middle = np.bincount(session, tried[-1] * slot, len(slots_on)) / slots_on.clip(1)
        distance = abs(slot - middle[session])
        cost = distance / slots_on.clip(1)[session] if turn % 2 else distance**2
        found = integer.solve(programme, (on * cost).sum(), seconds)
        if found.x is not None:
            tried.append(on.at(found.x).round())
    return min(tried, key=lambda each: _schedule(scenario, entries, each).starts())
