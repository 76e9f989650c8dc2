"""Recognise a named format by its columns, whether it was saved as JSON, CSV or a workbook."""

from dataclasses import replace

from jaxev.io.sessions.formats import easee, evcc, ocpi, ocpp, steve
from jaxev.io.sessions.formats.export import Export
from jaxev.io.tables.sheet import Sheet

FORMATS = (ocpi.recognise, steve.recognise, easee.recognise, evcc.recognise, ocpp.recognise)
PLAIN_TABLE = Export("table", columns={})


def recognise(sheet: Sheet) -> Export:
    for recognise_format in FORMATS:
        if export := recognise_format(sheet):
            return export
    return PLAIN_TABLE


def with_columns_of(export: Export, sheet: Sheet) -> Sheet:
    """The sheet as if the keys named the format's columns. Keys that the user has set win."""
    given = sheet.options.columns
    unset = {role: name for role, name in export.columns.items() if not getattr(given, role)}
    if given.duration:
        unset.pop("departure", None)
    return replace(sheet, options=replace(sheet.options, columns=replace(given, **unset)))
