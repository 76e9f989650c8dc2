"""AC load flow on meshed grids: Newton steps that share one inverted Jacobian, and full Newton where they fail.

The unknowns, `x`, are tan(half the angle's change) at every node but the slacks, which spares the sines, and then the
relative change of the magnitude at the load nodes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Complex, Float

from jaxev.model.grid import Mesh
from jaxev.model.pytrees import Array
from jaxev.physics.convergence import Solution, Step, abs2, iterate, largest
from jaxev.physics.kernels import is_wide
from jaxev.physics.sparse import times, times_inverse

MAX_CHORD_STEPS = 25
MAX_NEWTON_STEPS = 20
NEWTON_FLOWS = 4  # retried at a time
# What a GPU takes at a time.
WIDE_JACOBIANS = 256
WIDE_JACOBIAN_VALUES = 10_000_000
MIN_OPERABLE_PU = 0.3  # Newton can also settle on the low-voltage root, where no grid can be operated


class _Retries(NamedTuple):
    x: Float[Array, "unknown flow"]
    converged: Bool[Array, " flow"]
    pending: Bool[Array, " flow"]


def _first_load_node(mesh: Mesh) -> int:
    return mesh.slacks + mesh.generators


def _deviation(mesh: Mesh, x: Float[Array, "unknown flow"]) -> Complex[Array, "node flow"]:
    """reference * ((1 + rise) * exp(j angle) - 1), by the half-angle formulas."""
    angles = len(mesh.reference) - mesh.slacks
    tan_half = jnp.pad(x[:angles], ((mesh.slacks, 0), (0, 0)))
    rise = jnp.pad(x[angles:], ((_first_load_node(mesh), 0), (0, 0)))
    imaginary = 2 * tan_half * (1 + rise) / (1 + tan_half * tan_half)
    return mesh.reference[:, None] * lax.complex(rise - tan_half * imaginary, imaginary)


def _unknowns(mesh: Mesh, deviation: Complex[Array, "node flow"]) -> Float[Array, "unknown flow"]:
    """The inverse of `_deviation`."""
    relative = 1 + deviation / mesh.reference[:, None]
    magnitude = jnp.sqrt(abs2(relative))
    tan_half = relative.imag / (magnitude + relative.real)
    return jnp.concatenate([tan_half[mesh.slacks :], magnitude[_first_load_node(mesh) :] - 1])


def _equations(mesh: Mesh, power: Complex[Array, "node flow"]) -> Float[Array, "unknown flow"]:
    """The powers that must balance: active at every node but the slacks, and reactive at the load nodes."""
    return jnp.concatenate([power.real[mesh.slacks :], power.imag[_first_load_node(mesh) :]])


def _mismatch(mesh: Mesh, x: Array, demand_kva: Array) -> Array:
    deviation = _deviation(mesh, x)
    current = mesh.reference_current[:, None] + times(mesh.admittance, deviation)
    voltage = mesh.reference[:, None] + deviation
    return _equations(mesh, voltage * jnp.conj(current) + demand_kva)


def _corrected(x: Array, correction: Array) -> Step:
    return Step(x - correction, change=largest(jnp.abs(correction)))


def _chord_step(mesh: Mesh, x: Array, demand_kva: Array) -> Step:
    """A Newton step with the Jacobian of the reference voltages."""
    mismatch = _mismatch(mesh, x, demand_kva)
    return _corrected(x, times_inverse(mesh.inverse_jacobian, mismatch))


def _jacobians_at_once(unknowns: int) -> int | None:
    """None on a CPU, where LAPACK gains nothing from a batch. Those of a whole block would not fit."""
    if not is_wide():
        return None
    return min(WIDE_JACOBIANS, max(WIDE_JACOBIAN_VALUES // unknowns**2, 1))


def _divide_by_jacobian(mesh: Mesh, x: Array, rhs: Array) -> Array:
    def mismatch(x: Float[Array, " unknown"]) -> Array:
        return _mismatch(mesh, x[:, None], demand_kva=0)[:, 0]

    def divide_one(flow: tuple[Array, Array]) -> Array:
        x, rhs = flow
        return jnp.linalg.solve(jax.jacfwd(mismatch)(x), rhs)

    return lax.map(divide_one, (x.T, rhs.T), batch_size=_jacobians_at_once(len(x))).T


def _newton(mesh: Mesh, demand_kva: Array, start: Array) -> Solution:
    def advance(x: Array) -> Step:
        mismatch = _mismatch(mesh, x, demand_kva)
        return _corrected(x, _divide_by_jacobian(mesh, x, mismatch))

    x, converged = iterate(advance, start, MAX_NEWTON_STEPS)
    voltage = mesh.reference[:, None] + _deviation(mesh, x)
    operable = abs2(voltage).min(0) > MIN_OPERABLE_PU**2
    return Solution(x, converged & operable)


def _retry_failed(mesh: Mesh, demand_kva: Array, start: Array, by_chord: Solution) -> Solution:
    """Give full Newton the flows that did not converge, a few at a time."""

    def any_pending(retries: _Retries) -> Array:
        return retries.pending.any()

    def retry_some(retries: _Retries) -> _Retries:
        count = min(_jacobians_at_once(len(start)) or NEWTON_FLOWS, len(retries.pending))
        first_pending = jnp.argmax(retries.pending)
        (flows,) = jnp.nonzero(retries.pending, size=count, fill_value=first_pending)
        found = _newton(mesh, demand_kva[:, flows], start[:, flows])
        return _Retries(
            x=retries.x.at[:, flows].set(found.value),
            converged=retries.converged.at[flows].set(found.converged),
            pending=retries.pending.at[flows].set(False),
        )

    first = _Retries(by_chord.value, by_chord.converged, pending=~by_chord.converged)
    last = lax.while_loop(any_pending, retry_some, first)
    return Solution(last.x, last.converged)


@jax.custom_jvp
def _solve_unknowns(mesh: Mesh, demand_kva: Array) -> Solution:
    def advance(x: Array) -> Step:
        return _chord_step(mesh, x, demand_kva)

    at_reference_kva = mesh.reference * jnp.conj(mesh.reference_current)
    first = -times_inverse(mesh.inverse_jacobian, _equations(mesh, at_reference_kva[:, None] + demand_kva))
    by_chord = iterate(advance, first, MAX_CHORD_STEPS)
    return _retry_failed(mesh, demand_kva, jnp.zeros_like(first), by_chord)


@_solve_unknowns.defjvp
def _solve_unknowns_jvp(primals: tuple, tangents: tuple) -> tuple[Solution, Solution]:
    """Differentiate the balance of powers itself, not the iterations that found it."""
    mesh, demand_kva = primals
    _, demand_tangent = tangents
    x, converged = _solve_unknowns(mesh, demand_kva)
    mismatch_tangent = _equations(mesh, demand_tangent)
    tangent = -_divide_by_jacobian(mesh, jnp.where(converged, x, 0), mismatch_tangent)
    no_tangent = jnp.zeros(converged.shape, jax.dtypes.float0)
    return Solution(x, converged), Solution(tangent, no_tangent)


def solve(mesh: Mesh, demand_kva: Complex[Array, "node flow"]) -> Solution:
    """Solve for the voltages' deviation from the reference."""
    x, converged = _solve_unknowns(mesh, demand_kva)
    return Solution(_deviation(mesh, x), converged)


def step(mesh: Mesh, demand_kva: Array, deviation: Array) -> Array:
    """One chord step from the given voltages. Its unknowns are linear in the demand."""
    x = _chord_step(mesh, _unknowns(mesh, deviation), demand_kva).value
    return _deviation(mesh, x)
