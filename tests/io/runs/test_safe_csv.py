import csv

import numpy as np

from jaxev.io.runs import folder


def test_names_stay_text_in_a_spreadsheet_and_come_back_whole(tmp_path):
    names = ["=1+1", "+SUM(A1)", "@cmd", "-2+3", " =A1", "'quoted", "007", "NA", 'a,"b"\nc', "x\r=1"]
    folder.write_table(tmp_path / "t.csv", {"session": names, "=x": -np.arange(10.0)})
    with (tmp_path / "t.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert len(rows) == 11
    texts = [rows[0][1], *(row[0] for row in rows)]
    assert not [cell for cell in texts if cell.lstrip()[0] in "=+-@"]
    assert rows[2][1] == "-1.0"
    assert folder.read_table(tmp_path / "t.csv").session.tolist() == names
