import json
import pickle
import sys

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pandapower.control import DiscreteTapControl
from pandapower.control.util.characteristic import SplineCharacteristic

import jaxev
from jaxev.io.grids.nets import named_net, read_net
from tests.io.grids.tools import voltages
from tests.tools import fresh_net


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


def test_a_named_net_is_made_without_numba_and_leaves_pandapower_as_it_was(monkeypatch):
    module = sys.modules[pandapower.networks.example_multivoltage.__module__]
    calls = []

    def runpp(net, **options):
        calls.append(options["numba"])

    monkeypatch.setattr(module, "runpp", runpp)
    named_net("example_multivoltage")
    assert calls == [False]
    assert module.runpp is runpp
