"""Dates that are spelt out, as browsers and other programs write them in each language."""

import functools
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxev.io.tables import vocabulary

_WHOLE_DATE = r"\d+[-/.] ?\d+[-/.] ?\d|\d\S* [^\d\s]|[^\d\s]+ \d"  # how one begins; in `March 5, 2019` no weekday does

# Each pattern, and what replaces it, in this order.
_REWRITES = [
    (r"(:\d\d(?:\.\d+)? ?(?:(?:GMT|UTC)?[-+]\d\d:?\d\d|Z)) ?[(\[].*[)\]]$", r"\1"),  # a zone's name after its offset
    *((rf"(?i)\(?(?:{name})\)?$", short) for short, name in vocabulary.ZONE_NAMES.items()),
    (rf"(?i)^(?:{vocabulary.WEEKDAY})[^\d\s,]*,? +({_WHOLE_DATE})", r"\1"),
    (rf"(?i)(^| )(?:{vocabulary.DATE_FILLERS})(?: (?:{vocabulary.DATE_FILLERS}))*( |$)", " "),
    (r"^ +| +$", ""),
    (r"^(\d\d?)(?:er|\.?º) ", r"\1 "),  # 1er mars
    (r"(?i)(\d) ?([ap])\. m\.", r"\1 \2m"),  # 6:31 p. m.
    (r"(?:오전|上午|午前) ?([\d:]+)|([\d:]+) π\.μ\.", r"\1\2 AM"),
    (r"(?:오후|下午|午後) ?([\d:]+)|([\d:]+) μ\.μ\.", r"\1\2 PM"),
    (r"(\d) h (\d\d) min (\d\d) s", r"\1:\2:\3"),
    (r"(\d) h (\d\d)", r"\1:\2"),
    (r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", r"\1-\2-\3"),
    (r"^(\D+ \d\d?) (\d\d:\d\d:\d\d)( \S+)? (\d{4})$", r"\1 \4 \2\3"),  # Mar 05 06:31:00 CET 2019
]


def in_plain_form(column: pa.Array) -> pa.Array:
    """`mardi 5 mars 2019 à 06:31` as `5 mars 2019 06:31`: only a date, a time and a zone's offset or abbreviation."""
    for pattern, replacement in _REWRITES:
        column = pc.replace_substring_regex(column, pattern, replacement)
    return column


@functools.lru_cache(maxsize=1024)
def month_number(text: str) -> float:
    """Of a month's name or its first letters. NaN if they fit several months, unless they are English."""
    letters = _without_accents(text.casefold())
    fits_by_language = [
        {number for number, names in enumerate(months.split(), start=1) if _begins_any(letters, names)}
        for months in vocabulary.MONTHS.values()
    ]
    fits = fits_by_language[0] or set().union(*fits_by_language)
    return fits.pop() if len(fits) == 1 else np.nan


def _begins_any(letters: str, names: str) -> bool:
    return any(name.startswith(letters) for name in _without_accents(names).split("/"))


def _without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))
