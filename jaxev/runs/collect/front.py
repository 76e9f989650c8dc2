"""The Pareto front over a sweep of the objective's keys."""

import numpy as np
import pandas as pd

from jaxev.runs.collect.results import Results

STATION_TERMS = ["booked_cost", "booked_papr"]
DECIMALS = 6  # a point that is better only beyond these is better by the solver's noise


def _dominated(points: np.ndarray) -> np.ndarray:
    """For each row of terms, whether another is as low in every term and lower in one."""
    own = points[:, None]
    rivals = points[None, :]
    beaten_by = (rivals <= own).all(-1) & (rivals < own).any(-1)
    return np.any(beaten_by, axis=1)


def front_table(results: Results) -> pd.DataFrame | None:
    """Each setting's mean terms over the seeds. It competes with those that differ from it only in the objective."""
    weights = [key for key in results.keys if key.startswith("objective.")]
    if not weights:
        return None
    groups = results.group_columns(apart_from=weights)
    terms = STATION_TERMS if "booked_cost" in results.table else results.weighted_terms
    over_seeds = results.table.groupby(groups + weights, dropna=False)
    table = over_seeds.agg({"feasible": "all", **dict.fromkeys(terms, "mean")}).reset_index()
    table["on_front"] = False
    for _, rivals in table[table.feasible].groupby(groups, dropna=False):
        points = rivals[terms].to_numpy(float).round(DECIMALS)
        table.loc[rivals.index, "on_front"] = ~_dominated(points)
    return table
