import numpy as np
import pytest

import jaxev
from jaxev.io.runs.plans import read_places
from jaxev.io.sessions.bookings import read_bookings
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import Source


def test_bookings_by_time_and_charge_with_a_column_too_many(write):
    sheet = read_sheet(Source(str(write("ID;Time;Mode;SoC;Real Wh\nA;08:30;60;25;900\nB;2:00;;50;800"))), "fleet")
    booked = read_bookings(sheet, [0, 4, 24], [30, 60], 40)
    assert booked.to_numpy().tolist() == [["A", 1, 1, 30, 30], ["B", 0, -1, 20, 20]]
    assert "not used: Real Wh." in sheet.notes[-1]


def test_a_plan_is_read_whatever_the_case_of_its_header(write):
    def read(text):
        return read_places(read_sheet(Source(str(write(text))), "plan"), np.array([7]), 2)

    assert read("Format,SLOT,Bus,Places\n1,1,7,5\n1,0,7,3").tolist() == [[3, 5]]
    with pytest.raises(jaxev.InputError, match="newer jaxev"):
        read("Format,SLOT,Bus,Places\n2,1,7,5\n2,0,7,3")
