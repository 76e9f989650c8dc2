"""Score whole populations: in cache-sized blocks, spread over the devices."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Float

from jaxev.errors import InputError
from jaxev.model.pytrees import Array, in_precision
from jaxev.model.scenario import Scenario
from jaxev.physics.blocks import block_size
from jaxev.physics.flow import METHODS
from jaxev.physics.kernels import is_wide
from jaxev.scoring.ceilings import TOLERATED, caps_of, ceilings_of, excess_kwh, overshoot_kw, values_of
from jaxev.scoring.limits.limit import Cap
from jaxev.scoring.state import observe
from jaxev.scoring.terms import costs_of
from jaxev.scoring.usage import Usage, usage_of_cells

CPU_BLOCK_VALUES = 64_000  # nodes times flows
FEWEST_NODES = 25  # below this, the vehicles take up the cache and not the grid
FEWEST_WITHOUT_GRID = 8  # candidates in a block, so that the sums over vehicles vectorise
AXIS = "population"


class Scores(NamedTuple):
    objective: Float[Array, "*batch"]
    excess_kwh: Float[Array, "*batch"]  # 0 where charging breaks no grid or site limit
    terms: dict[str, Float[Array, "*batch"]]


def candidates_per_block(scenario: Scenario) -> int:
    nodes = 1 if scenario.grid is None else len(scenario.grid.reference)
    fewest = FEWEST_WITHOUT_GRID if scenario.grid is None else 1
    flows = block_size(nodes)
    if not is_wide():
        flows = max(2 * flows, CPU_BLOCK_VALUES // max(nodes, FEWEST_NODES))
    return max(fewest, flows // scenario.horizon.slots)


def device_mesh() -> Mesh:
    """All devices of all processes."""
    return Mesh(np.array(jax.devices()), (AXIS,))


def over_devices(function: Callable[[Any, Any], Any], shared: Any, items: Any, mesh: Mesh | None) -> Any:
    """Map `function(shared, item)` over the first axis of a tree, with each device taking its share in turn."""
    if mesh is None:
        return lax.map(partial(function, shared), items)

    def on_one_device(shared: Any, items: Any) -> Any:
        return lax.all_gather(lax.map(partial(function, shared), items), AXIS, tiled=True)

    count = len(jax.tree.leaves(items)[0])
    items = jax.tree.map(partial(_repeat_last, -count % mesh.size), items)
    everywhere = PartitionSpec()
    specs = everywhere, PartitionSpec(AXIS)
    mapped = jax.shard_map(on_one_device, mesh=mesh, in_specs=specs, out_specs=everywhere, check_vma=False)
    return jax.tree.map(lambda found: found[:count], mapped(shared, items))


def in_blocks(function: Callable[[Any, Array], Any], shared: Any, items: Array, size: int, mesh: Mesh | None) -> Any:
    """Map `function(shared, block)` over the first axis. A block's size, and so its rounding, ignores the mesh."""
    count = len(items)
    needed = -(-count // size)
    size = -(-count // needed)  # alike, so that the last needs little padding
    blocks = _repeat_last(-count % size, items).reshape(-1, size, *items.shape[1:])
    found = over_devices(function, shared, blocks, mesh)
    return jax.tree.map(lambda each: each.reshape(-1, *each.shape[2:])[:count], found)


def _repeat_last(times: int, items: Array) -> Array:
    if not times:
        return items
    return jnp.concatenate([items, jnp.broadcast_to(items[-1], (times, *items.shape[1:]))])


@partial(jax.jit, static_argnames="method")
def _score(scenario: Scenario, caps: dict[str, Cap], power_kw: Array, method: str) -> Scores:
    idle = observe(scenario, Usage.of_load(jnp.zeros_like(scenario.site.load_kw)[:, None]))
    ceilings = ceilings_of(caps, values_of(scenario, idle, tuple(caps)), TOLERATED)
    slot, session = jnp.indices((scenario.horizon.slots, len(scenario.fleet)))

    def block(_: None, power_kw: Float[Array, "batch session slot"]) -> Scores:
        level_kwh = scenario.fleet.stored_kwh(power_kw.mT, scenario.horizon.step_h).sum(1)
        usage = usage_of_cells(scenario, session, slot, power_kw.transpose(2, 1, 0), level_kwh)
        state = observe(scenario, usage, method, idle.deviation[:, 0])
        costs = costs_of(scenario, state)
        objective = jnp.where(state.converged.all(-1), costs.objective, jnp.inf)
        return Scores(objective, excess_kwh(scenario, state, overshoot_kw(scenario, state, ceilings)), costs.terms)

    return in_blocks(block, None, power_kw, candidates_per_block(scenario), None)


def score(scenario: Scenario, power_kw: Float[Array, "*batch session slot"], *, method: str = "ac") -> Scores:
    """Score dense schedules in the precision of `power_kw`. Unlike `evaluate`, it trusts each vehicle's own limits."""
    shape = len(scenario.fleet), scenario.horizon.slots
    if np.shape(power_kw)[-2:] != shape or method not in METHODS:
        raise InputError(f"score needs powers of shape [..., {shape[0]}, {shape[1]}] and a method out of {METHODS}.")
    traced = isinstance(power_kw, jax.core.Tracer)
    if not traced:
        power_kw = np.asarray(power_kw)
    dtype = np.result_type(power_kw.dtype, np.float32)
    scenario = scenario.at_setting(0)
    with jax.enable_x64(dtype == np.float64 or (traced and jax.enable_x64.value)):
        fixed = in_precision((scenario, caps_of(scenario)), dtype)
        found = _score(*fixed, power_kw.reshape(-1, *shape).astype(dtype), method)
    if not traced:
        found = jax.device_get(found)
    return jax.tree.map(lambda each: each.reshape(power_kw.shape[:-2]), found)
