"""Match headers by their words, whatever their case and punctuation.

A pattern is matched against `words(header)`, in which every word has a space on each side. So `" end "` is a whole
word, `" end"` the start of one, `"end"` any part of one, and `"^ end $"` the whole header.
"""

import re
from collections.abc import Iterable

_ENERGY_UNIT = re.compile(r"(?i)(k|m|\b[km][ _-]|(?<=_)[km]_)w[ _-]?h")  # kWh, MWh, K Wh, total_k_w_h
_SPLIT_POWER_UNIT = re.compile(r"(?i)(?<![a-z])([km])[ _-]w(?![a-z])")  # K W, load_k_w
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")  # plug|In, EVSE|Name
_WORD = re.compile(r"[^\W_]+")


def words(header: str) -> str:
    """A header in lower case, with its words split and a space at each end: `kWhDelivered` is ` kwh delivered `."""
    # These go first, or their capitals would be taken for the starts of words.
    text = _ENERGY_UNIT.sub(lambda unit: f" {unit[0][0].lower()}wh ", header)
    text = _SPLIT_POWER_UNIT.sub(lambda unit: f" {unit[1].lower()}w ", text)
    text = text.replace("kW", " kw ").replace("SoC", " soc ")
    text = _CAMEL_CASE_JOINT.sub(" ", text)
    return " " + " ".join(_WORD.findall(text.casefold())) + " "


def mentions(header: str, pattern: str) -> bool:
    return re.search(pattern, words(header)) is not None


def is_called(header: str, pattern: str) -> bool:
    """Whether the pattern covers all of the header's words."""
    return re.fullmatch(f" ({pattern}) ", words(header)) is not None


def by_role(headers: Iterable[str], patterns: dict[str, str]) -> dict[str, str]:
    """For each role, the last header that is called as its pattern says. A role without one is left out."""
    headers = list(headers)
    return {role: header for role, pattern in patterns.items() for header in headers if is_called(header, pattern)}


def preferring(headers: list[str], patterns: Iterable[str]) -> list[str]:
    """Narrow the headers down by each pattern in turn, passing over a pattern that would leave none."""
    for pattern in patterns:
        headers = [header for header in headers if mentions(header, pattern)] or headers
    return headers
