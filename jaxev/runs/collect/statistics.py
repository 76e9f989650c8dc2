"""Each figure's mean over the seeds, with its 95 % confidence interval."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from jaxev.runs.collect.results import Results

LOWER_QUANTILE, UPPER_QUANTILE = 0.025, 0.975


class _Interval(NamedTuple):
    low: ArrayLike
    high: ArrayLike


def _student(table: pd.DataFrame) -> _Interval:
    degrees_of_freedom = (table.runs - 1).clip(1)
    half_width = stdtrit(degrees_of_freedom, UPPER_QUANTILE) * table.sd / np.sqrt(table.runs)
    return _Interval(table["mean"] - half_width, table["mean"] + half_width)


def _clopper_pearson(table: pd.DataFrame) -> _Interval:
    """For a share of the runs, where Student's interval would have no width if all runs agree."""
    successes = (table["mean"] * table.runs).round()
    failures = table.runs - successes
    return _Interval(
        low=np.where(successes > 0, betaincinv(successes, failures + 1, LOWER_QUANTILE), 0),
        high=np.where(failures > 0, betaincinv(successes + 1, failures, UPPER_QUANTILE), 1),
    )


def _means(results: Results) -> pd.DataFrame:
    groups = results.group_columns()
    figures = [column for column in results.table.select_dtypes(["number", "bool"]) if column not in results.keys]
    independent = results.table[~results.table.folder.isin(results.repeats)]
    wide = independent.astype(dict.fromkeys(figures, float))
    long = wide.melt(id_vars=groups, value_vars=figures, var_name="figure", value_name="x").dropna(subset="x")
    over_seeds = long.groupby([*groups, "figure"], dropna=False, sort=False).x
    return over_seeds.agg(runs="size", mean="mean", sd="std").reset_index()


def statistics_table(results: Results) -> pd.DataFrame:
    """A row per setting, strategy and figure."""
    table = _means(results)
    of_mean = _student(table)
    of_share = _clopper_pearson(table)
    is_share = table.figure == "feasible"
    return table.assign(
        ci_low=np.where(is_share, of_share.low, of_mean.low),
        ci_high=np.where(is_share, of_share.high, of_mean.high),
    )
