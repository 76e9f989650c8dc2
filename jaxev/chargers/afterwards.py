"""What the cars that stay past the horizon may draw, until another plan takes over.

Nothing is known of the other loads by then. So the cars get steady powers that would have kept every limit in every
slot of the horizon: what each needs to finish, or less for all, or nothing for those that can best wait.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxev.chargers.draws import Draws
from jaxev.chargers.gauge import Gauge
from jaxev.chargers.levels import levels_of, safe_kw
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
    levels = levels.from_at_least(np.maximum(levels.lowest_kw, safe_kw(plan, equipment)[session]))
    needed_kw = energy_kwh / car.efficiency / (departure_h - plan.scenario.horizon.hours)
    rank = np.argsort(np.argsort(-needed_kw / car.max_kw, kind="stable"))
    fits = fits_throughout(plan, session)

    lowest_kw = levels.lowest_kw * (needed_kw > 0)
    admitted = _most_that_fits(lambda share: lowest_kw * (rank < share * len(rank)), fits) > 0

    def at_share(share: float) -> Array:
        return levels.above(share * needed_kw).clip(lowest_kw, levels.highest_step_kw) * admitted

    kw = _most_that_fits(at_share, fits)
    return Draws(session, np.full(len(session), plan.end_s), seconds(departure_h), kw)


def fits_throughout(plan: Plan, session: Array) -> Callable[[Array], bool]:
    """A test of steady powers for these cars, all through the horizon. The site's battery is not counted on."""
    nothing = plan.schedule.with_powers(Schedule.empty())
    scenario = plan.scenario
    if scenario.wiring is not None:  # they leave one by one, so none can count on another to cancel its current
        scenario = replace(scenario, wiring=scenario.wiring.without_angles())
    alone = replace(plan, scenario=scenario, schedule=nothing, storage_kw=0 * plan.storage_kw, keeps_limits=True)
    gauge = Gauge(alone)

    def fits(kw: Array) -> bool:
        steady = Draws(session, np.zeros_like(session), np.full(len(session), plan.end_s), kw)
        return not any(reading.is_broken for reading in gauge.readings(steady))

    return fits


def _most_that_fits(kw_at: Callable[[float], Array], fits: Callable[[Array], bool]) -> Array:
    wanted_kw = kw_at(1)
    if not wanted_kw.any() or fits(wanted_kw):
        return wanted_kw
    low, high = 0.0, 1.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(kw_at(middle)) else (low, middle)
    return kw_at(low)
