"""Read the element tables of a pandapower net."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Complex, Float, Shaped

from jaxev.errors import InputError
from jaxev.model.pytrees import Array

Net = Any  # a `pandapowerNet`, whose tables are attributes that no type checker can see

MAX_NAMED = 5  # elements in one message
# pandapower's voltage limits for a bus that has none.
NO_MIN_VM_PU = 0.0
NO_MAX_VM_PU = 2.0
UNRATED_MVA = 9900  # a rating from here up stands for none, as in the cases that come from MATPOWER


def active(net: Net, table: str) -> pd.DataFrame:
    """The rows in service; none where the net lacks the table."""
    frame = net.get(table)
    if frame is None or "in_service" not in frame:
        return pd.DataFrame()
    return frame[frame.in_service.astype(bool)]


def column(frame: pd.DataFrame, name: str, default: float) -> Float[Array, " row"]:
    if name not in frame:
        return np.full(len(frame), default)
    try:
        return frame[name].to_numpy(object, na_value=default).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The grid's column {name} must hold numbers ({error}). Correct or empty the cell.") from error


def flag(frame: pd.DataFrame, name: str) -> Bool[Array, " row"]:
    """False in an empty cell."""
    return column(frame, name, 0) != 0


def text(frame: pd.DataFrame, name: str) -> Shaped[Array, " row"]:
    if name not in frame:
        return np.full(len(frame), "")
    return frame[name].astype("string").fillna("").to_numpy(str)


def named(table: str, elements: pd.Index) -> str:
    """Such as "line 3, 7"."""
    listed = ", ".join(str(element) for element in elements[:MAX_NAMED])
    if len(elements) > MAX_NAMED:
        listed += f" and {len(elements) - MAX_NAMED} more"
    return f"{table} {listed}"


def nominal_kva(net: Net, table: str) -> Complex[Array, " bus"]:
    """The power of the `load` or `sgen` table at each row of `net.bus`."""
    rows = active(net, table)
    power_kva = 1e3 * (rows.p_mw + 1j * rows.q_mvar) * rows.scaling
    total_kva = np.zeros(len(net.bus), complex)
    np.add.at(total_kva, net.bus.index.get_indexer(rows.bus), power_kva.to_numpy(complex))
    return total_kva
