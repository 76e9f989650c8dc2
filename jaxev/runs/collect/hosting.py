"""The hosting capacity: the largest fleet up to which every run keeps all limits and delivers the energy."""

from typing import Any

import pandas as pd

from jaxev.runs.collect.results import Results

SIZE_KEYS = ("fleet.size", "fleet.share")  # if both are swept, the first counts
SERVED_SHARE = 0.995  # of the energy that fits in the stays


def _served(runs: pd.DataFrame) -> pd.Series:
    missed_kwh = runs.unmet_kwh - runs.unreachable_kwh
    reachable_kwh = runs.ev_energy_kwh + missed_kwh
    return runs.feasible & (missed_kwh <= (1 - SERVED_SHARE) * reachable_kwh)


def _capacity(runs: pd.DataFrame, size_key: str) -> dict[str, Any]:
    all_served = runs.groupby(size_key).served.all()
    holds = all_served.cummin()  # a size counts only if every smaller one does
    sizes = holds.index
    return {
        "hosting_capacity": sizes[holds].max() if holds.any() else 0,
        "first_failing": sizes[~holds].min(),
        "largest_tried": sizes.max(),
    }


def hosting_table(results: Results) -> pd.DataFrame | None:
    """A row per strategy and setting of the other keys."""
    size_key = next((key for key in SIZE_KEYS if key in results.keys), None)
    if size_key is None:
        return None
    groups = results.group_columns(apart_from=[size_key])
    table = results.table.assign(served=_served(results.table))
    rows = []
    for values, runs in table.groupby(groups, dropna=False):
        setting = dict(zip(groups, values, strict=True))
        rows.append(setting | _capacity(runs, size_key))
    return pd.DataFrame(rows)
