"""The rows of a session file that cannot be used, and why."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.io.sessions.stays import Stays
from jaxev.io.tables.sheet import Sheet


class Sifted(NamedTuple):
    used: np.ndarray  # for each row of the sheet
    skipped: pd.DataFrame  # row, reason
    tally: str  # "2 with no energy that can be read; 1 where departure is not after arrival"


class _Fault(NamedTuple):
    joint: str  # the word between a count and the reason
    reason: str
    rows: np.ndarray


def sift(sheet: Sheet, stays: Stays, energy_kwh: np.ndarray) -> Sifted:
    """A row with several faults is listed under the first."""
    faults = [
        _Fault("with", "more cells than the header has", sheet.ragged),
        _Fault("with", "no arrival time that can be read", ~stays.arrival.readable),
        _Fault("with", "no departure time that can be read", ~stays.departure.readable),
        _Fault("where", "departure is not after arrival", _runs_backwards(stays)),
        _Fault("with", "no energy that can be read", np.isnan(energy_kwh)),
        _Fault("where", "energy is not above zero", energy_kwh <= 0),
    ]
    faulty = np.array([fault.rows for fault in faults])  # [fault, row]
    unusable = np.any(faulty, axis=0)
    first_fault = faulty[:, unusable].argmax(axis=0)
    reasons = np.array([fault.reason for fault in faults])
    skipped = pd.DataFrame({"row": sheet.row[unusable], "reason": reasons[first_fault]})

    joints = {fault.reason: fault.joint for fault in faults}
    counts = [f"{count} {joints[reason]} {reason}" for reason, count in skipped.reason.value_counts().items()]
    return Sifted(~unusable, skipped, tally="; ".join(counts))


def _runs_backwards(stays: Stays) -> np.ndarray:
    """Offsets count only where both ends have one."""
    arrival, departure = stays.arrival, stays.departure
    both_have_offsets = ~np.isnan(arrival.offset_h) & ~np.isnan(departure.offset_h)
    return np.where(both_have_offsets, departure.ordered <= arrival.ordered, departure.wall <= arrival.wall)
