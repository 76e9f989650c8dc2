"""Load pandapower nets from files and by name."""

import inspect
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp

from jaxev.errors import InputError
from jaxev.io.grids import matpower
from jaxev.io.grids.convert import convert, unmodelled
from jaxev.io.grids.net_json import net_from_json
from jaxev.io.tables import files
from jaxev.model.grid import Grid


def read_net(path: Path) -> tuple[Any, list[str]]:
    """Read pandapower JSON or a MATPOWER case; return the net and warnings."""
    data = files.read_bytes(path)
    if data[:1] == b"\x80" or data.startswith((b"MATLAB", b"PK")):
        raise InputError(f"{path} is a pickle, workbook or .mat file, which is never loaded. Save it with pp.to_json.")
    text, notes = files.decode(path, data)
    if matpower.looks_like_case(text):
        return matpower.read_case(path, text), notes
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            net, more = net_from_json(text)
    except Exception as error:  # pandapower raises many kinds for a broken or newer file
        raise InputError(
            f"{path} is not a usable pandapower file: {error}. Save the net with to_json of pandapower "
            f"{pp.__version__}."
        ) from error
    return net, notes + more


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
