"""Transactions with the field names of OCPP 1.6, whose meter readings are whole Wh."""

from jaxev.io.sessions.columns import energy_columns
from jaxev.io.sessions.formats.export import Export
from jaxev.io.tables.cells import matches
from jaxev.io.tables.sheet import Sheet

_READINGS = ["meterStart", "meterStop"]
_OWN_FIELDS = {"transactionId", "connectorId", "idTag"}


def recognise(sheet: Sheet) -> Export | None:
    if not _OWN_FIELDS & set(sheet.columns) or energy_columns(sheet) != _READINGS:
        return None
    if not all(matches(sheet.sample(name), r"^\d+$").all() for name in _READINGS):
        return None
    return Export("OCPP", {"energy": "meterStop - meterStart"}, energy_unit="Wh")
