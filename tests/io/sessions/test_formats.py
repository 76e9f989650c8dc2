import json

import pytest

from jaxev import InputError
from jaxev.io.tables.source import SessionColumns
from tests.io.sessions.exports import CARS, EXPORTS, ZONE, assert_is_the_fleet, cdr, read


@pytest.mark.parametrize("form", EXPORTS)
def test_a_named_format_needs_no_key(form, write):
    found = read(write(EXPORTS[form]))
    assert_is_the_fleet(found)
    assert found.format == form.split()[0]
    assert all("skipped" in note for note in found.notes)


@pytest.mark.parametrize("wrap", [lambda record: record, lambda record: {"data": record, "meta": {"page": 1}}])
def test_one_record_is_a_table_of_one_row(wrap, write):
    found = read(write(json.dumps(wrap(cdr(CARS[1])))))
    assert (found.seconds(ZONE)[0].tolist(), found.rows.energy_kwh.tolist()) == ([CARS[1].arrival.timestamp()], [31.2])


def test_a_key_overrules_a_format(write):
    columns = SessionColumns(arrival="firstEnergyTransferPeriodStarted")
    assert read(write(EXPORTS["Easee"]), columns=columns).seconds(ZONE)[0][0] == CARS[0].arrival.timestamp() + 1200


def test_a_meter_that_is_not_in_its_formats_unit_is_refused(write):
    path = write(
        "chargeBoxId,startTimestamp,startValue,stopTimestamp,stopValue\nA,2024-01-01 8:00,50,2024-01-01 9:00,57"
    )
    with pytest.raises(InputError, match="fleet.energy_unit"):
        read(path)
    assert read(path, energy_unit="kWh").rows.energy_kwh.tolist() == [7]


def test_the_times_and_energy_of_an_inner_object_are_not_the_sessions(write):
    tariff = {"start": "2020-01-01 10:00", "end": "2030-01-01 10:00", "total_kwh": 900}
    record = {"start": "2024-01-01 08:00", "end": "2024-01-01 09:00", "kwh": 7, "tariff": tariff}
    for content in ([record], record):
        assert read(write(json.dumps(content))).columns == {"arrival": "start", "departure": "end", "energy": "kwh"}
