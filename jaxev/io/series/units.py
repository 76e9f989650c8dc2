"""The units of a series: how a text names one, and how each converts to ours."""

import re
from typing import NamedTuple

import numpy as np

from jaxev.io.series import vocabulary
from jaxev.io.tables.headers import mentions, words
from jaxev.io.tables.units import ENERGY_KWH, POWER_KW


class _Scale(NamedTuple):
    degree_c: float
    zero_c: float


PRICE_PER_KWH = {"per_kWh": 1.0, "per_MWh": 1e-3, "cents_per_kWh": 1e-2}
TEMPERATURE_C = {"C": _Scale(1.0, 0.0), "F": _Scale(5 / 9, -160 / 9), "K": _Scale(1.0, -273.15)}
UNITS = {
    "price": [*PRICE_PER_KWH],
    "load": [*POWER_KW, *ENERGY_KWH],
    "pv": [*POWER_KW, *ENERGY_KWH],
    "ambient": [*TEMPERATURE_C],
}
OUR_UNIT = {"price": "per_kWh", "load": "kW", "pv": "kW", "ambient": "C"}
SIZES = PRICE_PER_KWH | POWER_KW | ENERGY_KWH  # in our unit of the same dimension

# These see a text as it is written, since `words` drops slashes and brackets.
_PER_ENERGY = re.compile(r"(/|per|pro|je) ?[km]wh", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"[\[(][V%][\])]|(?i:current|strom\b).*[\[(]A[\])]")  # an A alone may be a phase
_DEGREES = re.compile(r"° ?(?P<scale>[CF])\b")


def unit_named(text: str, kind: str | None) -> str | None:
    """The unit of this kind of series that a header or a cell names. Without a kind, of any."""
    if kind == "price" or (kind is None and (_PER_ENERGY.search(text) or mentions(text, vocabulary.PRICE))):
        return _price_unit(text)
    if kind == "ambient":
        return _temperature_unit(text)
    power_unit = None if _PER_ENERGY.search(text) else _power_unit(text)
    return power_unit or (None if kind else _temperature_unit(text))


def names_a_unit(text: str) -> bool:
    return unit_named(text, None) is not None


def measures_other(text: str, kind: str) -> bool:
    """Whether a header speaks of something that this kind of series cannot be."""
    if mentions(text, vocabulary.OTHER_QUANTITY[kind]) or _OTHER_UNIT.search(text):
        return True
    if kind == "price":
        return _power_unit(text) is not None and _price_unit(text) is None
    return kind != "ambient" and _DEGREES.search(text) is not None


def _price_unit(text: str) -> str | None:
    text = re.sub(r"¢|c€|€c", " ct ", text)
    if mentions(text, " kwh | kilowatt"):
        return "cents_per_kWh" if mentions(text, vocabulary.CENTS) else "per_kWh"
    if mentions(text, " mwh | megawatt"):
        return "per_MWh"
    return None


def _power_unit(text: str) -> str | None:
    spelt = [unit for unit, pattern in vocabulary.SPELT_UNITS.items() if mentions(text, pattern)]
    named = [unit for unit in POWER_KW | ENERGY_KWH if unit.lower() in words(text).split()]
    return next(iter(spelt + named), None)


def _temperature_unit(text: str) -> str | None:
    degrees = re.search(vocabulary.DEGREES, words(text)) or _DEGREES.search(text)
    return degrees["scale"].upper() if degrees else None


def in_our_unit(values: np.ndarray, unit: str, length_s: np.ndarray | float) -> np.ndarray:
    """Per kWh, in kW or in °C. An energy becomes the mean power over its interval."""
    if unit in TEMPERATURE_C:
        scale = TEMPERATURE_C[unit]
        return values * scale.degree_c + scale.zero_c
    if unit in ENERGY_KWH:
        return values * ENERGY_KWH[unit] * 3600 / length_s
    if unit in POWER_KW:
        return values * POWER_KW[unit]
    return values * PRICE_PER_KWH[unit]
