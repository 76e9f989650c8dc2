"""Turn a study's tables, which the config holds as plain dictionaries and lists, into dataclasses.

OmegaConf's structured configs cannot do this, since they have no type for a row such as `[from, to, ohm, ...]`.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import MISSING, Field, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin

from jaxev.build.notes import Notes
from jaxev.errors import InputError

T = TypeVar("T")


def typed_table(kind: type[T], key: str, table: Any, notes: Notes, shared_with: Sequence[type] = ()) -> T:
    """Fill the dataclass `kind` from the config's `key`.

    Its fields are numbers, lists, dataclasses, named tuples for rows, and unions of those. A field that is a `dict`
    takes all other keys. Without one, a key gets a warning, unless it is a field of one of the `shared_with`.
    """
    if not isinstance(table, dict):
        raise _misfit(key, table, f"a table of {', '.join(_fields_of(kind))}")
    values = {}
    for name, field in _fields_of(kind).items():
        if _takes_other_keys(field):
            values[name] = {other: value for other, value in table.items() if other not in _fields_of(kind)}
        elif _has_default(field) and table.get(name) is None:
            continue
        elif name in table:
            values[name] = _typed(field.type, f"{key}.{name}", table[name], notes)
        else:
            raise InputError(f"{key}.{name} is missing. Add it with +{key}.{name}=VALUE.")
    if not any(map(_takes_other_keys, _fields_of(kind).values())):
        _warn_of_unknown(key, table, [kind, *shared_with], notes)
    return kind(**values)


def _takes_other_keys(field: Field) -> bool:
    return get_origin(field.type) is dict


def _fields_of(kind: Any) -> dict[str, Field]:
    return {field.name: field for field in fields(kind)}


def _has_default(field: Field) -> bool:
    return field.default is not MISSING or field.default_factory is not MISSING


def _warn_of_unknown(key: str, table: dict, kinds: list[type], notes: Notes) -> None:
    known = dict.fromkeys(name for kind in kinds for name in _fields_of(kind))
    for name in table:
        if name not in known:
            notes.warn(f"{key}.{name} is not used, since there is no such key. Use one of: {', '.join(known)}.")


def _typed(kind: Any, key: str, value: Any, notes: Notes) -> Any:
    if kind in (int, float):
        return _number(kind, key, value)
    if isinstance(kind, UnionType):
        return _first_that_fits(get_args(kind), key, value, notes)
    if get_origin(kind) is list:
        return _list(kind, key, value, notes)
    if is_dataclass(kind):
        return typed_table(kind, key, value, notes)  # type: ignore[arg-type]
    return _row(kind, key, value, notes)


def _number(kind: type, key: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise _misfit(key, value, "a number") from None
    if kind is int and not number.is_integer():
        raise _misfit(key, value, "a whole number")
    return kind(number)


def _first_that_fits(kinds: tuple[Any, ...], key: str, value: Any, notes: Notes) -> Any:
    if value is None and NoneType in kinds:
        return None
    *earlier, last = (kind for kind in kinds if kind is not NoneType)
    for kind in earlier:
        with suppress(InputError):
            return _typed(kind, key, value, notes)
    return _typed(last, key, value, notes)


def _list(kind: Any, key: str, value: Any, notes: Notes) -> list:
    if not isinstance(value, list):
        raise _misfit(key, value, "a list")
    (item_kind,) = get_args(kind)
    return [_typed(item_kind, key, item, notes) for item in value]


def _row(kind: Any, key: str, value: Any, notes: Notes) -> tuple:
    """A named tuple from a list. Its fields with defaults may be left out."""
    form = f"[{', '.join(kind._fields)}]"
    if not isinstance(value, list) or len(value) < len(kind._fields) - len(kind._field_defaults):
        raise _misfit(key, value, f"a row of {form}")
    if len(value) > len(kind._fields):
        notes.warn(f"{key} is used only in part, since a row is {form}. Leave out the values after those.")
    cells = zip(kind.__annotations__.values(), value, strict=False)
    return kind(*(_typed(cell_kind, key, cell, notes) for cell_kind, cell in cells))


def _misfit(key: str, value: Any, form: str) -> InputError:
    return InputError(f"{key} cannot be used as given: {value} is not {form}. Keep the form that `jaxev --cfg` shows.")
