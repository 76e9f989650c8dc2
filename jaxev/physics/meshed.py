"""AC load flow on meshed grids: Newton steps that share one inverted Jacobian, and full Newton where they fail.

The unknowns are tan(half the angle's change) at every node but the slacks, which spares the sines, and then the
relative change of the magnitude at the load nodes.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Bool, Complex

from jaxev.model.grid import Mesh
from jaxev.model.pytrees import Array
from jaxev.physics.convergence import abs2, iterate

MAX_CHORD_STEPS, MAX_NEWTON_STEPS = 25, 20
NEWTON_FLOWS = 4  # Jacobians held at a time


def _deviation(mesh: Mesh, x: Array) -> Array:
    angles, held = len(mesh.reference) - mesh.slacks, mesh.slacks + mesh.generators
    half = jnp.pad(x[:angles], ((mesh.slacks, 0), (0, 0)))
    rise = jnp.pad(x[angles:], ((held, 0), (0, 0)))
    sine = 2 * half * (1 + rise) / (1 + half * half)
    return mesh.reference[:, None] * lax.complex(rise - half * sine, sine)


def _mismatch(mesh: Mesh, x: Array, demand_kva: Array) -> Array:
    deviation, nodes = _deviation(mesh, x), len(mesh.reference)
    change = jnp.matmul(mesh.admittance, jnp.concatenate([deviation.real, deviation.imag]), precision="highest")
    current = mesh.reference_current[:, None] + lax.complex(change[:nodes], change[nodes:])
    power = (mesh.reference[:, None] + deviation) * jnp.conj(current) + demand_kva
    return jnp.concatenate([power.real[mesh.slacks :], power.imag[mesh.slacks + mesh.generators :]])


def _chord(mesh: Mesh, x: Array, demand_kva: Array) -> tuple[Array, Array]:
    change = jnp.matmul(mesh.inverse_jacobian, _mismatch(mesh, x, demand_kva), precision="highest")
    return x - change, jnp.abs(change).max(0)


def _divide_by_jacobian(mesh: Mesh, x: Array, rhs: Array) -> Array:
    def one(columns: tuple[Array, Array]) -> Array:
        jacobian = jax.jacfwd(lambda y: _mismatch(mesh, y[:, None], 0)[:, 0])(columns[0])
        return jnp.linalg.solve(jacobian, columns[1])

    # One at a time: LAPACK gains nothing from a batch, and the Jacobians of a whole block would not fit.
    return lax.map(one, (x.T, rhs.T)).T


def _newton(mesh: Mesh, demand_kva: Array, start: Array) -> tuple[Array, Array]:
    def advance(x: Array) -> tuple[Array, Array]:
        change = _divide_by_jacobian(mesh, x, _mismatch(mesh, x, demand_kva))
        return x - change, jnp.abs(change).max(0)

    x, converged = iterate(advance, start, start[0], MAX_NEWTON_STEPS)
    # Newton can also settle on the low-voltage root, where no grid can be operated.
    return x, converged & (abs2(mesh.reference[:, None] + _deviation(mesh, x)).min(0) > 0.3**2)


@jax.custom_jvp
def _solve(mesh: Mesh, demand_kva: Array) -> tuple[Array, Array]:
    start = jnp.zeros((len(mesh.inverse_jacobian), demand_kva.shape[1]), mesh.admittance.dtype)
    first, _ = _chord(mesh, start, demand_kva)
    x, converged = iterate(lambda x: _chord(mesh, x, demand_kva), first, start[0], MAX_CHORD_STEPS)

    def retry(carry: tuple) -> tuple:
        x, converged, pending = carry
        (flows,) = jnp.nonzero(pending, size=min(NEWTON_FLOWS, len(pending)), fill_value=jnp.argmax(pending))
        found, good = _newton(mesh, demand_kva[:, flows], start[:, flows])
        return x.at[:, flows].set(found), converged.at[flows].set(good), pending.at[flows].set(False)

    return lax.while_loop(lambda carry: carry[2].any(), retry, (x, converged, ~converged))[:2]


@_solve.defjvp
def _solve_jvp(primals: tuple, tangents: tuple) -> tuple:
    mesh, demand_kva = primals
    x, converged = _solve(mesh, demand_kva)
    push = jnp.concatenate([tangents[1].real[mesh.slacks :], tangents[1].imag[mesh.slacks + mesh.generators :]])
    tangent = -_divide_by_jacobian(mesh, jnp.where(converged, x, 0), push)
    return (x, converged), (tangent, jnp.zeros(converged.shape, jax.dtypes.float0))


def solve(mesh: Mesh, demand_kva: Complex[Array, "node flow"]) -> tuple[Array, Bool[Array, " flow"]]:
    """Return the voltages' deviation from the reference, and which flows converged."""
    x, converged = _solve(mesh, demand_kva)
    return _deviation(mesh, x), converged


def step(mesh: Mesh, demand_kva: Array, deviation: Array) -> Array:
    """One chord step from the given voltages. Its unknowns are linear in the demand."""
    relative = 1 + deviation / mesh.reference[:, None]
    size = jnp.sqrt(abs2(relative))
    half = relative.imag / (size + relative.real)
    x = jnp.concatenate([half[mesh.slacks :], size[mesh.slacks + mesh.generators :] - 1])
    return _deviation(mesh, _chord(mesh, x, demand_kva)[0])
