import json

import pytest

from jaxev.cli.main import main


@pytest.mark.parametrize("value", ["True", "false"])
def test_a_yes_or_no_key_is_read_in_any_case(write, capsys, value):
    path = write("start,end,kWh\n2024-01-01T10:00Z,2024-01-01T18:00Z,12")
    assert main(["inspect", str(path), "--json", f"ignore_offsets={value}"]) == 0
    assert ("UTC" in capsys.readouterr().out) == (value == "false")


def test_another_word_for_it_is_refused(write, capsys):
    assert main(["inspect", str(write("a,b\n1,2")), "ignore_offsets=maybe"]) == 2
    assert "neither true nor false" in capsys.readouterr().err


def test_a_series_shows_its_guesses_and_takes_its_keys(write, capsys):
    def inspected(*words):
        assert main(["inspect", str(path), "--json", *words]) == 0
        return json.loads(capsys.readouterr().out)

    rows = [f"7,2024-05-14 {hour:02}:00,{-5000 - hour - hour % 2 / 2}" for hour in range(12)]
    path = write("\n".join(["id,end time,total (kWh)", *rows]))
    found = inspected("--kind", "pv")
    assert (found["column"], found["cumulative"]) == ("total (kWh)", True)
    assert "pv.cumulative" in found["warnings"][0] and "sign was turned" in found["warnings"][1]
    found = inspected("load.cumulative=false", "unit=Wh")
    assert (found["stamps"], found["unit"], found["first"]) == ("end", "Wh", "2024-05-13T23:00:00")
