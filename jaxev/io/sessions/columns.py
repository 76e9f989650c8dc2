"""Find which columns of a session file mean what, by their names and their content."""

import re
from typing import NamedTuple

import numpy as np

from jaxev.io.tables.clocks import looks_like_clock, span_hours
from jaxev.io.tables.dates import looks_dated, readings
from jaxev.io.tables.headers import words
from jaxev.io.tables.numbers import looks_numeric
from jaxev.io.tables.sheet import Sheet

_START = r"start|arriv|begin|beginn| von | from |plug ?(ged )?in | connect|début|debut|inicio|ankunft| in |tilkob"
_END = (
    r" end|stop|depart|leav|finish| bis | to |plug ?(ged )?out|unplug|disconnect| fin |abfahrt|einde|slutt| out |ende "
)
_NOT_REAL = (
    r"estimat|request|expect|plann|schedul|predict|modif|updat|creat|export|invoic|bill|paid|payment|report|reserv"
)
_ENERGY = r" k?wh | mwh |energ|consum|verbrauch|verbruik|usage|forbruk|menge"
_NOT_ENERGY = (
    r"request|estimat|needed|saving|saved|ghg|co2|cost|price|tariff|fee|rate |capacity|battery| per |eur |usd |preis|"
    r"kosten"
)
_METER = r"start|begin|initial| end |stop|final|meter|zähler"
_DURATION = r"durat|dauer|duur|durée|varighet|dwell|length|stay| time |zeit|hours|minutes"
_OPTIONAL = {
    "session": [
        r"^ session( id| no| number)? $",
        r"^ (transaction|charging event|event|vorgang)( id| no| number)? $",
        "^ (id|name) $",
    ],
    "station": [
        r"(station|evse|charger|charge ?point|charging point| cp|ladepunkt|ladestation)( ?id| name| no| number)? $",
        r"garage|space id",
    ],
    "bus": [r"^ (bus|node)( id| index)? $"],
    "max_kw": [
        r"^ max(imum)? (kw|charg\w+ power|power)( k?w)? $",
        r"^ (rated|charger|connector|nominal) (power|kw)( k?w)? $",
        "^ power k?w $",
    ],
    "min_kw": ["^ min (kw|power( kw)?) $"],
    "discharge_kw": ["^ discharge (kw|power( kw)?) $"],
    "efficiency": ["^ efficiency $"],
    "capacity_kwh": ["^ (battery )?capacity( kwh)? $", "^ battery( size)? kwh $"],
    "arrival_soc": ["^ (arrival|start|initial) soc $", "^ soc (at )?(arrival|start) $"],
    "min_soc": ["^ min soc $"],
    "max_soc": ["^ max soc $"],
}


class Stamp(NamedTuple):
    """A moment, in one column or in two."""

    date: str
    clock: str | None = None

    def __str__(self) -> str:
        return self.date if self.clock is None else f"{self.date}+{self.clock}"


def _side(name: str) -> int:
    text = words(name)
    return 1 if re.search(_END, text) else -1 if re.search(_START, text) else 0


def stamps_of(sheet: Sheet) -> list[Stamp]:
    """Every moment in a row that is no estimate or bookkeeping."""
    names = list(sheet.columns)
    dated = [name for name in names if looks_dated(sheet, name)]
    bare = [name for name in dated if all(_midnights(x.wall) for x in readings(name, sheet.sample(name)).values())]
    clocks = [name for name in names if name not in dated and looks_like_clock(sheet, name)]
    clocks = [
        name for name in clocks if not re.search("durat|dauer|charging time|total|hh mm ss", words(name)) or _side(name)
    ]
    found = [Stamp(name) for name in dated if name not in bare]
    for clock in clocks if bare else ():
        # The date of the same side; else the nearest one, before rather than after.
        date = min(bare, key=lambda x: (_side(x) != _side(clock), abs(names.index(clock) - names.index(x) - 0.25)))
        found.append(Stamp(date, clock))
    found = found or [Stamp(name) for name in bare]
    return [stamp for stamp in found if not re.search(_NOT_REAL, words(str(stamp)))]


def _midnights(wall: np.ndarray) -> bool:
    return bool((np.isnat(wall) | (wall == wall.astype("datetime64[D]"))).all())


def given_stamp(sheet: Sheet, wanted: str, role: str) -> Stamp:
    parts = [wanted] if wanted in sheet.columns else wanted.split("+", 1)
    return Stamp(*(sheet.named(part.strip(), f"columns.{role}") for part in parts))


def by_side(stamps: list[Stamp]) -> tuple[list[Stamp], list[Stamp]]:
    """The candidates for arrival and for departure."""
    sides = [_side(stamp.clock or stamp.date) or _side(stamp.date) for stamp in stamps]
    starts, ends = ([s for s, side in zip(stamps, sides, strict=True) if side == wanted] for wanted in (-1, 1))
    unnamed = [s for s, side in zip(stamps, sides, strict=True) if not side]
    return starts or unnamed, ends or unnamed


def energy_columns(sheet: Sheet) -> list[str]:
    """One column, or a meter's two readings; or several, where the names cannot tell."""
    names = [
        name
        for name in sheet.columns
        if re.search(_ENERGY + "|meter st", words(name)) and not re.search(_NOT_ENERGY, words(name))
    ]
    names = [name for name in names if looks_numeric(sheet.sample(name))]
    amounts = [name for name in names if not re.search(_METER, words(name))]
    for preferred in (r"deliver|total|charged|geladen|^ energy( k?wh)? $", "wh "):
        amounts = [name for name in amounts if re.search(preferred, words(name))] or amounts
    return amounts or sorted(names, key=_side)


def is_meter(names: list[str]) -> bool:
    return len(names) == 2 and all(re.search(_METER, words(name)) for name in names)


def duration_column(sheet: Sheet, taken: list[str | None]) -> str | None:
    """The time plugged in if there is one, or else the time charging."""
    names = [name for name in sheet.columns if re.search(_DURATION, words(name)) and name not in taken]
    names = [n for n in names if not re.search(_NOT_REAL + "|idle|zone", words(n)) and len(sheet.sample(n))]
    names = [
        n for n in names if looks_numeric(sheet.sample(n)) or np.isfinite(span_hours(sheet.sample(n))).mean() >= 0.5
    ]
    return min(names, key=lambda name: bool(re.search("charg|lade", words(name))), default=None)


def optional_columns(sheet: Sheet) -> dict[str, str]:
    found = {}
    for role, patterns in _OPTIONAL.items():
        wanted = getattr(sheet.options.columns, role)
        fits = [
            name
            for pattern in patterns
            for name in sheet.columns
            if re.search(pattern, words(name)) and len(sheet.sample(name))
        ]
        if wanted not in (None, "none") or (fits and wanted is None):
            found[role] = sheet.named(wanted, f"columns.{role}") if wanted else fits[0]
    return found
