import numpy as np
import pytest

from jaxev import InputError
from tests.io.series.tools import DAY_KW, HOUR, HOURS, KW, hourly, notes, table

COUNTED = np.cumsum(KW) - KW
ROW = np.arange(72)
# The readings, and the note that they must get.
REGISTERS = {
    "plain": (48_000 + COUNTED, "counts up"),
    "rolls over": ((99_850 + COUNTED) % 100_000, "rolls over"),
    "is reset": (np.where(ROW < 31, 48_000 + COUNTED, COUNTED - COUNTED[30]), "from zero"),
    "counts each day": (COUNTED - COUNTED[np.maximum(ROW - 1, 0) // 24 * 24], "from zero"),
}


def register(readings, header="meter reading (kWh)", times=HOURS):
    return table(f"time,{header}", lambda t, x: f"{t},{x:.3f}", times, readings)


@pytest.mark.parametrize("name", REGISTERS)
def test_a_register_gives_the_energy_between_its_readings(name, write):
    readings, note = REGISTERS[name]
    path = write(register(readings))
    np.testing.assert_allclose(hourly(path), DAY_KW)
    assert note in notes(path)


def test_a_register_is_known_by_its_size_and_in_any_order(write):
    path = write(register(1e3 * (48_000 + COUNTED[::-1]), "x (Wh)", HOURS[::-1]))
    np.testing.assert_allclose(hourly(path), DAY_KW)


def test_a_register_of_pv_may_count_down(write):
    np.testing.assert_allclose(hourly(write(register(-48_000 - COUNTED)), "pv"), DAY_KW)


def test_a_register_that_is_read_at_the_ends_is_not_shifted(write):
    text = table("date,end time,kWh", lambda t, x: f"{t:%F},{(t.hour + 1) % 24}:00,{x:.3f}", values=5e4 + COUNTED + KW)
    np.testing.assert_allclose(hourly(write(text)), DAY_KW)


def test_a_register_between_a_start_and_an_end_needs_the_key(write):
    path = write(table("from,to,Endstand", lambda t, x: f"{t},{t + HOUR},{x:.3f}", values=48_000 + COUNTED + KW))
    np.testing.assert_allclose(hourly(path), DAY_KW)
    path = write(path.read_text().replace("Endstand", "reading (kWh)"))
    with pytest.raises(InputError, match="load.stamps"):
        hourly(path)
    np.testing.assert_allclose(hourly(path, stamps="end"), DAY_KW)


def test_a_rising_series_near_zero_needs_the_key(write):
    path = write(register(COUNTED, "energy (kWh)"))
    with pytest.raises(InputError, match="load.cumulative"):
        hourly(path)
    np.testing.assert_allclose(hourly(path, cumulative=True), DAY_KW)
    np.testing.assert_allclose(hourly(path, cumulative=False), COUNTED[24:48])
    np.testing.assert_allclose(hourly(write(register(COUNTED, "load (kW)"))), COUNTED[24:48])


def test_a_register_that_also_falls_needs_the_key(write):
    net_kw = KW - 4
    path = write(register(48_000 + np.cumsum(net_kw) - net_kw, "x (kWh)"))
    with pytest.raises(InputError, match="load.cumulative"):
        hourly(path)
    np.testing.assert_allclose(hourly(path, cumulative=True), DAY_KW - 4, atol=1e-9)


def test_the_key_is_refused_for_what_is_no_register(write):
    with pytest.raises(InputError, match="falls too often"):
        hourly(write(register(KW)), cumulative=True)
    with pytest.raises(InputError, match="counts energy.*load.unit"):
        hourly(write(register(COUNTED, "kW")), cumulative=True)


def test_a_reading_that_drops_out_keeps_the_energy(write):
    found = hourly(write(register(np.where(ROW == 30, 0, 48_000 + COUNTED))))
    np.testing.assert_allclose(found, np.where(np.isin(ROW[:24], [5, 6]), DAY_KW[5:7].mean(), DAY_KW))


def test_a_long_hole_or_a_new_meter_is_a_gap(write):
    kept = (ROW < 28) | (ROW > 36)
    path = write(register(48_000 + COUNTED[kept], times=HOURS[kept]))
    with pytest.raises(InputError, match="fill_gaps"):
        hourly(path)
    assert hourly(path, fill_gaps=True).sum() == pytest.approx(DAY_KW.sum())
    with pytest.raises(InputError, match="lacks 1 .* 05:00"):
        hourly(write(register(np.where(ROW < 30, 48_000, 7000) + COUNTED)))


def test_a_register_can_serve_any_date(write):
    path = write(register(48_000 + COUNTED[24:49], times=HOURS[24:49]))
    np.testing.assert_allclose(hourly(path, start="2030-01-01", repeat="day"), DAY_KW)
