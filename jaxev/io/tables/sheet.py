"""The common table. A file of any format becomes a `Sheet`, and the readers of sessions and series see only that."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from jaxev.errors import InputError
from jaxev.io.tables import files
from jaxev.io.tables.cells import cleaned, is_filled
from jaxev.io.tables.formats.catalogue import read_raw_table
from jaxev.io.tables.formats.raw import RawTable, TableFile
from jaxev.io.tables.source import Source

_SAMPLE_CELLS = 300  # enough to tell what a column holds


@dataclass
class Sheet:
    """Trimmed text, with null where a cell is empty. Empty rows are left out."""

    path: Path
    key: str  # the config section whose keys settle doubts
    options: Any  # that section: a `Source`, or the subclass that the reader expects
    columns: dict[str, pa.Array]
    row: np.ndarray  # as a spreadsheet would number it
    preamble: list[list[str]] = field(default_factory=list)  # the rows above the header
    ragged: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))  # rows with more cells than the header
    separator: str = ""  # of delimited text
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)  # those of the notes that a run also lists as assumptions
    units: dict[str, str] = field(default_factory=dict)  # by column, where the format fixes them
    unnamed: frozenset[str] = frozenset()  # the columns that go by their number, since the file gives them no name
    site_zone: str | None = None  # `horizon.timezone`, which settles what a name such as CST means
    cell_zones: list[str] = field(default_factory=list)  # named after the times, as in 18:05 CET

    def __len__(self) -> int:
        return len(self.row)

    @property
    def listed_columns(self) -> str:
        return ", ".join(self.columns)

    def error(self, problem: str, key: str | None = None, to: str | None = None) -> InputError:
        """The problem, and then the config `key` that settles it and what `to` set it to."""
        if key is None:
            return InputError(f"{self.path}: {problem}")
        setting = f"{self.key}.{key} to {to}" if to else f"{self.key}.{key}"
        return InputError(f"{self.path}: {problem} Set {setting}.")

    def require(self, good: np.ndarray, need: str) -> None:
        """Refuse the first row that is not good."""
        if not good.all():
            raise self.error(f"row {self.first_row(~good)} needs {need}. Correct or remove it.")

    def note(self, text: str) -> None:
        line = f"{self.path.name}: {text}"
        if line not in self.notes:
            self.notes.append(line)

    def guess(self, text: str) -> None:
        """Note a reading that the file leaves open."""
        self.note(text)
        line = f"{self.path.name}: {text}"
        if line not in self.guesses:
            self.guesses.append(line)

    def first_row(self, where: np.ndarray) -> int:
        return self.row[where][0]

    def named(self, wanted: str, key: str) -> str:
        """Find a column by its name, loosely, or by its number from 1. `key` is the one that asked for it."""
        if wanted in self.columns:
            return wanted
        names = list(self.columns)
        for name in names:
            if name.casefold().split() == wanted.casefold().split():
                return name
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise self.error(f"there is no column {wanted!r}. It has: {self.listed_columns}.", key, to="one of them")

    def only_rows(self, positions: np.ndarray) -> "Sheet":
        """These rows, in this order. The notes are shared."""
        columns = {name: column.take(positions) for name, column in self.columns.items()}
        return replace(self, columns=columns, row=self.row[positions], ragged=self.ragged[positions])

    def is_blank(self, name: str) -> bool:
        return self.columns[name].null_count == len(self)

    def sample(self, name: str) -> pa.Array:
        """Filled cells from all along a column."""
        filled = self.columns[name].drop_null()
        if len(filled) == 0:
            return filled
        evenly_spread = np.linspace(0, len(filled) - 1, _SAMPLE_CELLS).astype(int)
        return filled.take(np.unique(evenly_spread))


def read_sheet(options: Source, key: str, site_zone: str | None = None) -> Sheet:
    path = Path(str(options.file)).expanduser()
    file = TableFile(path, files.read_bytes(path), options, key)
    table = read_raw_table(file)

    columns = [cleaned(column) for column in table.columns]
    filled = np.array([is_filled(column) for column in columns])  # [column, row]
    if not filled.any():
        raise InputError(f"{path} has no rows of data. Check that the export covers the period that you need.")
    kept = np.flatnonzero(filled.any(axis=0))
    names = _column_names(table)
    return Sheet(
        path=path,
        key=key,
        options=options,
        columns={name: column.take(kept) for name, column in zip(names, columns, strict=False)},
        row=table.first_row + kept if table.rows is None else table.rows[kept],
        preamble=table.preamble,
        ragged=np.any(filled[len(names) :, kept], axis=0),
        separator=table.separator,
        notes=file.notes,
        units=table.units,
        site_zone=site_zone,
        unnamed=frozenset(name for at, name in enumerate(names) if not table.header or not table.header[at].strip()),
    )


def _column_names(table: RawTable) -> list[str]:
    """One for each column under the header. A column's number stands in for no name, and tells equal names apart."""
    width = len(table.columns)
    header = [""] * width if table.header is None else table.header[:width]
    single_spaced = pa.array([" ".join(cell.split()) for cell in header], pa.string())
    names: list[str] = []
    taken: set[str] = set()
    for number, written in enumerate(cleaned(single_spaced).to_pylist(), start=1):
        name = written or str(number)
        if name in taken:
            name = f"{name} ({number})"
        names.append(name)
        taken.add(name)
    return names
