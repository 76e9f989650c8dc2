from jaxev.io.sessions.bookings import read_bookings
from jaxev.io.tables.sheet import read_sheet
from jaxev.io.tables.source import Source


def test_bookings_by_time_and_charge_with_a_column_too_many(write):
    sheet = read_sheet(Source(str(write("ID;Time;Mode;SoC;Real Wh\nA;08:30;60;25;900\nB;2:00;;50;800"))), "fleet")
    booked = read_bookings(sheet, [0, 4, 24], [30, 60], 40)
    assert booked.to_numpy().tolist() == [["A", 0, 1, 1, 30, 30], ["B", 0, 0, -1, 20, 20]]
    assert "not used: Real Wh." in sheet.notes[-1]
