"""Pick a file's format by its content. Its suffix plays no part."""

from typing import Protocol

from jaxev.errors import InputError
from jaxev.io.tables.formats import (
    delimited,
    dwd,
    epw,
    home_assistant,
    json_records,
    json_rows,
    json_with_unit,
    nem12,
    parquet,
    pvgis,
    spaced,
    workbook,
)
from jaxev.io.tables.formats.raw import RawTable, TableFile


class Format(Protocol):
    def recognises(self, file: TableFile) -> bool: ...

    def read(self, file: TableFile) -> RawTable: ...


# The first that recognises a file reads it. Binary formats come before any that looks at `file.text`, and delimited
# text comes last because it takes anything.
FORMATS: tuple[Format, ...] = (
    parquet,
    workbook,
    nem12,
    epw,
    pvgis,
    dwd,
    home_assistant,
    json_rows,
    json_with_unit,
    json_records,
    spaced,
    delimited,
)


def read_raw_table(file: TableFile) -> RawTable:
    try:
        file_format = next(candidate for candidate in FORMATS if candidate.recognises(file))
        return file_format.read(file)
    except InputError:
        raise
    except Exception as error:  # each parser has its own kinds
        raise InputError(
            f"{file.path} cannot be read as a table: {error}. Save it as CSV, xlsx, Parquet or JSON."
        ) from error
