import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import jaxev
from jaxev.io.grids.controls import ladder
from jaxev.io.grids.taps import tap_warnings
from tests.io.grids.tools import solved, substation, voltages, warnings_of

TAP = {"side": "hv", "neutral": 0, "min": -2, "max": 2, "step_percent": 2.5, "pos": 2, "changer_type": "Ratio"}
FAULTS = [
    {},
    {"changer_type": "Symmetrical"},
    {"changer_type": "Ideal"},
    {"changer_type": None},
    {"changer_type": "Tabular"},
    {"side": None},
    {"side": "mv"},
    {"neutral": np.nan},
    {"step_percent": np.nan, "step_degree": 5.0},
]
AT_STAR_POINT = [{"at_star_point": True}, {"at_star_point": True, "step_degree": 0.0}]


def with_three_windings():
    net = substation()
    pp.create_buses(net, 2, [10, 0.4])
    pp.create_transformer3w_from_parameters(net, 0, 3, 4, 20, 10, 0.4, 1, 1, 1, 6, 6, 6, 1, 1, 1, 0, 0)
    return net


def with_characteristic(*positions):
    """A transformer at each position, all with one characteristic, and each without load at a bus of its own."""
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    for position in positions:
        taps = {f"tap_{name}": value for name, value in TAP.items()} | {"tap_pos": position}
        table = {"tap_dependency_table": True, "id_characteristic_table": 7}
        pp.create_transformer_from_parameters(
            net, 0, pp.create_bus(net, 0.4), 0.1, 20, 0.4, 1, 4, 0, 0, **taps, **table
        )
    rows = {"step": [-1, 0, 1], "voltage_ratio": [0.96, 1, 1.07], "angle_deg": 0, "vk_percent": 4, "vkr_percent": 1}
    net["trafo_characteristic_table"] = pd.DataFrame(rows | {"id_characteristic": 7})
    return net


@pytest.mark.parametrize(
    ("table", "tap", "faults"),
    [
        ("trafo", "tap", FAULTS),
        ("trafo", "tap2", FAULTS),
        ("trafo3w", "tap", FAULTS + AT_STAR_POINT),
        ("trafo3w", "tap2", [{}]),
    ],
)
def test_a_position_is_warned_about_exactly_where_pandapower_passes_it_over(table, tap, faults):
    net = with_three_windings()
    plain = net[table]
    at_neutral = solved(net).res_bus[["vm_pu", "va_degree"]].copy()
    for fault in faults:
        net[table] = plain.assign(**{f"{tap}_{name}": value for name, value in (TAP | fault).items()})
        is_passed_over = np.allclose(solved(net).res_bus[["vm_pu", "va_degree"]], at_neutral)
        warned = [text.partition(" is not applied")[0] for text in tap_warnings(net)]
        assert warned == ([f"The {tap}_pos of {table} 0"] if is_passed_over else []), fault


def test_a_position_is_applied_or_named_unless_it_is_neutral():
    net = substation(**{f"tap_{name}": value for name, value in TAP.items()})
    np.testing.assert_allclose(voltages(net), solved(net).res_bus.vm_pu, atol=1e-8)
    assert voltages(net).min() < 1 / 1.05
    net.trafo["tap_changer_type"] = None
    assert "Set tap_changer_type" in warnings_of(net)
    net.trafo["tap_pos"] = 0
    assert not warnings_of(net)


def test_transformers_that_share_a_characteristic_keep_their_own_positions():
    net = with_characteristic(-1, 1)
    net.trafo["tap_changer_type"] = "Tabular"
    assert voltages(net)[1:] == pytest.approx([1 / 0.96, 1 / 1.07])
    assert not warnings_of(net)


def test_a_position_that_the_characteristic_lacks_is_refused_and_never_switched_to():
    with pytest.raises(jaxev.InputError, match="trafo 0 has tap_pos 2, for which"):
        jaxev.read_grid(with_characteristic(2))
    assert [rung["trafo", 0, "tap_pos"] for rung in ladder(with_characteristic(1))] == [1, 0, -1]
