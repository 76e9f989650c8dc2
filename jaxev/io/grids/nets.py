"""Load pandapower nets from files and by name."""

import difflib
import inspect
import random
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp

from jaxev.errors import InputError
from jaxev.io.grids import matpower
from jaxev.io.grids.checks import check_supported
from jaxev.io.grids.convert import convert
from jaxev.io.grids.elements import Net
from jaxev.io.grids.foreign import refuse_foreign_grid
from jaxev.io.grids.matpower_net import net_of_case
from jaxev.io.grids.net_json import net_from_json
from jaxev.io.grids.sources import source_warnings
from jaxev.io.grids.switches import switch_warnings
from jaxev.io.grids.taps import tap_warnings
from jaxev.io.grids.unmodelled import unmodelled_warnings
from jaxev.io.tables import files
from jaxev.model.grid import Grid

_BINARY_STARTS = (b"\x80", b"MATLAB", b"PK")  # of a pickle, a .mat file and a workbook
_MAKER_PREFIXES = ("", "create_", "create_kerber_")  # which a name may leave out


def read_grid(net_or_path: Net | str | Path, *, trafo_loading: str = "current") -> Grid:
    """Convert a pandapower net, its JSON file or a MATPOWER case. Whatever is simplified raises a warning."""
    if trafo_loading not in ("current", "power"):
        raise InputError(f"trafo_loading={trafo_loading!r} is not known. Use 'current' or 'power'.")
    net = net_or_path
    file_notes: list[str] = []
    if not isinstance(net, pp.pandapowerNet):
        net, file_notes = read_net(Path(net_or_path))
    grid, grid_notes = convert_with_notes(net, trafo_loading)
    for note in file_notes + grid_notes:
        warnings.warn(note, stacklevel=2)
    return grid


def convert_with_notes(net: Net, trafo_loading: str = "current") -> tuple[Grid, list[str]]:
    check_supported(net)
    grid = convert(net, trafo_loading)
    notes = unmodelled_warnings(net) + tap_warnings(net) + source_warnings(net) + switch_warnings(net, grid)
    dead = grid.bus_id[~grid.energised]
    if len(dead):
        listed = np.array2string(dead, threshold=10, separator=", ")
        notes.append(f"{len(dead)} buses have no supply, and demand there is not served: {listed}.")
    return grid, notes


def read_net(path: Path) -> tuple[Net, list[str]]:
    """Read pandapower JSON or a MATPOWER case; return the net and warnings."""
    data = files.read_bytes(path)
    refuse_foreign_grid(path, data)
    if data.startswith(_BINARY_STARTS):
        raise InputError(f"{path} is a pickle, workbook or .mat file, which is never loaded. Save it with pp.to_json.")
    text, text_notes = files.decode(path, data)
    if matpower.looks_like_case(text):
        net, case_notes = net_of_case(matpower.read_case(path, text))
        return net, text_notes + case_notes
    try:
        with warnings.catch_warnings(action="ignore"):
            net, net_notes = net_from_json(text)
    except Exception as error:  # pandapower raises many kinds for a broken or newer file
        raise InputError(
            f"{path} is not a usable pandapower file: {error}. Save the net with to_json of pandapower "
            f"{pp.__version__}."
        ) from error
    return net, text_notes + net_notes


def named_net(name: str) -> Net:
    """A net from `pandapower.networks`, or a SimBench code."""
    if name[:1].isdigit():
        return _simbench_net(name)
    makers = _net_makers()
    for prefix in _MAKER_PREFIXES:
        if prefix + name in makers:
            return _made_repeatably(makers[prefix + name])
    close = ", ".join(difflib.get_close_matches(name, makers, cutoff=0.4)) or "case33bw"
    raise InputError(f"grid.name={name} is not in pandapower.networks. Try {close}, or give a path as grid.file.")


def _simbench_net(code: str) -> Net:
    import simbench

    if code not in simbench.collect_all_simbench_codes():
        raise InputError(f"grid.name={code} is not a SimBench code. One is 1-LV-rural1--0-sw.")
    return simbench.get_simbench_net(code)


def _net_makers() -> dict[str, Callable[[], Net]]:
    import pandapower.networks

    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks") and _needs_no_arguments(function)
    }


def _needs_no_arguments(function: Callable) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return all(one.default is not one.empty or one.kind is one.VAR_KEYWORD for one in parameters)


@contextmanager
def _without_numba(maker: Callable[[], Net]) -> Iterator[None]:
    """Some makers end with one load flow, for which numba, where it is installed, would compile for seconds."""
    module: Any = inspect.getmodule(maker)
    runpp = getattr(module, "runpp", None)
    if runpp is None:
        yield
        return
    module.runpp = partial(runpp, numba=False)
    try:
        yield
    finally:
        module.runpp = runpp


def _made_repeatably(maker: Callable[[], Net]) -> Net:
    """The Kerber grids draw their cable types from Python's global generator."""
    state = random.getstate()
    random.seed(0)
    try:
        with warnings.catch_warnings(action="ignore"), _without_numba(maker):
            return maker()
    finally:
        random.setstate(state)
