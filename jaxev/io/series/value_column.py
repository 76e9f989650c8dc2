"""Which of a table's columns hold a series' values."""

import numpy as np

from jaxev.io.series import vocabulary
from jaxev.io.series.units import UNITS, measures_other, names_a_unit, unit_named
from jaxev.io.tables.cells import matches
from jaxev.io.tables.headers import is_called, mentions, preferring
from jaxev.io.tables.numbers import floats, looks_numeric
from jaxev.io.tables.sheet import Sheet

_LISTED_COLUMNS = 30
_NO_READING = r"(?i)^(unavailable|unknown)$"  # Home Assistant's words


def value_column(sheet: Sheet, time_columns: list[str], kind: str | None) -> str:
    """Without a kind there is little to choose by, so the first column that measures something is taken."""
    numeric = _numeric_columns(sheet, time_columns)
    candidates = [name for name in numeric if not _is_named_as_label(name)] or numeric
    best = candidates
    if kind:
        _refuse_export_without(sheet, kind)
        best = [name for name in best if not measures_other(_with_unit(sheet, name), kind)] or best
        best = likeliest(best, kind, vocabulary.VALUE_HINTS[kind], sheet.units)
    if len(best) > 1:
        best = [name for name in best if not _holds_labels(sheet, name)] or best
    if len(best) > 1 and kind:
        listed = ", ".join(best[:_LISTED_COLUMNS]) + (", ..." if len(best) > _LISTED_COLUMNS else "")
        raise sheet.error(
            f"the values could be in any of: {listed}.{ways_to_combine(best, kind)}", "column", to="one of them"
        )
    if len(candidates) > 1:
        sheet.guess(f"of {len(candidates)} columns of numbers, {best[0]!r} was read. {sheet.key}.column picks another.")
    return best[0]


def likeliest(names: list[str], kind: str, hints: list[str], units: dict[str, str]) -> list[str]:
    """A maximum or a price for selling gives way to a name that fits. If none does, all stay in doubt."""
    main = [name for name in names if not mentions(name, vocabulary.SIDE_QUANTITY[kind])]
    if len(main) == len(names):
        return preferring(names, hints)
    rivals = "|".join(others[0] for other, others in vocabulary.VALUE_HINTS.items() if other != kind)
    hinted = [name for name in main if mentions(name, "|".join(hints))]
    with_unit = [name for name in main if unit_named(f"{name} {units.get(name, '')}", kind)]
    return preferring(hinted, hints) or [name for name in with_unit if not mentions(name, rivals)] or names


def ways_to_combine(names: list[str], kind: str | None) -> str:
    """For a message that lists several series. Those in different units are seldom parts of one."""
    if kind not in ("load", "pv") or len({unit_named(name, kind) for name in names}) > 1:
        return ""
    added = f" If they are parts of it, such as phases or tariffs, add them with {kind}.column=A+B."
    return f"{added} With one for each bus, set load.by_bus=true." if kind == "load" else added


def _refuse_export_without(sheet: Sheet, kind: str) -> None:
    """A named format knows the columns that it may have."""
    fitting = [name for name, unit in sheet.units.items() if unit_named(unit, kind) and not measures_other(unit, kind)]
    if fitting and not set(fitting) & set(sheet.columns):
        problem = f"the export lacks {fitting[0]!r}, which {kind}.file needs. Download it again with that column."
        raise sheet.error(f"{problem} It has: {sheet.listed_columns}.")


def bus_columns(sheet: Sheet, time_columns: list[str]) -> list[str]:
    """Every named column of numbers, but for a total, a count of the rows or reactive power."""
    numeric = [name for name in _numeric_columns(sheet, time_columns) if not mentions(name, vocabulary.REACTIVE)]
    not_buses = f"{vocabulary.TOTAL}|{vocabulary.ROW_COUNTER}"
    names = [name for name in numeric if name not in sheet.unnamed and not is_called(name, not_buses)]
    if not names:
        raise sheet.error("load.by_bus=true needs a header, with a bus or a load above each column. Add one.")
    if left := [name for name in sheet.columns if name not in names + time_columns and not sheet.is_blank(name)]:
        sheet.note(f"these columns were not read as the load of a bus: {', '.join(left)}.")
    return names


def _numeric_columns(sheet: Sheet, time_columns: list[str]) -> list[str]:
    samples = {name: sheet.sample(name) for name in sheet.columns if name not in time_columns}
    numeric = [name for name, cells in samples.items() if looks_numeric(cells.filter(~matches(cells, _NO_READING)))]
    if not numeric:
        raise sheet.error("no column holds numbers.", "column")
    return numeric


def _with_unit(sheet: Sheet, name: str) -> str:
    return f"{name} {sheet.units.get(name, '')}"


def _is_named_as_label(name: str) -> bool:
    return mentions(name, vocabulary.LABEL) and not names_a_unit(name) and not _hints_at_values(name)


def _hints_at_values(name: str) -> bool:
    """`customer load` does, and `load id` does not."""
    last_word = name.replace("_", " ").split()[-1]
    is_hint = any(mentions(name, hints[0]) for hints in vocabulary.VALUE_HINTS.values())
    return is_hint and not mentions(last_word, vocabulary.LABEL)


def _holds_labels(sheet: Sheet, name: str) -> bool:
    """Whether a column that its header does not explain has whole numbers that stay the same, or count the rows."""
    is_numbered = name.isdecimal() and name not in sheet.unnamed  # as a bus is
    if is_numbered or names_a_unit(name) or _hints_at_values(name):
        return False
    cells = sheet.columns[name].drop_null()
    if not matches(cells, r"^\d+$").all():
        return False
    steps = np.unique(np.diff(floats(cells)))
    return len(steps) == 1 and abs(steps[0]) <= 1


def likely_kind(name: str, unit: str | None) -> str | None:
    """What a column holds, if its name and unit leave one kind."""
    kinds = [kind for kind, units in UNITS.items() if unit is None or unit in units]
    if len(kinds) > 1:
        kinds = [kind for kind in kinds if mentions(name, vocabulary.VALUE_HINTS[kind][0])]
    return kinds[0] if len(kinds) == 1 else None
