"""What every format is given, and what it gives back."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa

from jaxev.io.tables import files
from jaxev.io.tables.source import Source


@dataclass
class TableFile:
    """A user's file, unpacked."""

    path: Path
    data: bytes
    options: Source
    key: str  # the config section that the options come from
    notes: list[str] = field(default_factory=list)  # what had to be guessed while reading it

    @cached_property
    def text(self) -> str:
        """Decoded on first use, which a binary format never makes."""
        text, notes = files.decode(self.path, self.data, self.options.encoding)
        self.notes.extend(notes)
        return text


@dataclass(frozen=True)
class RawTable:
    """Columns of text, all of one length. They may still have untrimmed cells, empty rows and repeated names."""

    columns: list[pa.Array]
    header: list[str] | None
    first_row: int = 1  # the number of the first row of data, as a spreadsheet would show it
    preamble: list[list[str]] = field(default_factory=list)  # rows above the header, which may give a unit or a zone
    separator: str = ""  # of delimited text
    units: dict[str, str] = field(default_factory=dict)  # by column, where the format fixes them
    rows: np.ndarray | None = None  # the file's row that each comes from, if they do not simply count up
