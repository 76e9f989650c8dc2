"""What a named format knows of a table that it recognises."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Export:
    name: str
    columns: dict[str, str]  # by role, as the keys `columns.*` would give them
    energy_unit: str | None = None  # where the header has none
    timezone: str | None = None  # of times without an offset
    one_car_per_station: bool = False
    cancelled: np.ndarray | None = None  # for each row
