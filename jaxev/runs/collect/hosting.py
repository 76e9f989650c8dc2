"""The hosting capacity: the largest fleet up to which all limits are kept and the energy is delivered.

That is asked of every run, and with `risk.days` also of all but an accepted share of the drawn days.
"""

from typing import Any

import pandas as pd

from jaxev.runs.collect.results import RISK_COLUMNS, Results
from jaxev.runs.shares import is_served

SIZE_KEYS = ("fleet.size", "fleet.share")  # if both are swept, the first counts
# The more days may really fail, the lower the capacity.
SHARE_BY_CAPACITY = {"capacity_at_risk": "failing_share", "at_least": "failing_high", "at_most": "failing_low"}


def _size_key(results: Results) -> str | None:
    return next((key for key in SIZE_KEYS if key in results.keys), None)


def _holds(good: pd.Series, size: pd.Series) -> pd.Series:
    """By size. One counts only if all its runs are good, and all those of every smaller one."""
    return good.groupby(size).all().cummin()


def _largest(holds: pd.Series) -> Any:
    return holds.index[holds].max() if holds.any() else 0


def _capacity(runs: pd.DataFrame, size_key: str) -> dict[str, Any]:
    holds = _holds(is_served(runs), runs[size_key])
    return {
        "hosting_capacity": _largest(holds),
        "first_failing": holds.index[~holds].min(),
        "largest_tried": holds.index.max(),
    }


def _with_days(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs.drawn_days.notna()] if "drawn_days" in runs else runs[:0]


def _capacity_at_risk(runs: pd.DataFrame, size_key: str) -> dict[str, Any]:
    runs = _with_days(runs)
    if runs.empty:
        return {}
    found = {"accepted_share": runs.accepted_share.max()}
    for column, share in SHARE_BY_CAPACITY.items():
        found[column] = _largest(_holds(runs[share] <= runs.accepted_share, runs[size_key]))
    return found


def hosting_table(results: Results) -> pd.DataFrame | None:
    """A row per strategy and setting of the other keys."""
    size_key = _size_key(results)
    if size_key is None:
        return None
    groups = results.group_columns(apart_from=[size_key])
    rows = []
    for values, runs in results.table.groupby(groups, dropna=False):
        setting = dict(zip(groups, values, strict=True))
        rows.append(setting | _capacity_at_risk(runs, size_key) | _capacity(runs, size_key))
    return pd.DataFrame(rows)


def risk_table(results: Results) -> pd.DataFrame | None:
    """The same by size, which comes first. Nearby seeds share most of their days, so the worst stands for them all."""
    size_key = _size_key(results)
    runs = _with_days(results.table)
    if size_key is None or runs.empty:
        return None
    groups = results.group_columns(apart_from=[size_key])
    worst = runs.sort_values("failing_share", kind="stable").drop_duplicates([*groups, size_key], keep="last")
    by_size = worst.sort_index().sort_values(size_key, kind="stable")
    return by_size[[size_key, *groups, *RISK_COLUMNS]].astype({"drawn_days": int})
