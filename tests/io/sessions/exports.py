"""One known fleet, and the forms in which products and people write it."""

import json

import numpy as np
import pandas as pd

from jaxev.io.sessions.reader import read_sessions
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import SessionSource

ZONE = "Europe/Madrid"
FLEET = pd.DataFrame(
    {
        "id": ["71", "72", "73", "74", "75"],
        "station": ["North", "South", "North", "South", "North"],
        "arrival": ["2023-08-09 07:12", "2023-08-09 18:41", "2023-08-10 00:00", "2023-08-12 09:03", "2023-08-13 21:30"],
        "stay_min": [215, 790, 384, 897, 611],
        "kwh": [9.6, 31.2, 14.4, 21.0, 6.6],
        "capacity": [48, 60, 40, 75, 55],
        "soc": [0.5, 0.15, 0.4, 0.22, 0.61],
    }
)
FLEET["arrival"] = pd.to_datetime(FLEET.arrival).dt.tz_localize(ZONE)
FLEET["departure"] = FLEET.arrival + pd.to_timedelta(FLEET.stay_min, "min")
FLEET["stop"] = 5120.5 + FLEET.groupby("station").kwh.cumsum()
FLEET["start"] = FLEET.stop - FLEET.kwh
CARS = list(FLEET.itertuples())


def read(path, **options):
    return read_sessions(read_sheet(SessionSource(str(path), **options), "fleet"))


def assert_is_the_fleet(found, told=""):
    """Times without an offset are on the site's clock."""
    arrival_s, departure_s = found.seconds(ZONE)
    order = np.argsort(arrival_s)
    assert arrival_s[order].tolist() == [car.arrival.timestamp() for car in CARS], told
    assert departure_s[order].tolist() == [car.departure.timestamp() for car in CARS], told
    np.testing.assert_allclose(found.rows.energy_kwh.to_numpy()[order], FLEET.kwh, err_msg=told)
    assert found.rows.station.to_numpy()[order].tolist() == FLEET.station.tolist(), told


def utc(time, mark="Z"):
    return f"{time.tz_convert('UTC'):%Y-%m-%dT%H:%M:%S}{mark}"


def local(time):
    return f"{time:%Y-%m-%d %H:%M:%S}"


def evcc(header, separator=",", meter=True):
    rows = [
        [local(car.arrival), local(car.departure), car.station, "", "Van", 8000]
        + ([round(car.start, 3), round(car.stop, 3)] if meter else ["", ""])
        + [car.kwh, "1h2m3s", 40.5, 0.25]
        for car in CARS[::-1]
    ]
    table = pd.DataFrame(rows, columns=header.split(","))
    return table.to_csv(index=False, sep=separator, decimal="," if separator == ";" else ".")


def steve(header):
    rows = [
        f"{car.id},{car.station},1,TAG,{utc(car.arrival)},{1e3 * car.start:.0f},{utc(car.departure)},"
        f"{1e3 * car.stop:.0f},Local"
        for car in CARS
    ]
    return "\n".join([header, *rows])


def cdr(car):
    return {
        "id": car.id,
        "start_date_time": utc(car.arrival, ""),
        "end_date_time": utc(car.departure, ""),
        "auth_method": "AUTH_REQUEST",
        "cdr_location": {"id": "L", "evse_uid": car.station, "connector_id": "1"},
        "charging_periods": [{"start_date_time": utc(car.arrival)}] * 9,
        "total_energy": car.kwh,
        "total_energy_cost": {"excl_vat": 3},
    }


def session_2_1(car):
    return {
        "id": car.id,
        "start_datetime": utc(car.arrival),
        "end_datetime": utc(car.departure),
        "kwh": car.kwh,
        "auth_id": "A",
        "location": {"id": "L", "evses": [{"uid": car.station, "connectors": [{"id": "2"}]}]},
        "status": "COMPLETED",
    }


def easee(car):
    return {
        "chargerId": car.station,
        "firstEnergyTransferPeriodStarted": utc(car.arrival + pd.Timedelta("20min")),
        "lastEnergyTransferPeriodEnd": utc(car.departure - pd.Timedelta("1h")),
        "carConnected": utc(car.arrival),
        "carDisconnected": utc(car.departure),
        "kiloWattHours": car.kwh,
        "pricePrKwhIncludingVat": 2,
    }


def evcc_api(car):
    return {
        "created": car.arrival.isoformat(),
        "finished": car.departure.isoformat(),
        "loadpoint": car.station,
        "meterStart": car.start,
        "meterStop": car.stop,
        "chargedEnergy": car.kwh,
        "chargeDuration": 3_600_000_000_000,
    }


_EVCC_ENGLISH = "Created,Finished,Charging point,Identifier,Vehicle,Mileage (km),Meter start (kWh),Meter stop (kWh)"
_EVCC_OTHER = "Eka,Vika,Paikka,Tunnus,Auto,Matka (km),Ennen (kWh),Perään (kWh),Määrä (kWh),Kesto,Aurinko (%),Hinta/kWh"
_CREDITED = cdr(CARS[0]) | {"id": "wrong", "total_energy": 99}
_CREDIT = _CREDITED | {"id": "wrong-C", "credit": True, "credit_reference_id": "wrong"}
_RUNNING = evcc_api(CARS[0]) | {"finished": "0001-01-01T00:00:00Z"}

EXPORTS = {
    "evcc": evcc(_EVCC_ENGLISH + ",Energy (kWh),Duration,Solar (%),Price/kWh"),
    "evcc in any language": evcc(_EVCC_OTHER, ";"),
    "evcc without a meter": evcc(_EVCC_OTHER, meter=False),
    "evcc API": json.dumps({"result": [_RUNNING, *map(evcc_api, CARS)]}),
    "Easee": json.dumps([easee(car) for car in CARS]),
    "SteVe": steve(
        "transaction_pk,charge_box_id,connector_id,id_tag,start_timestamp,start_value,stop_timestamp,stop_value,reason"
    ),
    "SteVe page": steve(
        "Transaction ID,ChargeBox ID,Connector ID,OCPP ID Tag,Start Date/Time,Start Value,Stop Date/Time,Stop Value,Why"
    ),
    "OCPI CDRs": json.dumps({"data": [_CREDITED, _CREDIT, *map(cdr, CARS)], "status_code": 1000}),
    "OCPI CDRs as CSV": pd.json_normalize([cdr(car) for car in CARS]).to_csv(index=False),
    "OCPI sessions": "\n".join(json.dumps(session_2_1(car)) for car in CARS),
}
