"""Round off the kinks in a user's JAX code, at which a gradient method would stall.

The code is traced, and run again with a smooth function in place of each `abs`, `maximum`, `minimum`, `max` and `min`.
Its units are not known, so each is rounded off by a share of its own argument's size.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from jaxev.model.pytrees import Array

LEAST_WIDTH = 1e-12


def _width(share: Array, x: Array) -> Array:
    return share * jax.lax.stop_gradient(jnp.abs(x).max(initial=0, where=jnp.isfinite(x))) + LEAST_WIDTH


def _maximum(share: Array, a: Array, b: Array) -> Array:
    width = _width(share, a - b)
    return width * jnp.logaddexp(a / width, b / width)


def _largest(share: Array, x: Array, axes: tuple[int, ...], **_: Any) -> Array:
    width = _width(share, x)
    return width * jax.nn.logsumexp(x / width, axes)


_SMOOTH: dict[str, Callable[..., Array]] = {
    "abs": lambda share, x: _maximum(share, x, -x),
    "max": _maximum,
    "min": lambda share, a, b: -_maximum(share, -a, -b),
    "reduce_max": _largest,
    "reduce_min": lambda share, x, **params: -_largest(share, -x, **params),
}


def _applied(equation: JaxprEqn, share: Array, inputs: list[Array]) -> list[Array]:
    name = equation.primitive.name
    if name == "jit":  # as most of `jax.numpy` is
        return _run(equation.params["jaxpr"], share, inputs)
    if name in _SMOOTH and all(jnp.issubdtype(jnp.result_type(x), jnp.floating) for x in inputs):
        return [_SMOOTH[name](share, *inputs, **equation.params).astype(jnp.result_type(*inputs))]
    alone = equation.primitive.get_bind_params(equation.params)
    found = equation.primitive.bind(*inputs, **alone)
    return found if equation.primitive.multiple_results else [found]


def _run(traced: ClosedJaxpr, share: Array, inputs: list[Array]) -> list[Array]:
    code = traced.jaxpr
    values = dict(zip([*code.constvars, *code.invars], [*traced.consts, *inputs], strict=True))

    def read(variable: Any) -> Array:
        return variable.val if isinstance(variable, Literal) else values[variable]

    for equation in code.eqns:
        values.update(zip(equation.outvars, _applied(equation, share, [*map(read, equation.invars)]), strict=True))
    return [*map(read, code.outvars)]


def softened(function: Callable[[Any], Array], argument: Any, share: Array) -> Array:
    """`function(argument)`, nearly."""
    return _run(jax.make_jaxpr(function)(argument), share, jax.tree.leaves(argument))[0]
