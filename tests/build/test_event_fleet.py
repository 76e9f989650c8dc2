import pytest

import jaxev

SESSIONS = """start,end,kWh
2023-10-28 22:00,2023-10-29 06:00,18
2023-10-29 01:00,2023-10-29 09:10,20
2023-10-29 16:00,2023-10-29 23:00,30
2023-10-31 12:00,2023-10-31 15:00,5
"""


def test_event_matrices_come_from_a_session_file(write):
    scenario = jaxev.build_scenario(
        "study=custom", f"fleet.file={write(SESSIONS)}", "fleet.source=events", "fleet.size=500"
    )
    assert scenario.fleet.energy_kwh.sum() == pytest.approx(500 * 73 / 4, rel=0.1)
