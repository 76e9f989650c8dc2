import copy
import importlib
import inspect
import pkgutil
from functools import cache

import jax
import numpy as np
import pandapower as pp
import pandapower.network_schema
import pandas as pd
import pytest

import jaxev
from jaxev.io.grids.checks import check_supported
from jaxev.io.grids.convert import convert
from jaxev.io.grids.elements import nominal_kva
from jaxev.io.grids.unmodelled import unmodelled_warnings
from jaxev.model.grid import LINE, TRAFO, TRAFO3W
from tests.io.grids import columns
from tests.io.grids.tools import solved, substation, warnings_of

# Arguments of pandapower's create functions that are no column under that name.
NO_COLUMNS = {"net", "index", "kwargs", "geodata", "coords"}


def pairs(*listings):
    return [(table, name) for listing in listings for table, names in listing.items() for name in names.split()]


def columns_in_pandapower(table):
    """In an empty net, in the table's schema, and among the arguments of its create functions."""
    found = set(pp.create_empty_network()[table])
    schemas = importlib.import_module(f"pandapower.network_schema.{table}")
    found |= set(getattr(schemas, f"{table}_schema").columns)
    creator = f"create_{table.replace('trafo', 'transformer')}"
    for function in (getattr(pp, creator), getattr(pp, f"{creator}_from_parameters", None)):
        found |= set(inspect.signature(function).parameters if function else ()) - NO_COLUMNS
    return found


@cache
def _with_every_element():
    net = pp.create_empty_network(sn_mva=5, f_hz=60)
    pp.create_buses(net, 9, [110, 20, 20, 20, 20, 10, 20, 20, 20], min_vm_pu=0.9, max_vm_pu=1.1)
    for weight in (1, 2):
        pp.create_ext_grid(net, 0, 1.01, 5, min_p_mw=-50, max_p_mw=50, slack_weight=weight)
    taps = {"tap_side": "hv", "tap_neutral": 1, "tap_min": -4, "tap_max": 4, "tap_pos": -1, "tap_changer_type": "Ratio"}
    taps |= {"tap_step_percent": 1.5, "tap_step_degree": 10}
    second = {name.replace("tap", "tap2"): value for name, value in taps.items()} | {"tap2_side": "lv"}
    leakage = {"leakage_resistance_ratio_hv": 0.3, "leakage_reactance_ratio_hv": 0.6}
    design = {"shift_degree": 2, "parallel": 2, "df": 0.9, "max_loading_percent": 90, **leakage}
    pp.create_transformer_from_parameters(net, 0, 1, 25, 112, 21, 0.3, 11, 14, 0.2, **design, **taps, **second)
    design = {"shift_mv_degree": 1, "shift_lv_degree": 3, "max_loading_percent": 90, "tap_at_star_point": True}
    windings = 111, 21, 10.5, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32
    pp.create_transformer3w_from_parameters(net, 0, 4, 5, *windings, 30, 0.5, **design, **taps)
    design = {"g_us_per_km": 2, "df": 0.8, "parallel": 2, "max_loading_percent": 80}
    pp.create_lines_from_parameters(net, [1, 2, 3], [2, 3, 8], 3, 0.2, 0.3, 200, 0.4, **design)
    pp.create_impedance(net, 3, 4, 0.02, 0.05, 10, 0.03, 0.06, gf_pu=1e-3, bf_pu=2e-3, gt_pu=3e-3, bt_pu=4e-3)
    pp.create_switch(net, 2, 6, "b", z_ohm=0.1, in_ka=0.4)
    pp.create_switch(net, 3, 7, "b")
    pp.create_loads(net, [6, 5], 3, 1, scaling=0.8)
    pp.create_sgen(net, 7, 1, 0.2, scaling=0.7)
    pp.create_gen(net, 8, 2, 1.04, scaling=0.9)
    pp.create_storage(net, 2, 0.5, 2, 0.1, scaling=0.6)
    pp.create_motor(net, 5, 0.4, 0.85, 92, 75, scaling=0.9)
    pp.create_asymmetric_load(net, 2, 0.1, 0.2, 0.3, 0.03, 0.02, 0.01, scaling=0.9)
    pp.create_asymmetric_sgen(net, 3, 0.3, 0.1, 0.1, 0.01, 0.02, 0.04, scaling=0.8)
    pp.create_shunt(net, 2, -0.3, 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_shunt(net, 3, 0.1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0)
    steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.1, -0.5], "p_mw": [0.001, 0.002]}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)
    pp.create_ward(net, 3, 0.2, 0.1, 0.3, 0.05)
    pp.create_xward(net, 5, 0.2, 0.1, 0.3, 0.05, 1, 8, 1.03)
    return net


def with_every_element():
    return copy.deepcopy(_with_every_element())


def test_every_table_is_listed():
    whole = columns.REFUSED_TABLES, columns.WARNED_TABLES, columns.IDLE_TABLES, columns.NET_VALUES
    listed = {*columns.MODELLED, *" ".join(whole).split()}
    assert {name for name in pp.create_empty_network() if not name.startswith(("res_", "_"))} == listed
    with_schema = {module.name for module in pkgutil.iter_modules(pandapower.network_schema.__path__)}
    assert with_schema - listed == {"tools", "vsc_schema"}


@pytest.mark.parametrize("table", columns.MODELLED)
def test_every_column_is_listed_once(table):
    listed = [name for each, name in pairs(columns.MODELLED, *columns.CANNOT_MATTER) if each == table]
    assert sorted([*listed, *columns.WARNED.get(table, ())]) == sorted(columns_in_pandapower(table))


def test_what_is_modelled_gives_pandapowers_flow():
    net = with_every_element()
    kva = nominal_kva(net, "load") - nominal_kva(net, "sgen")
    flow = jaxev.load_flow(convert(net), kva.real, kva.imag, details=True)
    solved(net)
    np.testing.assert_allclose(flow.vm_pu, net.res_bus.vm_pu, atol=1e-8)
    np.testing.assert_allclose(flow.va_degree, net.res_bus.va_degree, atol=1e-6)
    for kind, results in {LINE: net.res_line, TRAFO: net.res_trafo, TRAFO3W: net.res_trafo3w}.items():
        percent = flow.branches.loading_percent[flow.branches.kind == kind]
        assert percent.max() == pytest.approx(results.loading_percent.max())


def test_what_cannot_matter_changes_nothing_here_or_in_pandapower():
    plain = with_every_element()
    filled = with_every_element()
    for table, name in pairs(*columns.CANNOT_MATTER):
        filled[table][name] = 3.0
    assert warnings_of(filled) == warnings_of(plain)
    jax.tree.map(np.testing.assert_array_equal, convert(filled), convert(plain))
    pd.testing.assert_frame_equal(solved(filled).res_bus, solved(plain).res_bus)


@pytest.mark.parametrize("table", columns.WARNED)
def test_what_is_not_modelled_is_named(table):
    def names_it(name, value):
        net = pp.pandapowerNet({**_with_every_element(), table: _with_every_element()[table].assign(**{name: value})})
        places = [place for text in unmodelled_warnings(net) for place in text.rpartition("(")[2].split("; ")]
        return any(name in place.replace(",", "").split() and f" of {table} 0" in place for place in places)

    for name, value in columns.WARNED[table].items():
        assert names_it(name, value), name
        assert not names_it(name, np.nan), name


@pytest.mark.parametrize(
    ("table", "name", "value"),
    [
        ("switch", "z_ohm", 0.1),
        ("trafo", "sn_mva", 9900),
        ("trafo", "autoTap", 1),
        ("trafo", "tap_dependent_impedance", True),
        ("trafo", "tap_phase_shifter", True),
        ("trafo3w", "loss_side", "star"),
    ],
)
def test_what_is_modelled_only_in_part_or_comes_from_other_tools_is_named(table, name, value):
    net = with_every_element()
    pp.create_switch(net, 1, 0, "l")
    assert f"{name} of {table}" not in " ".join(unmodelled_warnings(net))
    net[table][name] = value
    assert f"{name} of {table}" in " ".join(unmodelled_warnings(net))


def test_a_range_that_holds_the_set_point_needs_no_warning():
    net = substation()
    pp.create_sgen(net, 2, 0.02, sn_mva=0.015, scaling=0.5, min_p_mw=0, max_p_mw=0.01, controllable=False)
    assert not warnings_of(net)


def test_whole_tables_are_refused_or_named():
    net = substation()
    for table in columns.REFUSED_TABLES.split():
        with pytest.raises(jaxev.InputError, match=f"grid's {table} elements"):
            check_supported(pp.pandapowerNet({**net, table: pd.DataFrame({"in_service": [True]})}))
    for table in columns.WARNED_TABLES.split():
        (warning,) = unmodelled_warnings(pp.pandapowerNet({**net, table: pd.DataFrame({"element": [0]})}))
        assert table in warning


def test_a_text_where_a_number_belongs_is_refused():
    net = substation()
    net.ext_grid["max_p_mw"] = "30 kW"
    with pytest.raises(jaxev.InputError, match="max_p_mw must hold numbers"):
        jaxev.read_grid(net)
