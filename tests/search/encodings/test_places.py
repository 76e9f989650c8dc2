from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxev
from jaxev.model.pytrees import in_precision
from jaxev.rules.cars import Keeps
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import bus_power_kw
from jaxev.search.encodings.places import places_encoding
from tests.tools import village

CITY = ("study=stress", "fleet.size=4000")


def car_by_car(cars, places):
    """Algorithm 3 as a plain loop."""
    left_kwh, charged, load_kw = cars.energy_kwh.copy(), np.zeros(len(cars)), np.zeros(places.shape)
    for bus, slot in np.ndindex(places.shape):
        waiting = np.flatnonzero(
            (cars.bus == bus) & (cars.arrival_h <= slot / 4) & (slot / 4 < cars.departure_h) & (left_kwh > 1e-9)
        )
        for car in sorted(waiting, key=lambda k: (charged[k], cars.arrival_h[k]))[: int(places[bus, slot])]:
            power_kw = min(cars.max_kw[car], 4 * left_kwh[car])
            load_kw[bus, slot] += power_kw
            left_kwh[car] -= power_kw / 4
            charged[car] += 1
    return load_kw


def counted(scenario, cars, places):
    with jax.enable_x64(True):
        encoding = in_precision(places_encoding(scenario, cars, np.ones(scenario.buses)), float)
        return np.asarray(jax.jit(lambda e, x: e.drawn(x[None]).power_kw)(encoding, places)).sum(1)[..., 0].T


def test_counting_is_exact_for_cars_of_average_length():
    scenario, random = village(*CITY), np.random.default_rng(0)
    arrival_h = random.integers(0, 60, 1500) / 4
    cars = jaxev.Fleet.of(
        bus=random.integers(14, size=1500), arrival_h=arrival_h, departure_h=arrival_h + 3, energy_kwh=6.5, max_kw=7.7
    )
    places = random.integers(0, 12, (14, 96)) * 1.0
    expected = car_by_car(cars, places)
    assert expected.sum() / 4 < 0.9 * cars.energy_kwh.sum()
    np.testing.assert_allclose(counted(scenario, cars, places), expected, atol=1e-6)


def test_counting_is_close_and_the_queue_exact_for_the_citys_cars():
    scenario, places = village(*CITY), np.random.default_rng(0).integers(3, 16, (14, 96)) * 1.0
    expected = car_by_car(scenario.fleet, places)
    queued = run_rule(replace(RULES["least_charged"], keeps=Keeps.NONE), Evaluator(scenario), places)
    np.testing.assert_allclose(bus_power_kw(scenario, queued), expected, atol=1e-6)
    found = counted(scenario, scenario.fleet, places)
    assert np.abs(found.sum(0) - expected.sum(0)).sum() < 0.06 * expected.sum()
    assert found.sum() == pytest.approx(expected.sum(), rel=0.02)


def test_the_plan_does_not_see_the_day_it_is_judged_on():
    scenario = village(*CITY)
    other = replace(scenario, fleet=village(*CITY, "seed=1").fleet)
    first, second = (
        jaxev.solve(day, "lowest_soc", "search.refine_rounds=0").tables["places"]["places"] for day in (scenario, other)
    )
    assert first.any() and (first == second).all()
