"""One sheet of an Excel or OpenDocument workbook."""

import io
from typing import TYPE_CHECKING

import pyarrow as pa

from jaxev.errors import InputError
from jaxev.io.tables import files
from jaxev.io.tables.cells import as_text
from jaxev.io.tables.formats.layout import SAMPLE_ROWS, find_layout
from jaxev.io.tables.formats.raw import RawTable, TableFile

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_SIGNATURES = (b"PK", b"\xd0\xcf\x11\xe0")  # a zip, as xlsx and ods are; the container of xls
_CELL_BYTES = 10  # towards the size limit; a small file with one far cell spans a huge area of empty ones


def recognises(file: TableFile) -> bool:
    return file.data.startswith(_SIGNATURES)


def read(file: TableFile) -> RawTable:
    sheet = _chosen_sheet(file)
    cell_count = (sheet.total_height + 1) * (sheet.total_width + 1)
    files.check_size(file.path, cell_count * _CELL_BYTES)

    rows = [[as_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    layout = find_layout(rows[:SAMPLE_ROWS])
    columns = [pa.array(cells, pa.string()) for cells in zip(*rows[layout.data_start :], strict=True)]
    return RawTable(columns, layout.header, first_row=layout.data_start + 1, preamble=layout.preamble)


def _chosen_sheet(file: TableFile) -> "CalamineSheet":
    """The one that the options name, or else the longest."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
    wanted = file.options.sheet
    if wanted is not None and wanted not in book.sheet_names:
        raise InputError(
            f"{file.path} has no sheet {wanted!r}. Set {file.key}.sheet to one of: {', '.join(book.sheet_names)}."
        )
    if wanted:
        return book.get_sheet_by_name(wanted)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    longest = max(sheets, key=lambda name: sheets[name].height)
    if len(sheets) > 1:
        file.notes.append(
            f"{file.path.name}: the longest sheet, {longest!r}, was read. Set {file.key}.sheet for another."
        )
    return sheets[longest]
