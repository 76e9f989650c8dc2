"""What the cars that stay past the horizon may draw, until another plan takes over.

Nothing is known of the other loads by then. So the cars get steady powers that would have kept every limit in every
slot of the horizon: what each needs to finish, or less for all, or nothing for those that can best wait.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxev.chargers.draws import Draws
from jaxev.chargers.gauge import Gauge
from jaxev.chargers.levels import levels_of, pausing_kw
from jaxev.chargers.plan import Plan, seconds
from jaxev.io.ocpp.equipment import Equipment
from jaxev.model.pytrees import Array
from jaxev.model.schedule import Schedule

HALVINGS = 14


def draws_afterwards(plan: Plan, equipment: Equipment) -> Draws:
    """One for each stay that goes on, until its end."""
    session, departure_h, energy_kwh = plan.beyond
    car = plan.fleet.take(session)
    levels = levels_of(plan, equipment).take(session)
    levels = levels.from_at_least(np.maximum(levels.lowest_kw, pausing_kw(plan, equipment)[session]))
    needed_kw = energy_kwh / car.efficiency / (departure_h - plan.scenario.horizon.hours)
    rank = np.argsort(np.argsort(-needed_kw / car.max_kw, kind="stable"))
    gauge = without_the_schedule(plan)

    def at_share(share: float) -> Array:
        return levels.above(share * needed_kw).clip(levels.lowest_kw, levels.highest_step_kw) * (needed_kw > 0)

    def for_the_most_urgent(share: float) -> Array:
        return at_share(0) * (rank < share * len(rank))

    def fits(kw: Array) -> bool:
        return not any(reading.is_broken for reading in gauge.readings(throughout(plan, session, kw)))

    if not len(session) or fits(at_share(1)):
        kw = at_share(1)
    else:
        kw = _most_that_fits(at_share if fits(at_share(0)) else for_the_most_urgent, fits)
    return Draws(session, np.full(len(session), plan.end_s), seconds(departure_h), kw)


def without_the_schedule(plan: Plan) -> Gauge:
    """Neither can the site's battery be counted on."""
    nothing = plan.schedule.with_powers(Schedule.empty())
    return Gauge(replace(plan, schedule=nothing, storage_kw=0 * plan.storage_kw, keeps_limits=True))


def throughout(plan: Plan, session: Array, kw: Array) -> Draws:
    return Draws(session, np.zeros_like(session), np.full(len(session), plan.end_s), kw)


def _most_that_fits(kw_at: Callable[[float], Array], fits: Callable[[Array], bool]) -> Array:
    low, high = 0.0, 1.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(kw_at(middle)) else (low, middle)
    return kw_at(low)
