"""Each figure's mean over the seeds, with its 95 % confidence interval."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jaxev.runs.collect.results import RISK_COLUMNS, Results
from jaxev.runs.shares import UPPER_QUANTILE, Interval, clopper_pearson


def _student(table: pd.DataFrame) -> Interval:
    degrees_of_freedom = (table.runs - 1).clip(1)
    half_width = stdtrit(degrees_of_freedom, UPPER_QUANTILE) * table.sd / np.sqrt(table.runs)
    return Interval(table["mean"] - half_width, table["mean"] + half_width)


def _means(results: Results) -> pd.DataFrame:
    groups = results.group_columns()
    left_out = {*results.keys, *RISK_COLUMNS}  # runs with nearby seeds share most of their drawn days
    figures = [column for column in results.table.select_dtypes(["number", "bool"]) if column not in left_out]
    independent = results.table[~results.table.folder.isin(results.repeats)]
    wide = independent.astype(dict.fromkeys(figures, float))
    long = wide.melt(id_vars=groups, value_vars=figures, var_name="figure", value_name="x").dropna(subset="x")
    over_seeds = long.groupby([*groups, "figure"], dropna=False, sort=False).x
    return over_seeds.agg(runs="size", mean="mean", sd="std").reset_index()


def statistics_table(results: Results) -> pd.DataFrame:
    """A row per setting, strategy and figure."""
    table = _means(results)
    of_mean = _student(table)
    of_share = clopper_pearson((table["mean"] * table.runs).round(), table.runs)
    is_share = table.figure == "feasible"
    return table.assign(
        ci_low=np.where(is_share, of_share.low, of_mean.low),
        ci_high=np.where(is_share, of_share.high, of_mean.high),
    )
