"""Results as a list of plain arrays, which is what a checkpoint holds. The first describes the others."""

import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.result import Bound, LimitTrace, Proposal, Result
from jaxev.model.schedule import Schedule
from jaxev.model.station import BookingGoals

# Reading builds nothing but these, so a file cannot run code.
RECORDS = {kind.__name__: kind for kind in (BookingGoals, Bound, LimitTrace, Proposal, Result, Schedule)}


def flattened(value: Any) -> list[Array]:
    arrays: list[Array] = []
    description = json.dumps(_described(value, arrays))
    return [np.frombuffer(description.encode(), np.uint8), *arrays]


def restored(saved: list[Array]) -> Any:
    description, *arrays = saved
    return _built(json.loads(description.tobytes()), arrays)


def _described(value: Any, arrays: list[Array]) -> list:
    """A kind and its content. An array is added to `arrays`, and its content is its place there."""
    kind = type(value).__name__
    if kind in RECORDS:
        names = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
        return [kind, [_described(getattr(value, name), arrays) for name in names]]
    if isinstance(value, dict):
        return ["dict", [_described(pair, arrays) for pair in value.items()]]
    if isinstance(value, list | tuple):
        return ["list" if isinstance(value, list) else "tuple", [_described(item, arrays) for item in value]]
    if isinstance(value, np.generic):
        return ["plain", value.item()]
    if value is None or isinstance(value, str | int | float):
        return ["plain", value]
    array = np.asarray(value)
    if array.dtype == object:  # NumPy would pickle it
        return ["objects", array.tolist()]
    arrays.append(array)
    return ["array", len(arrays) - 1]


def _built(description: list, arrays: list[Array]) -> Any:
    kind, content = description
    if kind == "plain":
        return content
    if kind == "array":
        return arrays[content]
    if kind == "objects":
        return np.array(content, object)
    parts = [_built(part, arrays) for part in content]
    if kind in RECORDS:
        return RECORDS[kind](*parts)
    return {"dict": dict, "list": list, "tuple": tuple}[kind](parts)
