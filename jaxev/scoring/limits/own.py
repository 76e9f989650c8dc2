"""A user's own limit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxev.errors import InputError
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.limit import Cap, Limit, as_written
from jaxev.scoring.net_buses import without_circuits
from jaxev.scoring.own_code import as_convex_form, as_jax_code, claim

UNLIMITED = 1e9  # finite, so that gradients stay finite


def add_limit(
    name: str, value: Callable[[Scenario, Any], Array], most: Any, *, unit: str = "kW", convex: bool = False
) -> None:
    """Keep `value(scenario, state)` at or under `most`, in every scenario from now on.

    `value` is JAX code. It gives `[batch, slot]` or `[element, batch, slot]`, and each slot's value depends on that
    slot alone. `most` broadcasts to `[element, slot]`, or is a function of the scenario that gives such an array, or
    None where the limit does not apply. With `convex`, `value` also goes into `exact` and the bound.
    """
    claim("limit", name, LIMITS, value)

    def by_element(scenario: Scenario, state: Any) -> Array:
        return _by_element(name, value(*without_circuits(scenario, state)), state.load_kw.shape)

    def cap(scenario: Scenario) -> Cap | None:
        found = most(scenario) if callable(most) else most
        return None if found is None else _cap(name, found, scenario.horizon.slots)

    LIMITS[name] = Limit(
        name=name,
        title=name.replace("_", " ").capitalize(),
        unit=unit,
        value=as_jax_code(f"limit {name}", by_element),
        cap=cap,
        convex=as_convex_form(f"limit {name}", as_written(by_element)) if convex else None,
        place=_place,
    )


def _by_element(name: str, values: Array, batch_and_slots: tuple[int, ...]) -> Array:
    shape = np.shape(values)
    if shape[-2:] != batch_and_slots or len(shape) > 3:
        raise InputError(
            f"The limit {name} gave a value of shape {shape} for a state of {batch_and_slots}. Return [batch, slot] or "
            "[element, batch, slot]. A rule asks for one slot at a time, so put what changes over time in `most`."
        )
    if not shape[0]:  # such as the voltages, where there is no grid
        return values.sum(0)[None] - UNLIMITED
    return values if len(shape) == 3 else values[None]


def _cap(name: str, most: Any, slots: int) -> Cap:
    most = np.atleast_2d(most)
    are_numbers = most.dtype.kind in "iuf" and (most > -np.inf).all()
    if most.ndim > 2 or most.shape[1] not in (1, slots) or not are_numbers:
        raise InputError(
            f"The limit {name} has a `most` of shape {most.shape}, or one that is not a number, and the horizon has "
            f"{slots} slots. Give a number, one for each slot, or [element, slot]."
        )
    return Cap.of(most.astype(float).clip(None, UNLIMITED))


def _place(scenario: Scenario, element: int) -> str:
    return f"element {element} (counting from 0)"
