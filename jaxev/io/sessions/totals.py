"""Rows of totals that have times, and so would pass for sessions."""

import numpy as np

from jaxev.io.sessions import vocabulary
from jaxev.io.sessions.stays import Stays
from jaxev.io.tables.cells import matches
from jaxev.io.tables.sheet import Sheet

_ROUNDING = 0.005  # the share by which a total may differ from the sum of its rounded parts
_FEWEST_PARTS = 3  # for a total without a label; one of three sessions may equal the other two by chance


def total_rows(sheet: Sheet, stays: Stays, energy_kwh: np.ndarray, found: dict[str, str]) -> np.ndarray:
    """The numbers must always show it, since Total is also the name of an operator."""
    kwh = np.nan_to_num(energy_kwh)
    names = {next(iter(sheet.columns)), *(found[role] for role in ("session", "station") if role in found)}
    labelled = np.any([matches(sheet.columns[name], vocabulary.TOTAL_CELL) for name in names], axis=0)
    totals = _sums_of_neighbours(kwh, labelled)
    parts = np.flatnonzero(~totals & stays.arrival.readable & stays.departure.readable)
    if len(parts) > _FEWEST_PARTS:
        totals[parts[0]] = _spans_and_sums(stays, kwh, parts[0], parts[1:])
        totals[parts[-1]] = _spans_and_sums(stays, kwh, parts[-1], parts[:-1])
    return totals


def _sums_of_neighbours(kwh: np.ndarray, labelled: np.ndarray) -> np.ndarray:
    """The labelled rows that add up all the others, or the block above or below them."""
    totals = np.zeros(len(kwh), bool)
    if labelled.any():
        block_kwh = np.bincount(np.cumsum(labelled), weights=np.where(labelled, 0, kwh))
        sums_kwh = (block_kwh[:-1], block_kwh[1:], block_kwh.sum())
        fits = np.any([np.isclose(kwh[labelled], one, rtol=_ROUNDING) for one in sums_kwh], axis=0)
        totals[labelled] = fits & (kwh[labelled] > 0)
    return totals


def _spans_and_sums(stays: Stays, kwh: np.ndarray, row: int, others: np.ndarray) -> bool:
    """Whether the row lasts from the others' first arrival to their last departure, and has all their energy."""
    if kwh[row] <= 0 or not np.isclose(kwh[row], kwh[others].sum(), rtol=_ROUNDING):
        return False
    arrival, departure = stays.arrival.wall, stays.departure.wall
    spans = arrival[row] <= arrival[others].min() and departure[row] >= departure[others].max()
    return bool(spans and (arrival[others] > arrival[row]).any())
