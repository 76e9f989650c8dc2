"""Charge detail records (CDRs) and sessions of OCPI 2.1 to 2.3. Energy is in kWh, and all times are in UTC."""

import numpy as np
import pyarrow.compute as pc

from jaxev.io.sessions.formats.export import Export
from jaxev.io.tables.cells import matches
from jaxev.io.tables.headers import by_role
from jaxev.io.tables.sheet import Sheet

_REQUIRED = {
    "session": r"id",
    "arrival": r"start date ?time",
    "energy": r"total energy|kwh",
}
_OPTIONAL = {
    "departure": r"(end|stop) date ?time",  # a session that goes on has none
    "station": r"(cdr location )?evse uid|location evses uid",
    "connector": r"(cdr location )?connector id|location evses connectors id",
}
_OWN_FIELDS = {"field": r"party id|auth method|auth id|cdr token uid|(cdr location )?evse uid|location evses uid"}
_CANCELLING = {"status": r"status", "credit": r"credit", "credited": r"credit reference id"}


def recognise(sheet: Sheet) -> Export | None:
    required = by_role(sheet.columns, _REQUIRED)
    if len(required) < len(_REQUIRED) or not by_role(sheet.columns, _OWN_FIELDS):
        return None
    return Export(
        "OCPI",
        required | by_role(sheet.columns, _OPTIONAL),
        energy_unit="kWh",
        timezone="UTC",
        one_car_per_station=True,
        cancelled=_cancelled(sheet, required["session"]),
    )


def _cancelled(sheet: Sheet, id_name: str) -> np.ndarray:
    """Invalid sessions, credit CDRs, and the CDRs that those take back."""
    cells = {role: sheet.columns[name] for role, name in by_role(sheet.columns, _CANCELLING).items()}
    cancelled = np.zeros(len(sheet), bool)
    if "status" in cells:
        cancelled |= matches(cells["status"], "^INVALID$")
    if "credit" in cells:
        cancelled |= matches(cells["credit"], "(?i)^true$")
    if "credited" in cells:
        cancelled |= pc.is_in(sheet.columns[id_name], cells["credited"].drop_null()).to_numpy(zero_copy_only=False)
    return cancelled
