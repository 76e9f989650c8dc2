"""The online engine: a compiled scan over slots, in which a rule decides among the cars that are plugged in."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.grid import TRAFO, Grid
from jaxev.model.pytrees import Array, in_precision, padded_size, pytree, static
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.physics.flow import solve_block
from jaxev.rules.catalogue import RULES, Cars, Rule
from jaxev.rules.queue import admitted, left_for

CHUNK_VALUES = 12_000_000  # powers held at a time
CHUNK_SLOTS = 96
MAX_TRIES = 16


@pytree
class Setup:
    """What stays the same from slot to slot."""

    rule: Rule = static()  # without its priority
    # Rules that differ only in their priority share one compiled program, and `variant` picks among them.
    priorities: tuple[Callable[[Cars], Array], ...] = static()
    variant: int
    scenario: Scenario  # without its fleet and grids
    grids: Grid | None  # stacked; None where the rule needs no load flow
    feeder: Array | None  # the branch of the one transformer that feeds the whole grid
    places: Float[Array, "bus slot"] | None


def feeding_transformer(grid: Grid) -> Array | None:
    (at_slack,) = np.nonzero(grid.branches.node.min(0) < grid.slacks)
    alone = len(at_slack) == 1 and not grid.generators and grid.branches.kind[at_slack[0]] == TRAFO
    return at_slack[0] if alone else None


def prepare(rule: Rule, scenario: Scenario, places: Array | None = None) -> Setup:
    grids, feeder = None, None
    if rule.priority and scenario.grid is not None:
        feeder = feeding_transformer(scenario.grid)
        used = scenario.grids if rule.supports_voltage else scenario.grids[:1]
        if feeder is not None or scenario.site.limit_kw is not None or len(used) > 1:
            grids = jax.tree.map(lambda *leaves: np.stack(leaves), *used)
    family, site = replace(rule, priority=None), replace(scenario.without_fleet(), grids=())
    related = [r.priority for r in (*RULES.values(), rule) if r.priority and replace(r, priority=None) == family]
    priorities = tuple(dict.fromkeys(related)) if rule.priority else ()
    variant = priorities.index(rule.priority) if rule.priority else 0
    return in_precision(Setup(family, priorities, variant, site, grids, feeder, places), np.float64)


def _over_cap(setup: Setup, grids: Grid, bus_kw: Array, slot: Array) -> tuple[Array, Array]:
    """Raise the voltage as far as needed (Stage IV); return the kW over the cap, losses included, and the setting."""
    site, settings = setup.scenario.site, len(grids.reference)
    p_kw, q_kvar = (site.load_kw[:, slot] + bus_kw)[:, None], site.load_kvar[:, slot, None]

    def step_up(carry: tuple) -> tuple:
        setting, _, before = carry
        grid = jax.tree.map(lambda leaf: leaf[setting], grids)
        flow = solve_block(grid, p_kw, q_kvar)
        over_kw = jnp.array(-1.0) if site.limit_kw is None else flow.supply_kw[0] - site.limit_kw[slot]
        if setup.feeder is not None:
            over = flow.loading[setup.feeder, 0] - grid.branches.max_loading[setup.feeder]
            over_kw = jnp.maximum(
                over_kw, over * grid.branches.rating_kva[0, setup.feeder] * jnp.sign(flow.supply_kw[0]).clip(0)
            )
        found = jnp.where(flow.converged[0], over_kw, bus_kw.sum() / 3), setting
        too_high = (setting > 0) & (flow.vm_pu[:, 0] > grid.max_vm_pu).any() & flow.converged[0]
        enough = flow.converged[0] & (flow.vm_pu[:, 0] >= grid.min_vm_pu).all()
        return setting + 1, enough | too_high, jax.tree.map(partial(jnp.where, too_high), before, found)

    first = jnp.int32(0), False, (jnp.zeros(()), jnp.int32(0))
    return lax.while_loop(lambda carry: ~carry[1] & (carry[0] < settings), step_up, first)[2]


def _within_caps(setup: Setup, cars: Cars, key: Array, want_kw: Array, least_kw: Array) -> tuple:
    site, slot, bus = cars.site, cars.slot, cars.fleet.bus
    together = jnp.zeros_like(bus)
    if setup.places is not None:
        want_kw *= admitted(key, want_kw > 0, bus, setup.places[:, slot])
    if site.max_charging is not None:
        want_kw *= admitted(key, want_kw > 0, together, site.max_charging[slot, None])

    def share_out(budget_kw: Array) -> Array:
        got_kw = left_for(key, want_kw, together, budget_kw[None])
        return jnp.where(got_kw >= (want_kw if setup.rule.delays else jnp.minimum(least_kw, want_kw)) - 1e-9, got_kw, 0)

    budget_kw = want_kw.sum() + 1 if site.limit_kw is None else site.limit_kw[slot] - site.load_kw[:, slot].sum()
    grids = setup.grids
    if grids is None:
        return want_kw if site.limit_kw is None else share_out(budget_kw), jnp.int32(0)

    def attempt(carry: tuple) -> tuple:
        """Stage III. Each kW taken off saves about a kW or more, so the second attempt mostly fits."""
        tries, budget_kw, *_ = carry
        power_kw = share_out(jnp.where(tries == MAX_TRIES - 1, 0, budget_kw))
        over_kw, setting = _over_cap(setup, grids, jax.ops.segment_sum(power_kw, bus, len(site.load_kw)), slot)
        again = (over_kw > 0) & (power_kw.sum() > 0)
        return tries + 1, power_kw.sum() - over_kw * 1.5**tries - 1e-6, again, power_kw, setting

    return lax.while_loop(lambda carry: carry[2], attempt, (0, budget_kw, True, want_kw, jnp.int32(0)))[3:]


def _key(priority: Callable[[Cars], Array], cars: Cars) -> Array:
    return jnp.nan_to_num(priority(cars).astype(jnp.float32), nan=jnp.inf)


def decide(setup: Setup, fleet: Fleet, level_kwh: Array, slot: Array) -> tuple[Array, tuple[Array, Array]]:
    """One slot: return the new levels, with the powers and the setting of the taps and capacitors."""
    step_h = setup.scenario.horizon.step_h
    cars = Cars(fleet, level_kwh, setup.scenario.site, slot, step_h)
    share = fleet.share_of(slot, step_h) * ~fleet.stationary
    want_kw = setup.rule.power_kw(cars)
    want_kw = jnp.where(
        want_kw > 1e-9, jnp.clip(want_kw, fleet.min_kw, fleet.max_kw), want_kw.clip(-fleet.discharge_kw, 0)
    )
    to_finish_kw = fleet.plug_kw(jnp.where(cars.needed_kwh > 1e-9, cars.needed_kwh, 0), step_h)
    power_kw, setting = jnp.minimum(jnp.where(share > 0, want_kw * share, 0), to_finish_kw), jnp.int32(0)
    if setup.priorities:
        key = lax.switch(setup.variant, [partial(_key, priority, cars) for priority in setup.priorities])
        power_kw, setting = _within_caps(setup, cars, key, power_kw, fleet.min_kw * share)
    return level_kwh + fleet.stored_kwh(power_kw, step_h), (power_kw, setting)


@jax.jit
def scan(setup: Setup, fleet: Fleet, level_kwh: Array, slots: Array) -> Any:
    """Decide the given slots in turn. Stack fleets and `vmap` this to run many seeds at once."""
    return lax.scan(partial(decide, setup, fleet), level_kwh, slots)


def run_rule(rule: Rule, scenario: Scenario, places: Array | None = None) -> Schedule:
    """Scan the horizon in chunks, each with only the cars that are there in it."""
    fleet, slots, step_h = scenario.fleet, scenario.horizon.slots, scenario.horizon.step_h
    order = np.lexsort((fleet.arrival_h, fleet.bus * (places is not None)))
    size = int(np.clip(CHUNK_VALUES // max(len(fleet), 1), 1, min(slots, CHUNK_SLOTS)))
    arrival, departure = fleet.arrival_h[order] / step_h, fleet.departure_h[order] / step_h
    starts = range(0, slots, size)
    present = [order[(arrival < start + size) & (departure > start)] for start in starts]
    width, level_kwh, entries, settings = padded_size(max(map(len, present))), np.zeros(len(fleet)), [], []
    with jax.enable_x64(True):
        setup = jax.device_put(prepare(rule, scenario, places))
        for start, rows in zip(starts, present, strict=True):
            levels = np.pad(level_kwh[rows], (0, width - len(rows)))
            found = scan(setup, fleet.take(rows).padded(width), levels, np.arange(start, start + size))
            levels, (power_kw, setting) = jax.device_get(found)
            level_kwh[rows] = levels[: len(rows)]
            slot, row = np.nonzero(power_kw[: slots - start])
            entries.append((rows[row], start + slot, power_kw[slot, row]))
            settings.append(setting[: slots - start])
    controlled = rule.supports_voltage and len(scenario.grids) > 1
    session, slot, power_kw = map(np.concatenate, zip(*entries, strict=True))
    return Schedule.of(session, slot, power_kw, np.concatenate(settings) if controlled else None)
