"""How much of each limit is left to the vehicles, and by how much a state goes beyond that."""

import jax.numpy as jnp
from jaxtyping import Bool, Float

from jaxev.errors import InputError
from jaxev.model.pytrees import Array, numpy_for, pytree
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.limit import Cap
from jaxev.scoring.state import State

TOLERATED = -1.0  # tolerances inside a limit: as far as the verdict lets a value go

Values = dict[str, Float[Array, "element batch slot"]]  # by limit
Relief = dict[str, Bool[Array, "element slot"]]  # where the vehicles can keep a limit that the other loads break


@pytree
class Ceiling:
    """The highest value that charging may cause."""

    most: Float[Array, "element slot"]
    tolerance: Array
    kw: Array

    def overshoot_kw(self, value: Float[Array, "element batch slot"]) -> Array:
        """Negative where there is room."""
        kw = numpy_for(self.kw).atleast_2d(self.kw)
        return (value - self.most[:, None]) * kw[:, None]


Ceilings = dict[str, Ceiling]


def caps_of(scenario: Scenario) -> dict[str, Cap]:
    """The limits that this scenario has."""
    caps = {name: limit.cap(scenario) for name, limit in LIMITS.items()}
    return {name: cap for name, cap in caps.items() if cap is not None}


def values_of(scenario: Scenario, state: State, names: tuple[str, ...]) -> Values:
    return {name: LIMITS[name].value(scenario, state) for name in names}


def broken(cap: Cap, value: Float[Array, "element slot"]) -> Array:
    return value > cap.most + cap.tolerance


def ceiling_of(cap: Cap, idle: Float[Array, "element slot"], inside: float, relieved: Array = False) -> Ceiling:
    """`inside` tolerances under the limit, but never under the value with no vehicle, unless that can be relieved."""
    xp = numpy_for(idle, cap.most)
    strict = cap.most - inside * cap.tolerance
    no_worse = xp.where(broken(cap, idle), idle + cap.slack - inside * cap.tolerance, strict)
    # A search must not take its own rounding of the idle value for an overshoot.
    idle_allowed = idle + cap.tolerance / 2 if inside > 0 else idle
    most = xp.where(relieved, strict, xp.fmax(no_worse, idle_allowed))
    return Ceiling(most, cap.tolerance, cap.kw)


def ceilings_of(caps: dict[str, Cap], idle: Values, inside: float, relief: Relief | None = None) -> Ceilings:
    found = {}
    for name, cap in caps.items():
        _check_elements(name, cap, idle[name])
        found[name] = ceiling_of(cap, idle[name][:, 0], inside, (relief or {}).get(name, False))
    return found


def _check_elements(name: str, cap: Cap, value: Array) -> None:
    if cap.most.ndim == 2 and len(cap.most) not in (1, len(value)):
        raise InputError(
            f"The limit {name} has values for {len(value)} elements, and a `most` for {len(cap.most)}. Make them agree."
        )


def overshoot_kw(scenario: Scenario, state: State, ceilings: Ceilings) -> Values:
    values = values_of(scenario, state, tuple(ceilings))
    return {name: ceiling.overshoot_kw(values[name]) for name, ceiling in ceilings.items()}


def excess_kwh(scenario: Scenario, state: State, over_kw: Values) -> Float[Array, " batch"]:
    """All overshoot, summed; infinite where a load flow failed."""
    xp = numpy_for(state.load_kw)
    total_kw = sum((each.clip(0).sum(0) for each in over_kw.values()), xp.zeros_like(state.load_kw))
    return xp.where(state.converged, total_kw, xp.inf).sum(-1) * scenario.horizon.step_h


def squared_overshoot(over_kw: Values) -> Array:
    return sum((jnp.square(each.clip(0)).sum() for each in over_kw.values()), 0.0)
