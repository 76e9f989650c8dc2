"""The transactions of the OCPP server SteVe. Its start and stop values are the meter's, which OCPP gives in Wh."""

from jaxev.io.sessions.formats.export import Export
from jaxev.io.tables.headers import by_role
from jaxev.io.tables.sheet import Sheet

_SIGNS = {
    "start": r"start value",
    "stop": r"stop value",
    "owner": r"charge ?box (id|pk)|(ocpp )?id tag",
}
_COLUMNS = {
    "session": r"transaction (pk|id)",
    "arrival": r"start timestamp",
    "departure": r"stop timestamp",
}


def recognise(sheet: Sheet) -> Export | None:
    signs = by_role(sheet.columns, _SIGNS)
    if len(signs) < len(_SIGNS):
        return None
    columns = by_role(sheet.columns, _COLUMNS) | {"energy": f"{signs['stop']} - {signs['start']}"}
    return Export("SteVe", columns, energy_unit="Wh")
