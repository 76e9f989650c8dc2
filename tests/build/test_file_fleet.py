import pytest

import jaxev


def test_an_unknown_bus_is_refused_by_row(write):
    path = write("start,end,kWh,bus\n2024-01-01 10:00,2024-01-01 12:00,5,20\n2024-01-01 10:00,2024-01-01 12:00,5,77")
    with pytest.raises(jaxev.InputError, match="row 3, names bus 77"):
        jaxev.build_scenario(f"fleet.file={path}", "fleet.discharge=false")
