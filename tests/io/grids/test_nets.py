import json
import pickle

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl
from pandapower.control.util.characteristic import SplineCharacteristic

import jaxev
from jaxev.io.grids.controls import ladder, with_cells
from jaxev.io.grids.convert import convert, nominal_kva
from jaxev.io.grids.nets import read_net
from tests.tools import fresh_net

CASE = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % a comment
  1 3 0 0 0 0 1 1 0 20 1 1.1 0.9;
  2 1 2 1 0 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [1 0 0 9 -9 1 10 1 9 0];
mpc.branch = [1 2 0.05 0.1 0 0 0 0 0 0 1 -360 360];
"""


def voltages(net):
    kva = nominal_kva(net, "load")
    return jaxev.load_flow(convert(net), kva.real, kva.imag).vm_pu


def test_a_matpower_case_is_read_and_one_with_code_refused(write):
    drop = 1 - 2 * (0.05 * 0.2 + 0.1 * 0.1)
    expected = np.sqrt((drop + np.sqrt(drop**2 - 4 * 0.0125 * 0.05)) / 2)
    assert voltages(read_net(write(CASE, "case.m"))[0])[1] == pytest.approx(expected, abs=1e-8)
    for ending in ("\r", "\r\n"):
        assert voltages(read_net(write(CASE.replace("\n", ending), "case.m"))[0])[1] == pytest.approx(expected)
    with pytest.raises(jaxev.InputError, match=r"MATLAB code.*` \[2J`"):  # without the terminal's escape code
        read_net(write(CASE + "\x1b[2J", "case.m"))
    with pytest.raises(jaxev.InputError, match="MATLAB code"):
        read_net(write(CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "case.m"))


def test_a_bus_that_is_missing_or_negative_is_refused():
    net = fresh_net("case33bw")
    net.load.loc[4, "bus"] = 77
    with pytest.raises(jaxev.InputError, match="load 4 has bus 77"):
        jaxev.read_grid(net)
    net.bus.index -= 1
    with pytest.raises(jaxev.InputError, match="bus index -1"):
        jaxev.read_grid(net)


def test_a_file_cannot_run_code_or_read_another(write, tmp_path):
    marker, content = tmp_path / "ran", json.loads(pp.to_json(fresh_net("case5")))
    code = {"_module": "os", "_class": "mkdir", "_object": str(marker)}
    table = json.loads(content["_object"]["bus"]["_object"])
    table["data"][0][0] = code
    other = write(content["_object"]["bus"]["_object"], "other.json")
    for changes in (
        {"name": code},
        {"bus": content["_object"]["bus"] | {"_object": json.dumps(table)}},
        {"bus": content["_object"]["bus"] | {"_object": str(other)}},
    ):
        with pytest.raises(jaxev.InputError, match="could run code|another file|hidden"):
            read_net(write(json.dumps(content | {"_object": content["_object"] | changes}), "net.json"))
    with pytest.raises(jaxev.InputError, match="pickle"):
        read_net(write(pickle.dumps({}), "net.p"))
    assert not marker.exists()


def with_bus_name(name):
    """A saved net in which the first bus's name is this JSON value."""
    content = json.loads(pp.to_json(fresh_net("case5")))
    buses = json.loads(content["_object"]["bus"]["_object"])
    buses["data"][0][buses["columns"].index("name")] = name
    content["_object"]["bus"]["_object"] = json.dumps(buses)
    return json.dumps(content)


# pandas drops a lone surrogate from a key, and Python's json keeps it.
@pytest.mark.parametrize(("module", "kind"), [("_module\ud800", "_class\ud800"), ("_mo\udbffdule", "\ud800_class")])
def test_keys_that_only_pandas_understands_are_checked_too(module, kind, write, tmp_path, monkeypatch):
    marker = tmp_path / "imported"
    write(f"open({str(marker)!r}, 'w').close()", "leaves_a_mark.py")
    monkeypatch.syspath_prepend(tmp_path)
    code = {module: "leaves_a_mark", kind: "Thing", "_object": "{}"}
    for cell in (code, {"_module": "numpy", "_class": "array", "_object": [code]}):
        with pytest.raises(jaxev.InputError, match="could run code"):
            read_net(write(with_bus_name(cell), "net.json"))
    assert not marker.exists()

    other = write('{"columns": ["a"], "index": [0], "data": [[1]]}', "other.json")
    table = {module: "pandas.core.frame", kind: "DataFrame", "_object": str(other), "orient": "split"}
    with pytest.raises(jaxev.InputError, match="another file"):
        read_net(write(with_bus_name(table), "net.json"))


def test_a_saved_net_is_read_as_pandapower_reads_it(write):
    net = fresh_net("example_multivoltage")
    net.bus.at[0, "name"] = "Süd \U0001f50c"
    path = write(pp.to_json(net), "net.json")
    assert pp.toolbox.nets_equal(read_net(path)[0], pp.from_json(str(path)))


def test_tap_dependent_impedance_is_kept_and_a_controller_named(write):
    net = fresh_net("dorfnetz")
    curve = SplineCharacteristic(net, [-2, 0, 2], [5.0, 6.0, 8.0])
    net.trafo = net.trafo.drop(columns="tap_dependency_table").assign(
        tap_dependent_impedance=True, vk_percent_characteristic=curve.index, tap_pos=2
    )
    DiscreteTapControl(net, 0, 0.99, 1.01)
    read, notes = read_net(write(pp.to_json(net), "net.json"))
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(voltages(read), net.res_bus.vm_pu, atol=1e-7)
    assert "controllers" in notes[0]


def test_each_rung_of_the_ladder_raises_the_voltage():
    net = fresh_net("dorfnetz")
    pp.create_shunt(net, 20, -0.02, step=0, max_step=2)
    rungs = ladder(net)
    assert [tuple(rung.values()) for rung in rungs] == [(0, 0), (1, 0), (2, 0), (2, -1), (2, -2)]
    assert (np.diff([voltages(with_cells(net, rung)).min() for rung in rungs]) > 0).all()
