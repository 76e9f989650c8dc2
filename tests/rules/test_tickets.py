from dataclasses import replace

import numpy as np
import pytest

from jaxev.rules.cars import Keeps
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.rules.tickets import under_places
from jaxev.scoring.evaluate import Evaluator
from jaxev.strategies.plans import QUEUES
from tests.tools import random_fleet, village

BUSES = 5


def crowd(random, size):
    """Some come on the hour, some want nothing, and some stay for a moment. One bus has nobody."""
    scenario = village("study=custom", "horizon.hours=16", "horizon.step_minutes=60")
    fleet = random_fleet(random, size, 16)
    kind = np.arange(size) % 9
    fleet = replace(
        fleet,
        bus=random.choice([0, 1, 3, 4], size),
        arrival_h=np.where(kind < 3, np.floor(fleet.arrival_h), fleet.arrival_h),
        departure_h=np.where(kind == 3, fleet.arrival_h + 0.01, fleet.departure_h),
        energy_kwh=np.select([kind == 0, kind == 1, kind == 4], [0, 2 * fleet.rate_kw, 0.01], fleet.energy_kwh),
    )
    nothing = np.zeros((BUSES, 16))
    return replace(scenario, fleet=fleet, site=replace(scenario.site, load_kw=nothing, load_kvar=nothing))


@pytest.mark.parametrize("queue", QUEUES)
@pytest.mark.parametrize("most_places", [0, 3, 30, 100, 1e12])
def test_tickets_give_the_engines_schedule(queue, most_places):
    random = np.random.default_rng(int(most_places))
    scenario = crowd(random, 700)
    places = most_places * random.random((BUSES, 16))
    rule = replace(RULES[queue], keeps=Keeps.NONE)
    expected = run_rule(rule, Evaluator(scenario), places)
    found = under_places(rule, scenario, places)
    np.testing.assert_array_equal([found.session, found.slot], [expected.session, expected.slot])
    np.testing.assert_allclose(found.power_kw, expected.power_kw, atol=1e-10)


def test_a_day_without_cars_has_an_empty_schedule():
    scenario = crowd(np.random.default_rng(0), 0)
    assert not len(under_places(RULES["least_charged"], scenario, np.ones((BUSES, 16))).slot)
