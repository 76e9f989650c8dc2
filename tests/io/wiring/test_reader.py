import json

import pytest

from jaxev import InputError
from jaxev.io.wiring.reader import read_wiring
from tests.wired_sites import saved_by_acnportal

HEADER = "limit,max_a,station,a_per_kw,angle_deg\n"


def rows_of(path):
    return list(read_wiring(str(path)).rows.itertuples(index=False, name=None))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "main,63.5,007,4.35,0\nmain,63.5,8,4.35,-120\n",
        HEADER + "main,63.5,007,4.35,0\nmain,,8,4.35,-120\n",
        "Station;Angle (deg);Limit;Max A;A per kW\r\n007;0;main;63,5;4,35\r\n8;-120;main;63,5;4,35\r\n",
    ],
)
def test_a_table_as_people_save_it(text, write):
    assert rows_of(write(text)) == [("main", 63.5, "007", 4.35, 0), ("main", 63.5, "8", 4.35, -120)]


def test_without_angles_the_currents_add_up_and_a_note_says_so(write):
    file = read_wiring(str(write("limit,max_a,station,a_per_kw\nmain,63,A,4.35\n")))
    assert file.rows.angle_deg.tolist() == [0] and "no angle_deg" in file.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("limit,max_a,station,angle_deg\nmain,63,A,0\n", "no column a_per_kw"),
        ("limit,max_a,station,a_per_kw,phase\nmain,63,A,4,120\n", "no column angle_deg"),
        (HEADER + "main,63,A,4,0\n,63,B,4,0\n", "row 3 needs the name of its limit"),
        (HEADER + "main,63,A,4,0\nmain,63,,4,0\n", "row 3 needs the name of its station"),
        (HEADER + "main,0,A,4,0\n", "row 2 needs a max_a above 0"),
        (HEADER + "main,63,A,4,0\nmain,big,B,4,0\n", "row 3 needs a max_a"),
        (HEADER + "main,63,A,4,0\nmain,80,B,4,0\n", "'main' has a max_a of 63, and in row 3 of 80"),
        (HEADER + "main,63,A,4,0\nmain,63,B,,0\n", "row 3 needs an a_per_kw"),
        (HEADER + "main,63,A,4,0\nmain,63,B,4,L2\n", "row 3 needs an angle_deg"),
        (HEADER + "main,63,A,4,0\nmain,63,A,4,0\n", "row 3 lists the station 'A' under 'main' again"),
        (HEADER + "Line 1,63,A,4,0\nline1,63,B,4,0\n", "'line1', and an earlier one 'Line 1'"),
        (json.dumps(saved_by_acnportal())[:-9], "acnportal network: it is not valid JSON"),
        (HEADER.replace(",", ";") + "main;63;A;4,348;0\n", "could be 4348 or 4.348. To settle that"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, cause, write):
    with pytest.raises(InputError, match=cause):
        rows_of(write(text))


def test_an_acnportal_network_is_read_as_data(write):
    assert rows_of(write(json.dumps(saved_by_acnportal()), "network.json")) == [
        ("main", 10, "B", 1, 120),
        ("main", 10, "A", 1, 0),
        ("main", 10, "C", 0, 0),
        ("pod", 2, "B", 1, -60),
    ]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"constraint_matrix": None}, "no constraints"),
        ({"magnitudes": [10]}, "magnitudes has the shape"),
        ({"_voltages": [250, 0, 250]}, "_voltages has a value that is not a finite number above 0"),
        ({"_station_ids_dict": {"A": 0, "B": 0, "C": 2}}, "does not number the stations"),
        ({"_station_ids_dict": None}, "lacks '_EVSEs'"),
        ({"constraint_index": ["main", "main"]}, "one name"),
    ],
)
def test_a_bad_network_is_refused_with_its_cause(changes, cause, write):
    with pytest.raises(InputError, match=cause):
        rows_of(write(json.dumps(saved_by_acnportal(**changes)), "network.json"))
