"""A long table, which holds several series one below the other, and says in a column whose each row is."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from jaxev.io.series import vocabulary
from jaxev.io.series.timing import Timing
from jaxev.io.series.units import measures_other
from jaxev.io.series.value_column import likeliest, ways_to_combine
from jaxev.io.tables.cells import codes
from jaxev.io.tables.headers import mentions, preferring
from jaxev.io.tables.numbers import looks_numeric
from jaxev.io.tables.sheet import Sheet

_LISTED_LABELS = 12
_TELLS_APART_FROM = 1.1  # a column must raise the count of distinct rows by more than a repeated hour does


def find_channels(sheet: Sheet, timing: Timing) -> dict[str, np.ndarray]:
    """The rows of each series, by its label. It is empty if the table holds one series."""
    names = _label_columns(sheet, timing)
    if not names:
        return {}
    cells = [sheet.columns[name].fill_null("") for name in names]
    labels = pc.binary_join_element_wise(*cells, " ").to_pandas().str.strip()
    timed = np.flatnonzero(timing.times.readable)
    return {label: timed[rows] for label, rows in labels.iloc[timed].groupby(labels, sort=False).indices.items()}


def _label_columns(sheet: Sheet, timing: Timing) -> list[str]:
    others = [name for name in sheet.columns if name not in timing.columns]
    sources = [name for name in others if mentions(name, vocabulary.SOURCE)]
    candidates = [name for name in dict.fromkeys(sources + others) if _could_label(sheet, name)]
    if not candidates:
        return []
    timed = timing.times.readable
    rows = pd.DataFrame({"time": timing.times.ordered[timed]})
    distinct = rows.time.nunique()
    names = []
    for name in candidates:
        labelled = rows.assign(**{f"column {name}": codes(sheet.columns[name].dictionary_encode())[timed]})
        with_label = len(labelled.drop_duplicates())
        if with_label > _TELLS_APART_FROM * distinct or (name in sources and _run_side_by_side(labelled)):
            rows = labelled
            distinct = with_label
            names.append(name)
    return names


def _could_label(sheet: Sheet, name: str) -> bool:
    if looks_numeric(sheet.sample(name)) and not mentions(name, vocabulary.LABEL):
        return False
    return 1 < pc.count_distinct(sheet.columns[name]).as_py() <= len(sheet) / 2


def _run_side_by_side(rows: pd.DataFrame) -> bool:
    """Whether the last column's labels overlap in time. A meter that replaces another continues its series."""
    *earlier, label = rows.columns[1:]
    if earlier and rows.groupby(earlier)[label].nunique().max() == 1:
        return False
    spans = rows.groupby(label).time.agg(["min", "max"]).sort_values("min")
    return bool((spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any())


def label_called(labels: list[str], wanted: str) -> str | None:
    return next((label for label in labels if label.casefold() == wanted.casefold().strip()), None)


def is_only_label(sheet: Sheet, wanted: str) -> bool:
    """Whether this names no column, but the one series of a long table."""
    if wanted.isdecimal() or label_called(list(sheet.columns), wanted):
        return False
    texts = (sheet.sample(name).unique().to_pylist() for name in sheet.columns)
    return any(len(labels) == 1 and label_called(labels, wanted) for labels in texts)


def likely_labels(sheet: Sheet, timing: Timing, channels: dict[str, np.ndarray], kind: str | None) -> list[str]:
    """The only one whose words fit the kind of series, or those that take turns, as a day's and a night's tariff do."""
    labels = list(channels)
    if kind:
        fitting = [label for label in labels if not measures_other(label, kind)] or labels
        best = likeliest(fitting, kind, vocabulary.VALUE_HINTS[kind] + vocabulary.CHANNEL_HINTS.get(kind, []), {})
    else:
        best = preferring(labels, vocabulary.CHANNEL_HINTS["load"])
    if len(best) > 1 and not _take_turns([np.unique(timing.times.ordered[channels[label]]) for label in best]):
        listed = ", ".join(labels[:_LISTED_LABELS]) + (", ..." if len(labels) > _LISTED_LABELS else "")
        problem = f"it holds {len(labels)} series: {listed}.{ways_to_combine(best, kind)}"
        raise sheet.error(problem, "column", to="one of them, or to NAME:COLUMN if several columns hold numbers")
    sheet.guess(f"of its {len(labels)} series, {' with '.join(map(repr, best))} was read ({sheet.key}.column).")
    return best


def _take_turns(times: list[np.ndarray]) -> bool:
    """Whether together they have the even step that each has alone, and no time twice."""
    together = np.diff(np.sort(np.concatenate(times)))
    alone = np.concatenate([np.diff(one) for one in times])
    return len(alone) > 0 and bool(together.min() == np.median(alone))
