import json

import numpy as np
import pandas as pd
import pytest

from jaxev import InputError
from tests.io.series.tools import DAY_KW, HOURS, KW, hourly, table

MARKET = {"zone": "Australia/Brisbane"}


def channel(suffix, unit="kWh", minutes=30, size=1, days=(0, 1, 2)):
    records = [f"200,6001234567,E1B1Q1,1,{suffix},N1,77,{unit},{minutes},"]
    for day in days:
        energies = np.repeat(KW[24 * day : 24 * day + 24], 60 // minutes) * size * minutes / 60
        records.append(f"300,202405{13 + day},{','.join(f'{energy:.9f}' for energy in energies)},A,,,20240517030000,")
    return records


def nem12(*records):
    return "\r\n".join(["100,NEM12,202405170400,FROM,TO", *records, "900"])


def test_nem12_gives_the_channel_that_is_drawn(write):
    path = write(nem12(*channel("B1", size=2), *channel("Q1", "kVArh"), *channel("E1", "WH", 15, size=1e3)))
    np.testing.assert_allclose(hourly(path, **MARKET), DAY_KW)
    np.testing.assert_allclose(hourly(path, "pv", **MARKET), 2 * DAY_KW)
    np.testing.assert_allclose(hourly(path), KW[34:58])


def test_nem12_may_change_its_step_and_send_a_day_again(write):
    outdated = [record.replace("0517", "0516") for record in channel("E1", size=3, days=[1])]
    path = write("\n".join([*channel("E1", days=[0]), *channel("E1", minutes=5, days=[1, 2]), *outdated]))
    np.testing.assert_allclose(hourly(path, start="2024-05-13", hours=72, **MARKET), KW)
    np.testing.assert_allclose(hourly(path, column="E1", **MARKET), DAY_KW)


def test_nem12_with_two_loads_needs_the_column(write):
    path = write(nem12(*channel("E1"), *channel("E2", size=2)))
    with pytest.raises(InputError, match="E1, E2.*load.column"):
        hourly(path, **MARKET)
    np.testing.assert_allclose(hourly(path, column="E1+E2", **MARKET), 3 * DAY_KW)


def test_faults_in_nem12_are_named(write):
    records = channel("E1", days=[1])
    with pytest.raises(InputError, match="lacks 2 .* 01:00"):
        hourly(write(nem12(*records, "400,1,2,A,,", "400,3,6,N,,")), **MARKET)
    with pytest.raises(InputError, match="row 3 .* 96 values"):
        hourly(write(nem12(records[0].replace(",30,", ",15,"), records[1])))
    with pytest.raises(InputError, match="NEM13"):
        hourly(write("100,NEM13,202405170400,FROM,TO\n250,6001234567\n900"))


def epw(rows_an_hour=1, values=KW):
    def row(time, value):
        one = f"1999,{time.month},{time.day},{time.hour + 1},60,A7?9,{value},1.5,50,99000,0,0,300,0"
        return "\n".join([one] * rows_an_hour)

    header = (
        f"LOCATION,Town,-,DEU,TMY,1,51,10,1.0,120\nCOMMENTS 1,\nDATA PERIODS,1,{rows_an_hour},Data,Sunday,1/1,12/31"
    )
    return table(header, row, values=values)


@pytest.mark.parametrize("rows_an_hour", [1, 4])
def test_epw_serves_any_year_on_standard_time(rows_an_hour, write):
    np.testing.assert_allclose(hourly(write(epw(rows_an_hour)), "ambient", zone="Europe/Berlin"), KW[23:47])


def test_epw_has_a_code_for_no_value_and_no_power(write):
    with pytest.raises(InputError, match="lacks 1 "):
        hourly(write(epw(values=np.where(KW[30] == KW, 99.9, KW))), "ambient")
    with pytest.raises(InputError, match="irradiance"):
        hourly(write(epw()), "pv")


def test_pvgis_is_in_watts_and_utc(write):
    hours = pd.DataFrame({"time": HOURS.strftime("%Y%m%d:%H10"), "P": KW * 1e3, "G(i)": 500.5, "T2m": KW, "Int": 0.0})
    as_json = json.dumps({"inputs": {}, "outputs": {"hourly": hours.to_dict("records")}})
    as_csv = f"Latitude (decimal degrees):\t45.000\n\n{hours.to_csv(index=False)}\nP: PV system power (W)\n"
    for text in (as_json, as_csv):
        for kind in ("pv", "ambient"):
            np.testing.assert_allclose(hourly(write(text), kind, zone="Europe/Berlin"), KW[22:46])
    with pytest.raises(InputError, match="no hours"):
        hourly(write(json.dumps({"inputs": {"meteo_data": {}}, "outputs": {"monthly": {}}})), "pv")
