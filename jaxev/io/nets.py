"""Load pandapower nets from files and by name, without letting a file run code or read other files."""

import inspect
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from jaxev.errors import InputError
from jaxev.io import files, matpower
from jaxev.io.convert import convert, unmodelled
from jaxev.model.grid import Grid

_NUMBERS = {f"{kind}{bits}" for kind in ("int", "uint", "float") for bits in (8, 16, 32, 64)}
_TABLES = {"DataFrame", "Series"}
_ALLOWED = {
    "pandapower.auxiliary": {"pandapowerNet"},
    "pandas": _TABLES,
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.series": {"Series"},
    "numpy": _NUMBERS | {"bool", "bool_", "array"},
    "builtins": {"tuple", "set", "frozenset", "complex"},
}
# pandapower hands a table's other keys to pandas.read_json.
_KEYS = {"_module", "_class", "_object", "orient", "dtype", "typ", "is_multiindex", "is_multicolumn"}
_KEYS |= {"index_name", "index_names", "column_name", "column_names"}
# Tables of Python objects or drawings, which a load flow does not need. They are dropped unread.
_DROPPED = {"controller", "output_writer", "characteristic", "protection", "bus_geodata", "line_geodata"}
_DROPPED |= {"trafo_characteristic_spline", "shunt_characteristic_spline", "q_capability_characteristic"}


def _vetted(value: Any, notes: list[str]) -> Any:
    """Return the JSON value rebuilt from what was checked, so that pandapower parses nothing else."""
    if isinstance(value, list):
        return [_vetted(item, notes) for item in value]
    if isinstance(value, str) and "_module" in value and "_class" in value:
        raise ValueError("it has an object hidden in a text")
    if not isinstance(value, dict):
        return value
    if "bus" in value and "line" in value:
        if "_module" in json.dumps(value.get("controller", {}).get("_object", "")):
            notes.append("The grid's controllers are not run: taps and set points stay as saved.")
        value = {table: content for table, content in value.items() if table not in _DROPPED}
    if "_module" not in value and "_class" not in value:
        return {key: _vetted(item, notes) for key, item in value.items()}
    module, kind, content = value.get("_module"), value.get("_class"), value.get("_object")
    if kind not in _ALLOWED.get(str(module), ()):
        raise ValueError(f"it asks for {module}.{kind}, which is no part of a network and could run code")
    if extra := set(value) - _KEYS:
        raise ValueError(f"a {kind} in it has the unknown option {min(extra)!r}")
    nested = isinstance(content, str) and (kind in _TABLES or kind == "pandapowerNet")
    if nested and not str(content).lstrip().startswith(("{", "[")):
        raise ValueError("a table in it names another file")
    content = _vetted(json.loads(str(content)) if nested else content, notes)
    options = {key: _vetted(item, notes) for key, item in value.items() if key != "_object"}
    return options | {"_object": json.dumps(content) if nested and kind in _TABLES else content}


def _characteristics(content: dict[str, Any]) -> dict[int, Any]:
    """Rebuild the curves of tap-dependent impedances from their numbers alone."""
    from pandapower.control.util.characteristic import Characteristic, SplineCharacteristic

    table = json.loads(content.get("_object", content).get("characteristic", {}).get("_object", "{}"))
    found, holder = {}, pp.create_empty_network()
    for index, (cell,) in zip(table.get("index", ()), table.get("data", ()), strict=True):
        saved = json.loads(cell["_object"])
        x, y = (
            [float(v) for v in (xs["_object"] if isinstance(xs, dict) else xs)]
            for xs in (saved["x_vals"], saved["y_vals"])
        )
        if cell["_class"] == "SplineCharacteristic":
            options = {key: value for key, value in saved.get("kwargs", {}).items() if key in ("kind", "fill_value")}
            found[index] = SplineCharacteristic(
                holder, x, y, str(saved.get("interpolator_kind", "interp1d")), **options
            )
        elif cell["_class"] == "Characteristic":
            found[index] = Characteristic(holder, x, y)
    return found


def read_net(path: Path) -> tuple[Any, list[str]]:
    """Read pandapower JSON or a MATPOWER case; return the net and warnings."""
    data = files.read_bytes(path)
    if data[:1] == b"\x80" or data.startswith((b"MATLAB", b"PK")):
        raise InputError(f"{path} is a pickle, workbook or .mat file, which is never loaded. Save it with pp.to_json.")
    text, notes = files.decode(path, data)
    if matpower.looks_like_case(text):
        return matpower.read_case(path, text), notes
    try:
        content = json.loads(text)
        vetted = json.dumps(_vetted(content, notes))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            net = pp.from_json_string(vetted, convert=True)
        if not isinstance(net, pp.pandapowerNet) or net.bus.empty:
            raise ValueError("it holds no buses")
        if any(np.any(net[table].get("tap_dependent_impedance", False)) for table in ("trafo", "trafo3w")):
            net["characteristic"] = pd.Series(_characteristics(content), dtype=object).to_frame("object")
    except Exception as error:  # pandapower raises many kinds for a broken or newer file
        raise InputError(
            f"{path} is not a usable pandapower file: {error}. Save the net with to_json of pandapower "
            f"{pp.__version__}."
        ) from error
    return net, notes


def named_net(name: str) -> Any:
    """A net from `pandapower.networks`, or a SimBench code."""
    if name[:1].isdigit():
        import simbench

        if name not in simbench.collect_all_simbench_codes():
            raise InputError(f"grid.name={name} is not a SimBench code. One is 1-LV-rural1--0-sw.")
        net = simbench.get_simbench_net(name)
        del net["profiles"]
        return net
    import difflib
    import random

    import pandapower.networks

    makers = {
        key: maker
        for key, maker in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if maker.__module__.startswith("pandapower.networks")
        and all(
            p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in inspect.signature(maker).parameters.values()
        )
    }
    key = next((prefix + name for prefix in ("", "create_", "create_kerber_") if prefix + name in makers), None)
    if key is None:
        close = ", ".join(difflib.get_close_matches(name, makers, cutoff=0.4)) or "case33bw"
        raise InputError(f"grid.name={name} is not in pandapower.networks. Try {close}, or give a path as grid.file.")
    state = random.getstate()
    random.seed(0)  # the Kerber grids draw their cable types at random
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return makers[key]()
    finally:
        random.setstate(state)


def convert_with_notes(net: Any) -> tuple[Grid, list[str]]:
    notes, grid = unmodelled(net), convert(net)
    if len(dead := grid.bus_id[~grid.energised]):
        listed = np.array2string(dead, threshold=10, separator=", ")
        notes.append(f"{len(dead)} buses have no supply, and demand there is not served: {listed}.")
    return grid, notes


def read_grid(net_or_path: Any) -> Grid:
    """Convert a pandapower net, its JSON file or a MATPOWER case. Whatever is simplified raises a warning."""
    net, notes = (net_or_path, []) if isinstance(net_or_path, pp.pandapowerNet) else read_net(Path(net_or_path))
    grid, more = convert_with_notes(net)
    for note in notes + more:
        warnings.warn(note, stacklevel=2)
    return grid
