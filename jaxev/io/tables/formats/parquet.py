"""Parquet. Its typed columns become text, so that they are read as those of any other file."""

import io

import pyarrow as pa
from pyarrow import parquet

from jaxev.io.tables import files
from jaxev.io.tables.formats.raw import RawTable, TableFile

MAX_CELLS = 100_000_000  # repeated values take almost no room in the file, so its bytes alone set no limit


def recognises(file: TableFile) -> bool:
    return file.data.startswith(b"PAR1")


def read(file: TableFile) -> RawTable:
    stored = parquet.ParquetFile(io.BytesIO(file.data))
    files.check_size(file.path, _unpacked_bytes(stored.metadata))
    table = stored.read()

    columns = []
    header = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_nested(column.type):
            continue
        if pa.types.is_duration(column.type):
            column = pa.chunked_array([pa.array(column.to_pandas().dt.total_seconds())])
            name = f"{name} (seconds)"
        columns.append(column.cast(pa.string()).combine_chunks())
        header.append(name)
    return RawTable(columns, header, preamble=_zone_as_preamble(table.schema))


def _unpacked_bytes(metadata: "parquet.FileMetaData") -> int:
    """As the file states them, or as its cells count towards the size limit if that is more."""
    stated = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    cell_count = metadata.num_rows * metadata.num_columns
    return max(stated, cell_count * files.MAX_BYTES // MAX_CELLS)


def _zone_as_preamble(schema: pa.Schema) -> list[list[str]]:
    """As text, a time keeps its offset but loses its zone's name. So that is given as a title row would give it."""
    for column_type in schema.types:
        if pa.types.is_timestamp(column_type) and column_type.tz:
            return [["timezone", column_type.tz]]
    return []
