"""The external grids and slack generators of a net, with the limits on their active power."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxev.io.grids.elements import Net, active, column, named
from jaxev.io.grids.nodes import BusMap
from jaxev.model.grid import NO_LIMIT, Sources
from jaxev.model.pytrees import Array


def source_tables(net: Net) -> dict[str, pd.DataFrame]:
    generators = active(net, "gen")
    return {"ext_grid": active(net, "ext_grid"), "gen": generators[generators.slack.astype(bool)]}


def sources_of(net: Net, buses: BusMap) -> Sources:
    """Several at one node each give their set point, and share the rest by `slack_weight`."""
    rows = pd.concat({table: _numbers(frame) for table, frame in source_tables(net).items()})
    bus = net.bus.index.get_indexer(rows.bus)
    rows = rows.assign(node=buses.node[bus])[buses.energised[bus]]
    at_node = rows.groupby("node")
    share = (rows.weight / at_node.weight.transform("sum")).fillna(1 / at_node.weight.transform("size"))
    return Sources(
        node=rows.node.to_numpy(),
        share=share.to_numpy(),
        offset_kw=(rows.set_kw - share * at_node.set_kw.transform("sum")).to_numpy(),
        max_kw=_if_any_limit(rows.max_kw.to_numpy()),
        max_export_kw=_if_any_limit(rows.max_export_kw.to_numpy()),
        is_generator=rows.index.get_level_values(0) == "gen",
        element=rows.index.get_level_values(1).to_numpy(int),
    )


def source_warnings(net: Net) -> list[str]:
    """Of the limits that are not kept."""
    found = []
    for table, frame in source_tables(net).items():
        if (must_give := column(frame, "min_p_mw", 0) > 0).any():
            found.append(
                f"The min_p_mw above 0 of {named(table, frame.index[must_give])} is not kept: no car is charged just "
                "to keep the supply up."
            )
        if (unset := _has_empty_range(frame)).any():
            found.append(
                f"The min_p_mw and max_p_mw of {named(table, frame.index[unset])} are both 0, which is taken as no "
                "limit. Set limits.ext_grid_kw for one."
            )
    return found


def _numbers(frame: pd.DataFrame) -> pd.DataFrame:
    unset = _has_empty_range(frame)
    max_kw = 1e3 * column(frame, "max_p_mw", np.inf)
    max_export_kw = -1e3 * column(frame, "min_p_mw", -np.inf) + 0.0  # the sum turns -0 into 0
    columns = {
        "bus": frame.bus.to_numpy(int),
        "weight": column(frame, "slack_weight", 0),
        "set_kw": 1e3 * column(frame, "p_mw", 0) * column(frame, "scaling", 1),
        "max_kw": np.where(unset, np.inf, max_kw),
        "max_export_kw": np.where(unset | (max_export_kw < 0), np.inf, max_export_kw),
    }
    return pd.DataFrame(columns, frame.index)


def _has_empty_range(frame: pd.DataFrame) -> Bool[Array, " row"]:
    """Cases that were made for a load flow alone fill both columns with 0."""
    return (column(frame, "min_p_mw", np.nan) == 0) & (column(frame, "max_p_mw", np.nan) == 0)


def _if_any_limit(most_kw: Float[Array, " source"]) -> Float[Array, " source"] | None:
    return most_kw.clip(None, NO_LIMIT) if (most_kw < NO_LIMIT).any() else None
