"""How long each row of a series lasts. The times here are in seconds, sorted and distinct."""

import numpy as np
import pandas as pd

PERIOD_S = {"day": 24 * 3600, "year": 365 * 24 * 3600}

_LONE_ROW_S = 3600.0  # a single row has no step of its own
_STEP_WINDOW = 7  # the median of this many gaps is the step, even if three of them are holes
_JITTER = 0.2  # a logger may be late by this share of its step, without leaving a hole
_TARIFF_ROWS_BELOW = 20  # with this many rows or more, an uneven day is an hourly one with holes
_LOG_ROWS_FROM = 10
_FINEST_GRID_S = 300  # times that are all whole steps of this apart are regular, however many are missing


def lengths_s(at_s: np.ndarray, repeat: str | None) -> np.ndarray:
    """Until the next row, unless there is a hole."""
    if repeat and _lists_only_changes(at_s, repeat):
        return np.diff(at_s, append=at_s[0] + PERIOD_S[repeat])
    gaps_s = until_next_s(at_s)
    if (gaps_s == gaps_s[0]).all():
        return gaps_s
    # A gap is the series' step only if its neighbours on one side share it; so steps may change, and holes still show.
    gaps = pd.Series(gaps_s)
    step_before = gaps.rolling(_STEP_WINDOW, min_periods=1).median()
    step_after = gaps[::-1].rolling(_STEP_WINDOW, min_periods=1).median()[::-1]
    step_s = np.maximum(step_before, step_after).to_numpy()
    return np.where(gaps_s <= (1 + _JITTER) * step_s, gaps_s, step_s)


def until_next_s(at_s: np.ndarray) -> np.ndarray:
    """The last row lasts as long as the one before it."""
    gaps_s = np.diff(at_s).astype(float)
    return np.append(gaps_s, gaps_s[-1] if len(gaps_s) else _LONE_ROW_S)


def has_no_step(at_s: np.ndarray) -> bool:
    """Whether the rows come at any time, as those of a log of changes do."""
    gaps_s = np.diff(at_s).astype(int)
    if len(at_s) < _LOG_ROWS_FROM or np.gcd.reduce(gaps_s) >= _FINEST_GRID_S:
        return False
    like_the_last = np.abs(np.diff(gaps_s)) <= _JITTER * gaps_s[1:]
    return bool(like_the_last.mean() < 0.5)


def _lists_only_changes(at_s: np.ndarray, repeat: str) -> bool:
    """Whether this is a tariff, whose values hold until the next however far off that is."""
    if len(at_s) == 1:
        return True
    return repeat == "day" and len(at_s) < _TARIFF_ROWS_BELOW and len(np.unique(np.diff(at_s))) > 1
