"""Transformer heat in a convex programme. The steady rises are convex in the load, so tangents lie below them."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.model.grid import Transformers
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.thermal import lags, steady_rises_k
from jaxev.scoring.relaxed import RelaxedGrid

TANGENTS = 32
LOWEST_TANGENT_PU = 1e-3
HIGHEST_TANGENT_PU = 2.5
CONVEX_FROM_EXPONENT = 0.5
TYPICAL_RISE_K = 50.0
TYPICAL_HOT_SPOT_C = 100.0
ABSOLUTE_ZERO_C = -273.0


def is_convex(trafos: Transformers) -> bool:
    """Whether the steady rises are, in the load."""
    return bool((np.r_[trafos.oil_exponent, trafos.winding_exponent] >= CONVEX_FROM_EXPONENT).all())


def hot_spot_c(
    programme: Programme, scenario: Scenario, grid: RelaxedGrid, highest_pu: Array, most_loading: Array, most_c: Array
) -> Affine:
    """`[trafo, slot]`, never above the true temperature. That must be convex."""
    trafos = scenario.grids[0].transformers
    most_pu = np.minimum(grid.most_loading, most_loading)[trafos.branch] * trafos.derating[:, None]
    load_pu = _load_pu(programme, scenario, grid, highest_pu, most_pu)
    last_pu = most_pu.max(1).clip(LOWEST_TANGENT_PU, HIGHEST_TANGENT_PU)
    at_pu = np.linspace(LOWEST_TANGENT_PU, 1, TANGENTS) * last_pu[:, None, None]
    return heated_c(programme, scenario, load_pu, at_pu, most_pu, most_c)


def heated_c(
    programme: Programme, scenario: Scenario, load_pu: Affine, at_pu: Array, most_pu: Array, most_c: Array
) -> Affine:
    """The hot spot under this load, with tangents at the loads on the last axis of `at_pu`."""
    trafos = scenario.grids[0].transformers
    oil_k, winding_k = _steady_rises_k(programme, scenario, load_pu, at_pu, most_pu.max(1))

    # IEC lags the ambient temperature through the oil; IEEE adds it afterwards.
    ambient_c = scenario.site.ambient_c
    total_c: Any = ambient_c if scenario.thermal.model == "ieee" else 0.0
    targets = oil_k + ambient_c - total_c, winding_k, winding_k
    for lag, target in zip(lags(scenario.thermal, trafos, ambient_c), targets, strict=False):
        if lag.gain:
            total_c = total_c + lag.gain * _lagged(programme, target, scenario.horizon.step_h / lag.tau_h, lag.start)

    hottest_c = min(programme.span(total_c).highest.max(), most_c.max())
    found = programme.variable(np.full(most_c.shape, ABSOLUTE_ZERO_C), hottest_c, implied=True, size=TYPICAL_HOT_SPOT_C)
    programme.equal(found, total_c)
    return found


def _load_pu(programme: Programme, scenario: Scenario, grid: RelaxedGrid, highest_pu: Array, most_pu: Array) -> Affine:
    """A current is at least the power over the highest voltage. Where the voltage is held, it is just that."""
    branches = scenario.grids[0].branches
    trafos = scenario.grids[0].transformers
    load_pu = programme.variable(0, most_pu, implied=True, size=1.0)
    for end, node in zip(grid.ends, branches.node[:, trafos.branch], strict=True):
        factor = trafos.derating[:, None] / np.where(branches.by_current[trafos.branch, None], highest_pu[node], 1)
        programme.norm_at_most([end.active[trafos.branch] * factor, end.reactive[trafos.branch] * factor], load_pu)
    return load_pu


def _steady_rises_k(
    programme: Programme, scenario: Scenario, load_pu: Affine, at_pu: Array, most_pu: Array
) -> tuple[Affine, Affine]:
    trafos = scenario.grids[0].transformers
    most_pu = most_pu[:, None, None]
    highest_k = [rise[..., 0] + np.zeros(load_pu.shape) for rise in steady_rises_k(trafos, most_pu)]
    rises = []
    for value, slope, top in zip(steady_rises_k(trafos, at_pu), _slopes(trafos, at_pu), highest_k, strict=True):
        rise = programme.variable(0, top, implied=True, size=value.max(-1).clip(1e-9))
        programme.at_most(value + slope * (load_pu[..., None] - at_pu), rise[..., None])
        rises.append(rise)
    oil_k, winding_k = rises
    if scenario.thermal.k21 > 1:  # one lag is subtracted, so an overstated rise would cool: hold it under its chord
        programme.at_most(winding_k, load_pu * (highest_k[1] / most_pu[..., 0].clip(1e-9)))
        programme.at_most(load_pu, most_pu[..., 0])
    return oil_k, winding_k


def _slopes(trafos: Transformers, load_pu: Array) -> list[Array]:
    """By a complex step, which is exact to rounding, so that the rises' formula is written only once."""
    step = 1e-20
    return [rise.imag / step for rise in steady_rises_k(trafos, load_pu + 1j * step)]


def _lagged(programme: Programme, target: Affine, rate: Float[Array, " trafo"], start: Array | None) -> Affine:
    """A recursion, not a matrix of sums, so that the programme grows in step with the horizon."""
    reach = np.abs(programme.span(target)).max() + (0 if start is None else abs(start))
    value = programme.variable(np.full(target.shape, -reach), reach, implied=True, size=TYPICAL_RISE_K)
    slot = np.arange(target.shape[1])
    before = value[:, slot - 1]  # the first slot follows the last
    if start is not None:
        before = before * (slot > 0) + start * (slot == 0)
    decay = np.exp(-rate)[:, None]
    programme.equal(value, decay * before + (1 - decay) * target)
    return value
