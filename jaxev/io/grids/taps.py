"""Which tap positions pandapower applies. It passes over the others without a word."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxev.errors import InputError
from jaxev.io.grids.elements import Net, active, column, flag, named, text
from jaxev.model.pytrees import Array

RATIO_TYPES = ("Ratio", "Symmetrical")
_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_CHANGERS = ("tap", "tap2")  # how their columns begin

Rows = Bool[Array, " row"]


def tap_warnings(net: Net) -> list[str]:
    found = []
    for table in _SIDES:
        frame = active(net, table)
        for tap in _CHANGERS:
            unexplained = _is_off_neutral(frame, tap)
            for is_faulty, remedy in _faults(table, frame, tap):
                if (rows := unexplained & is_faulty).any():
                    found.append(
                        f"The {tap}_pos of {named(table, frame.index[rows])} is not applied, as in pandapower. {remedy}"
                    )
                unexplained &= ~is_faulty
    return found


def _is_off_neutral(frame: pd.DataFrame, tap: str) -> Rows:
    position = column(frame, f"{tap}_pos", np.nan)
    return np.isfinite(position) & (position != column(frame, f"{tap}_neutral", 0))


def _faults(table: str, frame: pd.DataFrame, tap: str) -> Iterator[tuple[Rows, str]]:
    """The rows whose position would be passed over, each time with the remedy."""
    if table == "trafo3w" and tap == "tap2":
        yield np.ones(len(frame), bool), "Only a two-winding transformer has a second tap changer."
    sides = _SIDES[table]
    yield ~np.isin(text(frame, f"{tap}_side"), sides), f"Set {tap}_side to {' or '.join(sides)}."

    by_steps = ~flag(frame, "tap_dependency_table") | (tap == "tap2")
    kind = text(frame, f"{tap}_changer_type")
    is_ratio = np.isin(kind, RATIO_TYPES)
    yield by_steps & (kind == "Tabular"), "A tabular changer needs tap_dependency_table and trafo_characteristic_table."
    yield by_steps & ~is_ratio & (kind != "Ideal"), f"Set {tap}_changer_type, usually to Ratio."
    yield by_steps & np.isnan(column(frame, f"{tap}_neutral", np.nan)), f"Set {tap}_neutral."
    yield by_steps & is_ratio & (column(frame, f"{tap}_step_percent", 0) == 0), f"Set {tap}_step_percent."
    lacks_angle = np.isnan(column(frame, "tap_step_degree", np.nan))
    yield by_steps & flag(frame, "tap_at_star_point") & lacks_angle, "At the star point, set tap_step_degree to 0."


def listed_positions(net: Net, transformer: pd.Series) -> set[float]:
    """Those that the transformer's characteristic has a row for."""
    characteristics = net.get("trafo_characteristic_table")
    if characteristics is None or pd.isna(transformer.get("id_characteristic_table")):
        return set()
    return set(characteristics.step[characteristics.id_characteristic == transformer.id_characteristic_table])


def check_tap_tables(net: Net) -> None:
    """For a position that its table lacks, pandapower takes a short-circuit voltage of 1 % and a shift of 1°."""
    for table in _SIDES:
        frame = active(net, table)
        for element, transformer in frame[flag(frame, "tap_dependency_table")].iterrows():
            if transformer.tap_pos not in listed_positions(net, transformer):
                raise InputError(
                    f"The grid's {table} {element} has tap_pos {transformer.tap_pos:g}, for which "
                    "trafo_characteristic_table has no row under its id_characteristic_table. Add the row, or set "
                    "tap_dependency_table to False."
                )


def separate_tap_tables(net: Net) -> None:
    """pandapower puts all transformers that share a characteristic at one position, so each gets its own copy."""
    for table in _SIDES:
        frame = net[table]
        tabular = frame[flag(frame, "tap_dependency_table")]
        if tabular.empty or "trafo_characteristic_table" not in net:
            continue
        ids = tabular.id_characteristic_table
        for element, shared_id in ids[ids.duplicated() & ids.notna()].items():
            characteristics = net.trafo_characteristic_table
            own_id = characteristics.id_characteristic.max() + 1
            own = characteristics[characteristics.id_characteristic == shared_id].assign(id_characteristic=own_id)
            net["trafo_characteristic_table"] = pd.concat([characteristics, own], ignore_index=True)
            frame.at[element, "id_characteristic_table"] = own_id
