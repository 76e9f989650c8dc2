import numpy as np
import pandas as pd
import pytest

from jaxev import InputError
from jaxev.io.series.reader import changing_clock, read_series
from jaxev.io.series.resample import resampled
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import SeriesSource

ZONE = "Europe/Oslo"
HOURS = pd.date_range("2023-10-28", "2023-10-30", freq="h", tz=ZONE, inclusive="left")  # 49, with the clock change
VALUES = np.arange(49) * 1.5 - 6


def lines(header, row, times=HOURS, values=VALUES):
    return "\n".join([*header, *(row(time, value) for time, value in zip(times, values, strict=True))])


FORMS = {
    "offsets": lines(["time,price EUR/MWh"], lambda t, x: f"{t.isoformat()},{x}"),
    "UTC in the header": lines(
        ["time (UTC),price (ct/kWh)"], lambda t, x: f"{t.tz_convert('UTC'):%Y%m%d:%H%M},{x / 10}"
    ),
    "intervals": lines(
        ['"MTU (CET/CEST)","Area","Price [EUR/MWh]"'],
        lambda t, x: f'"{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59","BZN|NO3","{x}"',
    ),
    "hour ranges": lines(
        ["Prices in EUR/MWh;;", "Date;Hours;North"],
        lambda t, x: f"{t:%d-%m-%Y;%H}\u00a0-\u00a0{t.hour + 1:02};" + str(x).replace(".", ","),
    ),
    "trailing minus": lines(["time,price EUR/MWh"], lambda t, x: f"{t.isoformat()},{abs(x)}{'-' * int(x < 0)}"),
    "newest first": lines(["time,price EUR/MWh"], lambda t, x: f"{t:%Y-%m-%d %H:%M},{x}", HOURS[::-1], VALUES[::-1]),
}


def on_slots(path, kind, start, slots, minutes, **options):
    series = read_series(read_sheet(SeriesSource(str(path), **options), kind), kind)
    return resampled(
        series, kind, pd.date_range(start, periods=slots, freq=f"{minutes}min", tz=ZONE), 60 * minutes, ZONE
    ), series


@pytest.mark.parametrize("form", FORMS)
def test_prices_follow_the_day_of_25_hours(form, write):
    found, series = on_slots(write(FORMS[form]), "price", "2023-10-29", 100, 15)
    np.testing.assert_allclose(found, np.repeat(VALUES[24:], 4) / 1e3, atol=1e-12)
    assert series.zone or changing_clock(series) == "Europe/Berlin"


def test_energy_is_kept_on_any_step(write):
    times = pd.date_range("2023-06-01", periods=288, freq="10min")
    path = write(lines([",use (Wh),roof (Wh)"], lambda t, x: f"{t},{x},0", times, np.arange(288)))
    for minutes in (5, 15, 60):
        found, _ = on_slots(path, "load", "2023-06-01", 1440 // minutes, minutes, column="2")
        assert found.sum() * minutes / 60 == pytest.approx(np.arange(144).sum() / 1e3)
    with pytest.raises(InputError, match="load.column"):
        on_slots(path, "load", "2023-06-01", 24, 60)


def test_a_gap_or_an_early_end_is_never_padded_silently(write):
    path = write(FORMS["offsets"].replace("2023-10-28T05:00:00+02:00,1.5\n", ""))
    with pytest.raises(InputError, match="lacks 1 of .* first 2023-10-28 05:00.*fill_gaps"):
        on_slots(path, "price", "2023-10-28", 24, 60)
    found, series = on_slots(path, "price", "2023-10-28", 24, 60, fill_gaps=True)
    assert found[5] == pytest.approx(1.5e-3) and "interpolated" in series.sheet.notes[-1]
    with pytest.raises(InputError, match="to 2023-10-29 23:00, and lacks 12"):
        on_slots(path, "price", "2023-10-29 12:00", 24, 60)


def test_a_typical_year_serves_any_date(write):
    year = pd.date_range("2001-01-01", periods=8760, freq="h")
    text = lines(
        ["Site:,Roof,,", "Month,Day,Hour,Ambient Temperature (F)"],
        lambda t, x: f"{t.month},{t.day},{t.hour},{x}",
        year,
        year.dayofyear + 32,
    )
    found, _ = on_slots(write(text + "\nTotals,,,1"), "ambient", "2027-12-31 23:00", 2, 60)
    np.testing.assert_allclose(found, np.array([365, 1]) / 1.8)
    assert on_slots(write(text), "ambient", "2028-02-29", 1, 60)[0] == pytest.approx(59 / 1.8)


def test_a_days_tariff_follows_the_local_clock(write):
    found, _ = on_slots(write("from,price per kWh\n07:00,0.3\n17:00,0.5\n22:30,0.1"), "price", "2024-03-31", 23, 60)
    np.testing.assert_allclose(found, [0.1] * 6 + [0.3] * 10 + [0.5] * 5 + [0.3, 0.1])


def test_a_price_that_looks_per_mwh_is_warned_of(write):
    text = FORMS["offsets"].split("\n", 1)[1]
    assert "per MWh" in " ".join(on_slots(write(text), "price", "2023-10-28", 4, 60)[1].sheet.notes)
    assert on_slots(write(text), "price", "2023-10-28", 4, 60, unit="EUR/MWh")[0][0] == -0.006
