import pytest

import jaxev


def test_an_unknown_bus_is_refused_by_row(write):
    path = write("start,end,kWh,bus\n2024-01-01 10:00,2024-01-01 12:00,5,20\n2024-01-01 10:00,2024-01-01 12:00,5,77")
    with pytest.raises(jaxev.InputError, match="row 3, names bus 77"):
        jaxev.build_scenario(f"fleet.file={path}", "fleet.discharge=false")


def test_a_column_gives_each_chargers_step(write):
    stay = "2024-01-01 10:00,2024-01-01 12:00"
    path = write(f"start,end,kWh,min_kw,step_kw\n{stay},5,1.38,0.23\n{stay},6,1.38,")
    assert jaxev.build_scenario(f"fleet.file={path}", "fleet.discharge=false").fleet.step_kw.tolist() == pytest.approx(
        [0.23, 0]
    )
