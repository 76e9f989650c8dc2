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
from jaxev.physics.batch import block_size
from jaxev.physics.flow import METHODS
from jaxev.scoring.limits import ceilings, excess_kwh, limits_of
from jaxev.scoring.state import Usage, observe, usage_of
from jaxev.scoring.terms import terms_of, weighted

CACHE_VALUES, GPU_BLOCK_VALUES = 26_000, 20_000_000


class Scores(NamedTuple):
    objective: Float[Array, "*batch"]
    excess_kwh: Float[Array, "*batch"]  # 0 where charging breaks no grid or site limit
    terms: dict[str, Float[Array, "*batch"]]


def candidates_per_block(scenario: Scenario) -> int:
    nodes = 1 if scenario.grid is None else len(scenario.grid.reference)
    flows = (
        max(2 * block_size(nodes), CACHE_VALUES // max(nodes, 25))
        if jax.default_backend() == "cpu"
        else GPU_BLOCK_VALUES // nodes
    )
    return max(1, flows // scenario.horizon.slots)


def device_mesh() -> Mesh | None:
    """All devices of all processes, or None if there is just one."""
    return Mesh(np.array(jax.devices()), ("population",)) if jax.device_count() > 1 else None


def in_blocks(function: Callable[[Any, Array], Any], shared: Any, items: Array, size: int, mesh: Mesh | None) -> Any:
    """Map `function(shared, block)` over the first axis. A block's size, and so its rounding, ignores the mesh."""
    count, size = len(items), min(size, len(items))
    devices = 1 if mesh is None else mesh.size
    blocks = -(-count // (size * devices)) * devices
    padding = [(0, blocks * size - count)] + [(0, 0)] * (items.ndim - 1)
    items = jnp.pad(items, padding, "edge").reshape(blocks, size, *items.shape[1:])

    def local(shared: Any, items: Array) -> Any:
        found = lax.map(partial(function, shared), items)
        return found if mesh is None else lax.all_gather(found, "population", tiled=True)

    specs = PartitionSpec(), PartitionSpec("population")
    mapped = (
        local if mesh is None else jax.shard_map(local, mesh=mesh, in_specs=specs, out_specs=specs[0], check_vma=False)
    )
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], mapped(shared, items))


@partial(jax.jit, static_argnames="method")
def _score(scenario: Scenario, power_kw: Array, method: str) -> Scores:
    idle = observe(scenario, Usage.of_load(jnp.zeros_like(scenario.site.load_kw)[:, None]))
    allowed = ceilings(limits_of(scenario, idle))

    def block(_: None, power_kw: Array) -> Scores:
        level_kwh = scenario.fleet.stored_kwh(power_kw.mT, scenario.horizon.step_h).sum(1)
        state = observe(scenario, usage_of(scenario, power_kw.swapaxes(0, 1), level_kwh), method, idle.deviation[:, 0])
        terms = terms_of(scenario, state)
        objective = jnp.where(state.converged.all(-1), weighted(scenario, terms), jnp.inf)
        return Scores(objective, excess_kwh(scenario, state, allowed), terms)

    return in_blocks(block, None, power_kw, candidates_per_block(scenario), None)


def score(scenario: Scenario, power_kw: Float[Array, "*batch session slot"], *, method: str = "ac") -> Scores:
    """Score dense schedules in the precision of `power_kw`. Unlike `evaluate`, it trusts each vehicle's own limits."""
    shape = len(scenario.fleet), scenario.horizon.slots
    if np.shape(power_kw)[-2:] != shape or method not in METHODS:
        raise InputError(f"score needs powers of shape [..., {shape[0]}, {shape[1]}] and a method out of {METHODS}.")
    traced = isinstance(power_kw, jax.core.Tracer)
    power_kw = power_kw if traced else np.asarray(power_kw)
    dtype = np.result_type(power_kw.dtype, np.float32)
    with jax.enable_x64(dtype == np.float64 or (traced and jax.enable_x64.value)):
        found = _score(in_precision(scenario.at_setting(0), dtype), power_kw.reshape(-1, *shape).astype(dtype), method)
    found = found if traced else jax.device_get(found)
    return jax.tree.map(lambda x: x.reshape(power_kw.shape[:-2]), found)
