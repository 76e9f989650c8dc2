import numpy as np
import pytest

from jaxev.build.notes import Notes
from jaxev.build.tables import typed_table
from jaxev.config.compose import compose
from jaxev.demand.trips import Trips, trip_chains
from tests.tools import village


def test_trip_chains_follow_their_shares_and_carry_charge_from_day_to_day():
    spec = typed_table(Trips, "fleet.trips", compose([]).fleet.trips, Notes())
    chains = trip_chains(spec, size=20_000, days=3, sites=np.eye(3), step_h=0.25, random=np.random.default_rng(0))
    days = chains.sessions(chains.during(0, np.inf))
    np.testing.assert_allclose(np.bincount(days.bus) / len(days), [0.8, 0.15, 0.05], atol=0.005)
    assert (days.max_kw == np.array([7.7, 22, 50])[days.bus]).all()
    assert (days.capacity_kwh == 44.5).mean() == pytest.approx(0.6391, abs=0.01)
    assert (days.arrival_h[20_000:] >= days.departure_h[:-20_000]).all()
    # Who charged at work yesterday still lacks the drive home; who charged at home does not.
    yesterday, today = days.take(slice(20_000)), days.take(slice(20_000, 40_000))
    after_home, after_work = (today.energy_kwh[(today.bus == 0) & (yesterday.bus == place)].mean() for place in (0, 1))
    assert after_work / after_home == pytest.approx(1.5, abs=0.1)


def test_trips_run_on_any_grid():
    scenario = village("fleet.source=trips", "fleet.size=40", "fleet.discharge=false")
    assert set(scenario.fleet.bus) <= set(np.flatnonzero(scenario.site.load_kw.any(1)))
    assert np.bincount(scenario.forecast.day).min() > 30
