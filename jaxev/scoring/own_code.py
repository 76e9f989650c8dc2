"""Run a user's own term or limit, and say what went wrong where it fails."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxev.errors import InputError
from jaxev.model.pytrees import Array, in_precision
from jaxev.model.scenario import Scenario
from jaxev.scoring.state import State

OwnCode = Callable[[Scenario, State], Array]

_ADDED: set[tuple[str, str]] = set()  # kinds and names


def claim(kind: str, name: str, taken: Collection[str], code: Any) -> None:
    """Check a new term or limit. One of the user's own may be replaced, as when a notebook's cell is run again."""
    replaces = (kind, name) in _ADDED
    if (name in taken and not replaces) or not name.isidentifier():
        raise InputError(f"The {kind} name {name!r} is taken, or is not an identifier. Choose another.")
    if not callable(code):
        raise InputError(f"The {kind} {name} must be a function of a scenario and a state.")
    if replaces:  # compiled programs know it by its name alone
        jax.clear_caches()
    _ADDED.add((kind, name))


def as_jax_code(what: str, code: OwnCode) -> OwnCode:
    def run(scenario: Scenario, state: State) -> Array:
        try:
            if jax.enable_x64.value:
                return code(scenario, state)
            return _in_float64(code, scenario, state)
        except (TypeError, AttributeError, IndexError) as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            raise InputError(
                f"The {what} cannot run as JAX code: {cause}. Use jax.numpy in place of NumPy's functions, and "
                "jax.numpy.where in place of `if`. docs/architecture.md lists what the scenario and the state hold."
            ) from error

    return run


def _widened(code: OwnCode, scenario: Scenario, state: State) -> Array:
    with jax.enable_x64(True):
        return code(*in_precision((scenario, state), np.float64)).astype(np.float32)


def _with_arguments(code: OwnCode, scenario: Scenario, state: State) -> tuple[Array, tuple[Scenario, State]]:
    return _widened(code, scenario, state), (scenario, state)


def _pulled_back(code: OwnCode, arguments: tuple[Scenario, State], slope: Array) -> tuple[Scenario, State]:
    with jax.enable_x64(True):
        return jax.vjp(partial(_widened, code), *arguments)[1](slope)


# JAX remembers the precision in which it first met a NumPy array, and fails on meeting it in another. The user's code
# may hold such arrays, so it runs in float64 inside a float32 search too, and so does its gradient.
_in_float64 = jax.custom_vjp(_widened, nondiff_argnums=(0,))
_in_float64.defvjp(_with_arguments, _pulled_back)


def as_convex_form(what: str, form: Callable[..., Any]) -> Callable[..., Any]:
    def run(*args: Any) -> Any:
        try:
            return form(*args)
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"The {what} has convex=True, but cannot go into a convex programme: {error}. Use only ev_kw, load_kw, "
                "supply_kw, loss_kw and usage.bus_kw, with +, -, constant factors, indexing, sum, mean, abs, max, "
                "clip(lowest) and ** 2. Or leave convex out."
            ) from error

    return run
