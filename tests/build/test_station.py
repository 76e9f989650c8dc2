import numpy as np
import pytest

from jaxev.build.case import build_case
from jaxev.config.compose import compose
from jaxev.errors import InputError


def highway(*overrides):
    return build_case(compose(["study=highway", *overrides]))


def test_each_day_has_bookings_and_walk_ins_of_its_own_and_the_first_stays_as_it_is():
    one = highway().scenario.fleet
    case = highway("horizon.hours=72")
    cars = case.scenario.fleet.take(~case.scenario.fleet.stationary)
    day = (cars.arrival_h // 24).astype(int)
    booked = case.scenario.station.cluster >= 0
    assert not case.notes.warnings
    assert np.bincount(day[booked]).tolist() == [126] * 3
    assert np.bincount(day[~booked]).min() > 20
    assert set(cars.arrival_h[~booked] % 24) <= set(np.arange(7, 21, 0.5))
    np.testing.assert_array_equal(cars.energy_kwh[day == 0], one.energy_kwh[:-1])
    assert len(set(cars.energy_kwh[booked])) > 300
    assert len(set(case.labels.sessions)) == len(cars)


@pytest.mark.parametrize(("start", "hours", "night_slots"), [("2026-03-28", 47, 6), ("2026-10-24", 49, 10)])
def test_clusters_follow_the_clock_when_it_changes(start, hours, night_slots):
    case = highway(f"horizon.start={start}", f"horizon.hours={hours}", "horizon.timezone=Europe/Berlin")
    clusters = case.scenario.station.clusters
    assert case.labels.times[clusters.first].hour.tolist() == [0, 4, 7, 10, 13, 17, 21] * 2
    assert clusters.length[7] == night_slots


def test_a_cluster_that_the_horizon_cuts_gets_a_warning():
    assert not highway("horizon.hours=31").notes.warnings
    (warning,) = highway("horizon.hours=32").notes.warnings
    assert "after hour 31" in warning


def test_a_file_of_bookings_says_the_day(write):
    path = write("day,time,estimated_kwh\n0,08:00,10\n1,08:00,20")
    case = highway(f"fleet.file={path}", "horizon.hours=48", "station.walk_ins_per_h=0")
    assert case.scenario.fleet.arrival_h[:-1].tolist() == [7, 31]
    assert not case.notes.warnings
    assert "last day" in highway(f"fleet.file={path}", "horizon.hours=72").notes.warnings[0]
    with pytest.raises(InputError, match=r"horizon\.hours"):
        highway(f"fleet.file={path}")


@pytest.mark.parametrize(
    "words",
    [
        "objective.tradeoff=[0.5,0.5]",
        "objective.tradeoff=[0,0,0,0,0,0,2]",
        "objective.tradeoff=knee",
        "station.line=[0,1,1]",
        "station.cluster_edges_h=[0,12,24]",
    ],
)
def test_what_does_not_fit_the_station_is_refused_by_name(words):
    with pytest.raises(InputError, match=words.split("=")[0]):
        highway(words)


def test_a_file_of_bookings_needs_no_keys_to_draw_them(write):
    path = write("cluster,estimated_kwh\n1,10\n2,20")
    case = highway(f"fleet.file={path}", "~station.bookings", "~station.booked_soc_beta", "station.walk_ins_per_h=0")
    assert case.scenario.fleet.energy_kwh[:-1].tolist() == [10, 20]
    assert not case.notes.warnings
