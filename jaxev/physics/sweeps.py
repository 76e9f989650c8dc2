"""From the currents that a tree's nodes inject to their voltages: sums up to the root, and then down to the leaves."""

from dataclasses import replace
from functools import partial

import jax.numpy as jnp
from jax import lax
from jaxtyping import Complex, Int

from jaxev.model.grid import Loops, Tree
from jaxev.model.pytrees import Array, picked
from jaxev.physics.convergence import Step, abs2
from jaxev.physics.kernels import cpu_loop, is_wide, linear, row, with_row

ROOT = 0


@cpu_loop
def _up_by_nodes(parent: Int[Array, " node"], current: Array) -> Array:
    nodes = len(parent)

    def add_to_parent(from_last: Array, current: Array) -> Array:
        node = nodes - from_last
        above = row(parent, node)
        return with_row(current, above, row(current, above) + row(current, node))

    return lax.fori_loop(1, nodes, add_to_parent, current)


@cpu_loop
def _down_by_nodes(branches: tuple[Array, Array], carried: Array) -> Array:
    parent, impedance = branches

    def add_parent(node: Array, values: Array) -> Array:
        """`values` holds the drop at the nodes swept so far, and still the current at the others."""
        return with_row(values, node, row(impedance, node) * row(values, node) + row(values, row(parent, node)))

    no_drop_at_root = with_row(carried, ROOT, jnp.zeros_like(carried[ROOT]))
    return lax.fori_loop(1, len(parent), add_parent, no_drop_at_root)


@cpu_loop
def _down_over_old(branches: tuple[Array, Array], values: tuple[Array, Array]) -> tuple[Array, Array, Array]:
    """Overwrite the old drops, and find the largest squared move on the way, which spares two passes over memory."""
    parent, impedance = branches

    def move_node(node: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """`moves` holds the move of the nodes swept so far, and still the current at the others."""
        moves, drop, largest = state
        new = row(impedance, node) * row(moves, node) + row(drop, row(parent, node))
        moves = with_row(moves, node, new - row(drop, node))
        move = row(moves, node)
        return moves, with_row(drop, node, row(drop, node) + move), jnp.maximum(largest, abs2(move))

    carried, old = values
    return lax.fori_loop(1, len(parent), move_node, (carried, old, jnp.zeros_like(old[ROOT].real)))


def _up_by_jumps(tree: Tree, current: Array) -> Array:
    """All nodes at once, doubling the reach each time."""
    for ancestor in tree.ancestors:
        current = current.at[ancestor].add(current, mode="promise_in_bounds", wrap_negative_indices=False)
    return current


def _down_by_jumps(tree: Tree, carried: Array) -> Array:
    drop = tree.impedance[:, None] * carried
    for ancestor in tree.ancestors:
        drop = drop + picked(drop, ancestor)
    return drop


def _with_loop_currents(loops: Loops, impedance: Array, carried: Array) -> Array:
    """The drops at the loops' ends drive currents round them, which only the paths from there to the root carry."""
    if not len(loops.coupling):
        return carried
    along_paths = picked(impedance, loops.path_node)[:, None] * picked(carried, loops.path_node)
    at_ends = jnp.zeros_like(carried, shape=(len(loops.coupling), carried.shape[1]))
    at_ends = at_ends.at[loops.path_end].add(along_paths, mode="promise_in_bounds")
    injected = -jnp.matmul(loops.coupling, at_ends, precision="highest")
    return carried.at[loops.path_node].add(picked(injected, loops.path_end), mode="promise_in_bounds")


def _carried(tree: Tree, current: Array) -> Array:
    """The current in the branch above each node."""
    carried = _up_by_jumps(tree, current) if is_wide() else _up_by_nodes(tree.parent, current)
    return _with_loop_currents(tree.loops, jnp.asarray(tree.impedance), carried)


def _drop(tree: Tree, current: Array) -> Array:
    if is_wide():
        return _down_by_jumps(tree, _carried(tree, current))
    return _down_by_nodes((tree.parent, tree.impedance), _carried(tree, current))


def voltage_drop(tree: Tree, current: Complex[Array, "node flow"]) -> Complex[Array, "node flow"]:
    """Multiply by the bus impedance matrix, which is symmetric but for the loops."""
    transposed = replace(tree, loops=replace(tree.loops, coupling=tree.loops.coupling.T))
    return linear(partial(_drop, tree), partial(_drop, transposed), current)


def next_drop(tree: Tree, current: Complex[Array, "node flow"], old: Complex[Array, "node flow"]) -> Step:
    """`voltage_drop` and how far it is from the old one, which must be zero at the root. It has no derivative."""
    if is_wide():
        drop = _drop(tree, current)
        largest = abs2(drop - old).max(0)
    else:
        _, drop, largest = _down_over_old((tree.parent, tree.impedance), (_carried(tree, current), old))
    return Step(drop, change=jnp.sqrt(largest))
