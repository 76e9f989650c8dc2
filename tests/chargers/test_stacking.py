"""Every profile is still in its charger once all are sent, tomorrow's too."""

import numpy as np
import pandas as pd
import pytest

import jaxev
from jaxev.io.ocpp.equipment import VERSIONS
from tests.chargers.charge_point import second_of, stations_after
from tests.chargers.following import DAY, connector_of, dated, exported, followed, periods_of, planned
from tests.worked_days import car

WHOLE_DAY = "horizon.hours=24"


def allowed_kw(entries, version, hours, **abilities):
    seconds = second_of(f"{DAY}T00:00Z") + np.round(3600 * np.array(hours))
    return [
        station.allowed_kw(1, seconds).tolist() for station in stations_after(entries, version, **abilities).values()
    ]


@pytest.mark.parametrize("max_stack_level", [0, 1, 8])
@pytest.mark.parametrize("version", VERSIONS)
def test_stays_that_follow_each_other_at_one_connector(version, max_stack_level, tmp_path):
    hours = (0, 2), (2, 4), (4, 5), (6, 8)
    cars = [car(station="A", arrival_h=first, departure_h=last, energy_kwh=5) for first, last in hours]
    found = followed(planned(tmp_path, "llf", cars, "site.limit_kw=6"), version, max_stack_level=max_stack_level)
    found.assert_sound()
    assert found.peak_kw == 5
    assert len(found.entries) == (4 if version != "1.6" and max_stack_level == 8 else 1)


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
@pytest.mark.parametrize(("hours", "every_h"), [(24, 24), (12, 12), (8, 8), (8, 24), (12, 24), (48, 48)])
def test_the_next_two_plans_leave_this_one_in_place(version, hours, every_h, tmp_path):
    entries = []
    for k in range(3):
        start = pd.Timestamp(DAY) + pd.Timedelta(hours=k * every_h)
        cars = [car(station="A", departure_h=hours, energy_kwh=hours * (k + 2), max_kw=k + 2)]
        run = planned(tmp_path, "uncontrolled", cars, f"horizon.start={start.isoformat()}", f"horizon.hours={hours}")
        entries += exported(run, version)[0]
    assert allowed_kw(entries, version, np.arange(3) * every_h + 1) == [[2, 3, 4]]


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
def test_cars_that_stay_on_share_the_limit_until_the_next_plan_takes_over(version, tmp_path):
    cars = [dated(car(station=name, arrival_h=22, departure_h=31, energy_kwh=45, min_kw=1.4)) for name in "AB"]
    tonight, warnings = exported(planned(tmp_path, "llf", cars, WHOLE_DAY, "site.limit_kw=6"), version)
    assert not warnings
    for after_midnight, gone in allowed_kw(tonight, version, [24.5, 31]):
        assert after_midnight == pytest.approx(3, abs=0.003) and gone == np.inf
    tomorrow = planned(tmp_path, "uncontrolled", cars, WHOLE_DAY, "horizon.start=2026-07-02")
    assert allowed_kw(tonight + exported(tomorrow, version)[0], version, [24.5]) == [[11], [11]]


def test_where_not_all_that_stay_on_can_charge_the_most_urgent_does(tmp_path):
    cars = [car(station=name, departure_h=12, energy_kwh=kwh, min_kw=4.2) for name, kwh in (("A", 12), ("B", 24))]
    entries, _ = exported(planned(tmp_path, "llf", cars, "site.limit_kw=6"))
    assert allowed_kw(entries, "2.0.1", [9]) == [[0], [4.2]]
    cars[1]["energy_kwh"] = 60
    entries, _ = exported(planned(tmp_path, "llf", cars, "site.max_charging=1"))
    assert allowed_kw(entries, "2.0.1", [9]) == [[0], [5]]


def test_a_plan_sent_again_replaces_itself(tmp_path):
    plans = [planned(tmp_path, "llf", [car(station="A")], f"site.limit_kw={kw}") for kw in (4, 5)]
    assert allowed_kw([exported(run)[0][0] for run in plans], "2.0.1", [1]) == [[5]]


def test_a_file_names_the_connectors_or_they_follow_from_overlap(tmp_path):
    cars = [car(station="A", connector=connector) for connector in (1, "CCS", 3)]
    entries, (warning,) = exported(planned(tmp_path, "llf", cars, "fleet.min_kw=2"), "1.6")
    assert [connector_of(entry) for entry in entries] == [1, 2, 3] and "'CCS'" in warning
    entries, (warning,) = exported(planned(tmp_path, "llf", [car(station="A")] * 2))
    assert [connector_of(entry) for entry in entries] == [1, 2] and "guess" in warning


@pytest.mark.parametrize(
    "columns",
    [
        {"chargeBoxId": "A", "connectorId": 2},
        {"station": "A", "evse_id": 2, "connector_id": 1},
        {"Station Name": "A", "EVSE ID": 48213, "Port Number": 2},
        {"Ladestation": "A", "Ladepunkt": 2},
    ],
)
def test_the_names_that_exports_give_to_stations_and_connectors(columns, tmp_path):
    (entry,), warnings = exported(planned(tmp_path, "llf", [car(**columns)]))
    assert (entry["station"], connector_of(entry), warnings) == ("A", 2, [])


def test_a_missing_station_is_named(tmp_path):
    _, (warning,) = exported(planned(tmp_path, "llf", [car(station="A"), car()]))
    assert "fleet.columns.station" in warning


def test_two_cars_at_one_connector_are_refused_but_the_run_is_saved(tmp_path):
    run = planned(tmp_path, "llf", [car(station="A", connector=2)] * 2, "fleet.repeats=keep", "output.ocpp=1.6")
    assert "no charger profiles" in run.summary["warnings"][-1]
    with pytest.raises(jaxev.InputError, match="both at connector 2 of A"):
        exported(run)


@pytest.fixture(scope="module")
def jagged(tmp_path_factory):
    """Its limit binds, and is another in each of its 24 hours."""
    limits = [[hour, 4 + hour % 3] for hour in range(24)]
    cars = [car(departure_h=24, energy_kwh=200)]
    return planned(tmp_path_factory.mktemp("jagged"), "llf", cars, WHOLE_DAY, f"site.limit_kw={limits}")


@pytest.mark.parametrize(("version", "most", "profiles"), [("1.6", 12, 2), ("2.0.1", 5, 5)])
def test_too_many_periods_go_into_several_profiles(jagged, version, most, profiles):
    found = followed(jagged, version, max_periods=most)
    assert found.lacking_kwh == pytest.approx([0], abs=0.01) and "Clear those" in found.warnings[0]
    assert [len(periods_of(entry)) <= most for entry in found.entries] == [True] * profiles


def test_periods_are_averaged_only_where_that_keeps_the_limits(jagged, tmp_path):
    with pytest.raises(jaxev.InputError, match="site.limit_kw.*horizon.step_minutes"):
        exported(jagged, "1.6", max_periods=5)
    run = planned(tmp_path, "uncontrolled", [car(departure_h=4, energy_kwh=25)])
    found = followed(run, "1.6", max_periods=1)
    assert found.lacking_kwh == pytest.approx([0], abs=0.01) and "averaged" in found.warnings[0]
