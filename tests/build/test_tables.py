import re

import pytest

import jaxev
from jaxev.build.notes import Notes
from jaxev.build.tables import typed_table
from jaxev.io.grids.study_net import Line, Load, NetTables, Slack

TRANSFORMER = {"hv_bus": 0, "lv_bus": 1, "sn_mva": 1, "vn_lv_kv": 0.4, "vk_percent": 4, "vkr_percent": 1, "pfe_kw": 0}
TABLES = {
    "base_mva": 1,
    "power_factor": 0.9,
    "slack": {"bus": 0, "kv": 20, "vm_pu": 1},
    "transformers": [TRANSFORMER | {"tap_side": "hv"}],
    "lines": [[1, 2.0, 0.1, 0.2, 50]],
    "loads": [[2, 5], [1, 3, 0.5]],
    "capacitors": None,
}


def test_rows_get_names_and_what_is_left_out_its_default():
    notes = Notes()
    tables = typed_table(NetTables, "grid.tables", TABLES, notes)
    assert tables.slack == Slack(bus=0, kv=20, vm_pu=1)
    assert tables.lines == [Line(from_bus=1, to_bus=2, r_ohm=0.1, x_ohm=0.2, rating_kva=50)]
    assert type(tables.lines[0].to_bus) is int
    assert type(tables.base_mva) is float
    assert tables.loads == [Load(2, 5), Load(1, 3, home_weight=0.5)]
    assert tables.transformers[0].other_columns == {"tap_side": "hv"}
    assert tables.capacitors == []
    assert tables.feeder is None
    assert not notes.warnings


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"base_mva": "big"}, "grid.tables.base_mva cannot be used as given: big is not a number"),
        ({"slack": 3}, "grid.tables.slack cannot be used as given: 3 is not a table of bus, kv, vm_pu"),
        ({"slack": {"bus": 0, "kv": 20}}, "grid.tables.slack.vm_pu is missing. Add it with +grid.tables.slack.vm_pu="),
        ({"lines": 5}, "grid.tables.lines cannot be used as given: 5 is not a list"),
        ({"lines": [[1, 2]]}, "[1, 2] is not a row of [from_bus, to_bus, r_ohm, x_ohm, rating_kva]"),
        ({"loads": [[1.5, 2]]}, "grid.tables.loads cannot be used as given: 1.5 is not a whole number"),
    ],
)
def test_a_value_of_the_wrong_form_is_refused_by_its_key(change, said):
    with pytest.raises(jaxev.InputError, match=re.escape(said)):
        typed_table(NetTables, "grid.tables", TABLES | change, Notes())


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"capacitor": [[1, 50]]}, "grid.tables.capacitor is not used, since there is no such key"),
        ({"lines": [[1, 2, 0.1, 0.2, 50, 300]]}, "grid.tables.lines is used only in part"),
    ],
)
def test_what_no_field_takes_gets_a_warning(change, said):
    notes = Notes()
    typed_table(NetTables, "grid.tables", TABLES | change, notes)
    (warning,) = notes.warnings
    assert warning.startswith(said)
