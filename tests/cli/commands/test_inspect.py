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
