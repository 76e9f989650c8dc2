"""The rows of a session file that cannot be used, and why."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxev.io.sessions.energy import Energy
from jaxev.io.sessions.meters import lost_starts
from jaxev.io.sessions.stays import Stays
from jaxev.io.tables.sheet import Sheet


class Sifted(NamedTuple):
    used: np.ndarray  # for each row of the sheet
    skipped: pd.DataFrame  # row, reason
    tally: str  # "2 with no energy that can be read; 1 where departure is not after arrival"


class Fault(NamedTuple):
    joint: str  # the word between a count and the reason
    reason: str
    rows: np.ndarray


def faults_of(
    sheet: Sheet, stays: Stays, energy: Energy, place: np.ndarray, cancelled: np.ndarray | None
) -> list[Fault]:
    """What each row may have wrong in itself."""
    faults = [
        Fault("with", "more cells than the header has", sheet.ragged),
        Fault("with", "no arrival time that can be read", ~stays.arrival.readable),
        Fault("with", "no departure time that can be read", ~stays.departure.readable),
        Fault("where", "departure is not after arrival", _runs_backwards(stays)),
        Fault("with", "no energy that can be read", np.isnan(energy.kwh)),
        Fault("where", "energy is not above zero", energy.kwh <= 0),
    ]
    if energy.meter:
        lost = lost_starts(energy.meter, stays, place)
        faults.append(Fault("with", "a meter start of 0 in place of a reading", lost))
    if cancelled is not None:
        faults.insert(0, Fault("where", "the record is invalid, a credit or credited", cancelled))
    return faults


def without_faults(faults: list[Fault]) -> np.ndarray:
    return ~np.any([fault.rows for fault in faults], axis=0)


def sift(sheet: Sheet, faults: list[Fault]) -> Sifted:
    """A row with several faults is listed under the first."""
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
