"""Each car's state of charge through its stay. Of a large fleet, a sample."""

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.report.charts.figure import TALL_HEIGHT_PX, Chart, Trace, shared_scale, style_of
from jaxev.report.charts.run_data import RunData
from jaxev.report.charts.timeline import DAY_H, MAX_HOURS_WITHOUT_DATE, clock, over_time

MAX_CARS = 16
MAX_POINTS = 300  # in a stay


def _with_known_battery(scenario: Scenario) -> Int[Array, " car"]:
    fleet = scenario.fleet
    return np.flatnonzero(~fleet.stationary & (fleet.capacity_kwh > 0))


def _sample(scenario: Scenario) -> Int[Array, " car"]:
    """Evenly by arrival. A long horizon gives those of its busiest day, since a stay would be too short to see."""
    cars = _with_known_battery(scenario)
    if len(cars) <= MAX_CARS:
        return cars
    arrival_h = scenario.fleet.arrival_h
    if scenario.horizon.hours > MAX_HOURS_WITHOUT_DATE:
        day = (arrival_h[cars] // DAY_H).astype(int)
        cars = cars[day == np.bincount(day).argmax()]
    by_arrival = cars[np.argsort(arrival_h[cars], kind="stable")]
    return np.sort(by_arrival[_evenly(len(cars), MAX_CARS)])


def _evenly(count: int, at_most: int) -> Int[Array, " chosen"]:
    """Positions, with the first and the last among them."""
    return np.linspace(0, count - 1, min(count, at_most)).round().astype(int)


def _stay(scenario: Scenario, schedule: Schedule, car: int) -> tuple[Float[Array, " point"], Float[Array, " point"]]:
    """The hours and the state of charge: at arrival, at each slot's end, and at departure."""
    horizon = scenario.horizon
    one = scenario.fleet.take(np.array([car]))
    own = schedule.entries(slice(*np.searchsorted(schedule.session, np.array([car, car + 1], schedule.session.dtype))))
    gained_kwh = np.bincount(own.slot, one.stored_kwh(own.power_kw, horizon.step_h), horizon.slots)
    soc = one.soc(np.append(0, gained_kwh.cumsum()))
    edge_h = np.arange(horizon.slots + 1) * horizon.step_h
    first = max(np.searchsorted(edge_h, one.arrival_h[0], "right") - 1, 0)
    last = min(np.searchsorted(edge_h, one.departure_h[0]), horizon.slots)
    shown = first + _evenly(last + 1 - first, MAX_POINTS)
    return edge_h[shown].clip(one.arrival_h, one.departure_h), soc[shown]


def _line(run: RunData, schedule: Schedule, car: int, number: int) -> Trace:
    hours, soc = _stay(run.scenario, schedule, car)
    style = {"width": 1.5, **style_of(number)}
    return {"name": run.session_name(car), "x": clock(run, hours), "y": 100 * soc, "mode": "lines", "line": style}


def which_cars(run: RunData) -> str:
    cars = len(_with_known_battery(run.scenario))
    if cars <= MAX_CARS:
        return "A line is a session whose battery's size is known."
    return f"A sample of the {cars:,} sessions whose battery's size is known, spread over one day's arrivals."


def states_of_charge(run: RunData) -> list[Chart]:
    cars = _sample(run.scenario)
    if not len(cars):
        return []
    by_strategy = {
        strategy: [_line(run, result.schedule, car, number) for number, car in enumerate(cars)]
        for strategy, result in run.results.items()
    }
    scale = shared_scale([line["y"] for lines in by_strategy.values() for line in lines])
    return [
        over_time(run, f"State of charge under {strategy}", "% full", lines, yaxis=scale, height=TALL_HEIGHT_PX)
        for strategy, lines in by_strategy.items()
    ]
