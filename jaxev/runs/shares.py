"""Shares of runs or of days: which of them count as served, and how sure a share is."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

LOWER_QUANTILE, UPPER_QUANTILE = 0.025, 0.975
SERVED_SHARE = 0.995  # of the energy that fits in the stays


class Interval(NamedTuple):
    low: ArrayLike
    high: ArrayLike


def clopper_pearson(successes: np.ndarray | int, tries: np.ndarray | int) -> Interval:
    """The 95 % interval of a share. Student's would have no width if all tries agree."""
    failures = tries - successes
    return Interval(
        low=np.where(successes > 0, betaincinv(successes, failures + 1, LOWER_QUANTILE), 0),
        high=np.where(failures > 0, betaincinv(successes + 1, failures, UPPER_QUANTILE), 1),
    )


def delivers(rows: pd.DataFrame) -> pd.Series:
    missed_kwh = rows.unmet_kwh - rows.unreachable_kwh
    reachable_kwh = rows.ev_energy_kwh + missed_kwh
    return missed_kwh <= (1 - SERVED_SHARE) * reachable_kwh


def is_served(rows: pd.DataFrame) -> pd.Series:
    return rows.feasible & delivers(rows)
