"""Transformer temperature and ageing in a convex programme. Both are convex in the load, so tangents lie below them."""

from typing import Any

import numpy as np

from jaxev.exact.conic import Affine, Programme
from jaxev.exact.network import Network, Room
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.thermal import ageing_factor, ageing_growth, lags, steady_rises_k

LOAD_TANGENTS, AGEING_STEP_K, AGEING_RANGE_K, HOTTEST_TANGENT_C = 32, 1.5, 75, 200


def _above_tangents(programme: Programme, x: Affine, points: Array, values: Array, slopes: Array, box: tuple) -> Affine:
    found = programme.variable(*box, implied=True, size=np.broadcast_to(values.max(-1), x.shape).clip(1e-9))
    programme.at_most(x[..., None] * slopes + (values - slopes * points), found[..., None])
    return found


def _lagged(programme: Programme, target: Affine, most: Array, rate: Array, start: Any) -> Affine:
    """A recursion, not a matrix of sums, so that the programme grows in step with the horizon."""
    reach = np.full(target.shape, most.max() + (0 if start is None else abs(start)))
    value, decay = programme.variable(-reach, reach, implied=True, size=50.0), np.exp(-rate)[:, None]
    slot = np.arange(target.shape[1])
    before = value[:, slot - 1] if start is None else value[:, slot - 1] * (slot > 0) + start * (slot == 0)
    programme.equal(value, decay * before + (1 - decay) * target)
    return value


def ageing_hours(programme: Programme, scenario: Scenario, room: Room, network: Network) -> Affine | None:
    """Add the hot-spot limit, and return the life that each transformer uses in each slot."""
    trafos, thermal, ambient_c = scenario.grids[0].transformers, scenario.thermal, scenario.site.ambient_c
    if network.loading is None or not len(trafos.branch) or min(*trafos.oil_exponent, *trafos.winding_exponent) < 0.5:
        return None
    most = network.most_loading.max(1)[:, None, None]
    k = np.linspace(1e-3, 1, LOAD_TANGENTS) * most.clip(1e-3, 2.5)
    ratio, n, m = (x[:, None, None] for x in (trafos.loss_ratio, trafos.oil_exponent, trafos.winding_exponent))
    values, highest = (
        steady_rises_k(trafos, k),
        [x[..., 0] + 0 * network.most_loading for x in steady_rises_k(trafos, most)],
    )
    slopes = values[0] * 2 * n * k * ratio / (k**2 * ratio + 1), values[1] * 2 * m / k
    oil, winding = (
        _above_tangents(programme, network.loading, k, value, slope, (0, top))
        for value, slope, top in zip(values, slopes, highest, strict=True)
    )
    hot_c: Any = ambient_c if thermal.model == "ieee" else 0.0
    targets = [(oil + ambient_c - hot_c, highest[0] + abs(ambient_c))] + [(winding, highest[1])] * 2
    if thermal.k21 > 1:  # one lag is subtracted, so an overstated rise would cool: hold it under its chord
        programme.at_most(winding, network.loading * (highest[1] / most[..., 0].clip(1e-9)))
    hottest_c = np.max(hot_c)
    for (gain, tau_h, start), (target, top) in zip(lags(thermal, trafos, ambient_c), targets, strict=False):
        if gain:
            hot_c = hot_c + gain * _lagged(programme, target, top, scenario.horizon.step_h / tau_h, start)
            hottest_c += abs(gain) * (top.max() + abs(start or 0))
    limit_c, tolerance = room("hot spot")
    programme.at_most(hot_c, np.minimum(limit_c, hottest_c), tolerance)
    if not scenario.weight("ageing_cost"):
        return None
    hottest_c = min(hottest_c, (limit_c + tolerance).max())
    points = (
        min(hottest_c, HOTTEST_TANGENT_C)
        - np.r_[np.arange(0, AGEING_RANGE_K, AGEING_STEP_K), AGEING_RANGE_K + np.arange(0, 60, 6)]
    )
    total = programme.variable(np.full(limit_c.shape, -273.0), hottest_c, implied=True, size=100.0)
    programme.equal(total, hot_c)
    fastest = ageing_factor(thermal, np.asarray(hottest_c))
    factor = programme.variable(np.zeros(limit_c.shape), fastest, implied=True, size=1.0)
    value = ageing_factor(thermal, points)
    slope = value * ageing_growth(thermal, points)
    programme.at_most(total[..., None] * slope + (value - slope * points), factor[..., None])
    programme.at_most(0, factor)
    return factor * scenario.horizon.step_h
