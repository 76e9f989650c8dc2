import numpy as np
import pytest

import jaxev
from jaxev.config.compose import compose
from jaxev.demand.edges import cut, uncontrolled_kw
from jaxev.demand.trips import trip_chains
from tests.tools import village


def test_trip_chains_follow_their_shares_and_carry_charge_from_day_to_day():
    spec, sites = compose([]).fleet.trips, np.eye(3)
    days = trip_chains(spec, 20_000, 3, sites, 0.25, 0)
    np.testing.assert_allclose(np.bincount(days.bus) / len(days), [0.8, 0.15, 0.05], atol=0.005)
    assert (days.max_kw == np.array([7.7, 22, 50])[days.bus]).all()
    assert (days.capacity_kwh == 44.5).mean() == pytest.approx(0.6391, abs=0.01)
    assert (days.arrival_h[20_000:] >= days.departure_h[:-20_000]).all()
    # Who charged at work yesterday still lacks the drive home; who charged at home does not.
    yesterday, today = days.take(slice(20_000)), days.take(slice(20_000, 40_000))
    after_home, after_work = (today.energy_kwh[(today.bus == 0) & (yesterday.bus == place)].mean() for place in (0, 1))
    assert after_work / after_home == pytest.approx(1.5, abs=0.1)


def test_event_matrices_update_and_sample():
    first = jaxev.Fleet.of(bus=[0, 1], arrival_h=[18, 32], departure_h=[30, 40], energy_kwh=[7, 11], max_kw=[7, 22])
    second = jaxev.Fleet.of(bus=0, arrival_h=[18.1, 42], departure_h=[26.1, 52], energy_kwh=[14, 21], max_kw=7)
    matrices = jaxev.EventMatrices.empty(2, [7, 22]).updated(first).updated(second)
    assert matrices.probability[0, 0, 72] == 0.75 and matrices.probability[1, 1, 32] == 0.25
    np.testing.assert_allclose([matrices.charging_h, matrices.parking_h], [[2, 0.5], [10, 8]])
    drawn = matrices.sample(4000, seed=1)
    assert (drawn.bus == 0).mean() == pytest.approx(0.75, abs=0.03)
    assert set(zip(drawn.arrival_h, drawn.departure_h, drawn.energy_kwh, strict=True)) == {(18, 28, 14), (8, 16, 11)}


@pytest.mark.parametrize(("at_once", "kwh"), [(False, [6, 2]), (True, [4, 8])])
def test_a_stay_across_an_edge_is_cut_and_no_energy_is_lost(at_once, kwh):
    cars = jaxev.Fleet.of(arrival_h=[-1, 9, 20], departure_h=[3, 13, 22], energy_kwh=8, max_kw=[4, 11, 11])
    inside, rows = cut(cars, 0, 10, at_once)
    assert rows.tolist() == [0, 1] and inside.energy_kwh.tolist() == kwh
    assert sum(cut(cars, start, 10, at_once)[0].energy_kwh.sum() for start in (-10, 0, 10, 20)) == pytest.approx(24)


def test_a_larger_fleet_begins_with_the_smaller_one_and_loads_add_up(summer):
    larger = village("fleet.size=16")
    np.testing.assert_array_equal(larger.fleet.arrival_h[:12], summer.fleet.arrival_h)
    np.testing.assert_allclose(
        uncontrolled_kw(summer.fleet, summer.horizon), jaxev.solve(summer, "uncontrolled").traces["ev_kw"], atol=1e-9
    )


def test_trips_run_on_any_grid():
    scenario = village("fleet.source=trips", "fleet.size=40", "fleet.discharge=false")
    assert set(scenario.fleet.bus) <= set(np.flatnonzero(scenario.site.load_kw.any(1))) and len(scenario.forecast) > 30
