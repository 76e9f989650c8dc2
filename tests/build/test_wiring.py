import json

import pytest

import jaxev
from tests.io.grids.tools import scenario_on, substation
from tests.wired_sites import IN_LINE, MAIN, saved_by_acnportal, wiring_key
from tests.worked_days import car, overrides_for, worked_day

CARS = [car(station="A"), car(station="B")]


def test_stations_that_load_every_limit_alike_share_a_circuit(tmp_path):
    scenario = worked_day(CARS, wiring_key(tmp_path, [*IN_LINE, ("main", 10, "C", 1, 150)]))
    a, b, c = scenario.wiring.bus_of(["A", "B", "C"])
    assert a == b != c and scenario.fleet.bus.tolist() == [a, b] and scenario.buses == 3


@pytest.mark.parametrize(
    ("cars", "keys", "cause"),
    [
        ([car(station="A"), car(station="b")], "seed=0", "has no station 'b'"),
        ([car(station="A"), car(station=None, energy_kwh=3)], "seed=0", "session row 3 has no station"),
        ([car()], "seed=0", "Set fleet.columns.station"),
        (CARS, "fleet.source=events", "drawn cars have none"),
        (CARS, "search.encoding=places", "Leave search.encoding=places out"),
        (CARS, "plan.file=places.csv strategy=lowest_soc", "Leave plan.file out"),
    ],
)
def test_what_cannot_be_wired_is_refused_by_name(cars, keys, cause, tmp_path):
    with pytest.raises(jaxev.InputError, match=cause):
        worked_day(cars, wiring_key(tmp_path, MAIN), *keys.split())


def test_a_booked_station_is_refused(tmp_path):
    with pytest.raises(jaxev.InputError, match="booked station"):
        jaxev.build_scenario("study=highway", wiring_key(tmp_path, MAIN))


def test_a_station_at_two_buses_is_refused(tmp_path):
    cars = {"station": "A", "bus": [1, 2], "arrival_h": [0, 1], "departure_h": [1, 2], "energy_kwh": 5}
    with pytest.raises(jaxev.InputError, match="'A' has sessions at several buses"):
        scenario_on(substation(), tmp_path, wiring_key(tmp_path, MAIN), cars=cars)


def test_what_an_acnportal_network_says_of_its_chargers_is_not_dropped_in_silence(write, tmp_path):
    network = saved_by_acnportal(max_pilot_signals=[32, 100, 100], is_continuous=[True, False, True])
    keys = f"site.wiring='{write(json.dumps(network), 'network.json')}'", "strategy=uncontrolled", "baselines=[]"
    with overrides_for(CARS, (*keys, "bound.enabled=false", "output.report=false")) as words:
        warnings = " ".join(jaxev.run(*words, folder=tmp_path / "run").summary["warnings"])
    assert "11 kW at B, which gives 8" in warnings and "station A takes only certain currents" in warnings
