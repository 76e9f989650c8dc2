"""Build a pandapower net from its JSON, without letting the file import a module or read another file.

pandapower saves an object as a mapping that names a module and a class, and its own reader imports whatever is named.
Here every such mapping passes through `_built`, which checks it and then builds it. That includes the cells of a table,
which pandas parses by rules of its own: they are checked after that, so what is checked is what is built.
"""

import json
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.io_utils import FromSerializableRegistry

from jaxev.io.grids.unmodelled import UNMODELLED_TABLES

_NET = "pandapowerNet"
_TABLES = {"DataFrame", "Series"}
_NUMBERS = {f"{kind}{bits}" for kind in ("int", "uint", "float") for bits in (8, 16, 32, 64)}
_ALLOWED_CLASSES = {
    "pandapower.auxiliary": {_NET},
    "pandas": _TABLES,
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.series": {"Series"},
    "numpy": _NUMBERS | {"bool", "bool_", "array"},
    "builtins": {"tuple", "set", "frozenset", "complex"},
}
_OBJECT_KEYS = {"_module", "_class", "_object"}
# pandapower hands a table's other keys to pandas.read_json, which has options that open files.
_ALLOWED_OPTIONS = {
    "orient",
    "dtype",
    "typ",
    "is_multiindex",
    "is_multicolumn",
    "index_name",
    "index_names",
    "column_name",
    "column_names",
}
# Tables of Python objects or drawings, which a load flow does not need. They are dropped unread.
_DROPPED_TABLES = {
    "controller",
    "output_writer",
    "protection",
    "bus_geodata",
    "line_geodata",
    "characteristic",
    "trafo_characteristic_spline",
    "shunt_characteristic_spline",
    "q_capability_characteristic",
}


def net_from_json(text: str) -> tuple[Any, list[str]]:
    """Return the net in today's format, and warnings. A file that is broken or unsafe raises any kind of error."""
    saved = _saved_tables(json.loads(text))
    net = _built_net(saved)
    pp.convert_format(net)
    if net.bus.empty:
        raise ValueError("it holds no buses")
    if any(np.any(net[table].get("tap_dependent_impedance", False)) for table in ("trafo", "trafo3w")):
        net["characteristic"] = _characteristics(saved.get("characteristic", {}))
    return net, [UNMODELLED_TABLES[table] for table in ("controller", "protection") if _holds_objects(saved, table)]


def _holds_objects(saved: dict[str, Any], table: str) -> bool:
    return "_module" in json.dumps(saved.get(table, {}).get("_object", ""))


def _saved_tables(content: Any) -> dict[str, Any]:
    """Take off the wrapping round the net's tables. Old releases have none, or hold the tables as a text."""
    if isinstance(content, dict) and _is_object(content):
        _check(content)
        content = content["_object"]
    if isinstance(content, str):
        content = json.loads(content)
    if not isinstance(content, dict) or "bus" not in content:
        raise ValueError("it holds no buses")
    return content


def _built_net(saved: dict[str, Any]) -> Any:
    tables = {name: _built(content) for name, content in saved.items() if name not in _DROPPED_TABLES}
    if not isinstance(tables["bus"], pd.DataFrame):  # before pandapower 2, tables were plain mappings
        return pp.from_json_dict(tables)
    net = pp.create_empty_network()
    net.update(tables)
    return net


def _is_object(mapping: dict[str, Any]) -> bool:
    return "_module" in mapping or "_class" in mapping


def _check(saved: dict[str, Any]) -> None:
    module = saved.get("_module")
    kind = saved.get("_class")
    if kind not in _ALLOWED_CLASSES.get(str(module), ()):
        raise ValueError(f"it asks for {module}.{kind}, which is no part of a network and could run code")
    if unknown := set(saved) - _OBJECT_KEYS - _ALLOWED_OPTIONS:
        raise ValueError(f"a {kind} in it has the unknown option {min(unknown)!r}")
    if kind in _TABLES and not _is_json_text(saved.get("_object")):
        raise ValueError("a table in it names another file")


def _is_json_text(content: Any) -> bool:
    return isinstance(content, str) and content.lstrip().startswith(("{", "["))


def _built(value: Any, **_hook_options: Any) -> Any:
    """The JSON value with each saved object in it built. pandapower calls this on a table's cells, as its hook."""
    if isinstance(value, list):
        return [_built(item) for item in value]
    if isinstance(value, str) and "_module" in value and "_class" in value:
        # The run folder's copy of the net is opened by other readers, which would unpack it.
        raise ValueError("it has an object hidden in a text")
    if not isinstance(value, dict):
        return value
    if not _is_object(value):
        return {key: _built(item) for key, item in value.items()}
    _check(value)
    return _built_object(value)


def _built_object(saved: dict[str, Any]) -> Any:
    kind = saved["_class"]
    if kind == _NET:
        return _built_net(_saved_tables(saved))
    content = saved["_object"] if kind in _TABLES else _built(saved["_object"])
    options = {key: item for key, item in saved.items() if key in _ALLOWED_OPTIONS}
    builder = FromSerializableRegistry(content, options, _built)
    builder.module_name = saved["_module"]
    builder.class_name = kind
    found = builder.from_serializable()
    if kind == "Series" and found.dtype == object:  # pandapower calls its hook only on a DataFrame's cells
        return found.map(_built)
    return found


def _characteristics(saved: dict[str, Any]) -> pd.DataFrame:
    """Rebuild the curves of tap-dependent impedances from their numbers alone."""
    from pandapower.control.util.characteristic import Characteristic, SplineCharacteristic

    table = json.loads(saved.get("_object", "{}"))
    holder = pp.create_empty_network()
    curves = {}
    for index, (cell,) in zip(table.get("index", ()), table.get("data", ()), strict=True):
        curve = json.loads(cell["_object"])
        x = _numbers(curve["x_vals"])
        y = _numbers(curve["y_vals"])
        if cell["_class"] == "SplineCharacteristic":
            options = {key: item for key, item in curve.get("kwargs", {}).items() if key in ("kind", "fill_value")}
            interpolator = str(curve.get("interpolator_kind", "interp1d"))
            curves[index] = SplineCharacteristic(holder, x, y, interpolator, **options)
        elif cell["_class"] == "Characteristic":
            curves[index] = Characteristic(holder, x, y)
    return pd.Series(curves, dtype=object).to_frame("object")


def _numbers(saved: Any) -> list[float]:
    values = saved["_object"] if isinstance(saved, dict) else saved
    return [float(value) for value in values]
