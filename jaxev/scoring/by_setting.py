"""Solve each slot on the grid of its own setting, at little more than the cost of one grid for all.

The slots are sorted by setting into blocks of one size, and each block is solved on one grid. The number of blocks
does not depend on the sequence, so all sequences share one compiled program.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Int

from jaxev.model.grid import Grid
from jaxev.model.pytrees import Array, stacked
from jaxev.physics.kernels import is_wide

FULL_BLOCKS_PER_SETTING = 2  # each setting may leave a block nearly empty, so this bounds the padding


class _Blocks(NamedTuple):
    setting: Int[Array, " block"]
    slot: Int[Array, "block place"]  # padded with slots whose results are dropped
    place: Int[Array, " slot"]  # among those of all blocks


def _blocks(setting: Int[Array, " slot"], settings: int) -> _Blocks:
    slots = len(setting)
    size = max(slots // (FULL_BLOCKS_PER_SETTING * settings), 1)
    blocks = min((slots + settings * (size - 1)) // size, slots)

    is_own = setting[:, None] == jnp.arange(settings)
    needed = -(-is_own.sum(0) // size)
    first_block = needed.cumsum() - needed
    earlier_slots = ((is_own.cumsum(0) - 1) * is_own).sum(1)
    place = first_block[setting] * size + earlier_slots

    # A block is padded with one of its own slots, since another might not converge at this setting.
    slot = jnp.zeros(blocks * size, int).at[place].set(jnp.arange(slots)).reshape(blocks, size)
    slot = lax.cummax(slot, 1)
    return _Blocks(setting[slot[:, 0]], slot, place)


def at_own_settings(solve: Callable[[Grid, Any], Any], grids: tuple[Grid, ...], setting: Array, inputs: Any) -> Any:
    """`solve(grid, inputs)`, where all inputs and results have the slots on their last axis."""
    every = jax.tree.map(jnp.asarray, stacked(grids))
    blocks = _blocks(jnp.asarray(setting), len(grids))

    def in_blocks(values: Array) -> Array:
        return jnp.moveaxis(jnp.asarray(values)[..., blocks.slot], -2, 0)

    def solve_block(block: tuple[Array, Any]) -> Any:
        own_setting, own_inputs = block
        return solve(jax.tree.map(lambda leaf: leaf[own_setting], every), own_inputs)

    def in_order(values: Array) -> Array:
        return lax.collapse(jnp.moveaxis(values, 0, -2), -2)[..., blocks.place]

    each = blocks.setting, jax.tree.map(in_blocks, inputs)
    found = jax.vmap(solve_block)(each) if is_wide() else lax.map(solve_block, each)
    return jax.tree.map(in_order, found)
