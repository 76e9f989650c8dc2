"""Units of energy and power, and which of them a column is in."""

import re

from jaxev.io.tables.headers import words
from jaxev.io.tables.sheet import Sheet

ENERGY_KWH = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
POWER_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3}

_UNIT_AFTER_NUMBER = re.compile(r"\d ?([kKM]?[wW]h?)$")


def unit_in(sheet: Sheet, name: str, units: dict[str, float]) -> str | None:
    """The first of the units that the header or the cells name."""
    cells = sheet.sample(name).to_pylist()
    in_cells = {found[1].lower() for cell in cells if (found := _UNIT_AFTER_NUMBER.search(cell))}
    if len(in_cells) > 1:
        raise sheet.error(f"{name!r} mixes the units {' and '.join(sorted(in_cells))}. Convert it to one of them.")
    named = in_cells | set(words(name).split())
    return next((unit for unit in units if unit.lower() in named), None)
