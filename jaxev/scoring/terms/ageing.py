"""What the transformers' loss of life costs: Srithapon et al. (16) to (18)."""

import numpy as np
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.thermal import ageing_factor, ageing_growth
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State
from jaxev.scoring.terms.term import MONEY, Term

# Tangents lie close together near the hottest that a winding may get, and further apart below, where little ages.
TANGENTS_BELOW_K = np.r_[np.arange(0, 75, 1.5), np.arange(75, 135, 6)]
HOTTEST_TANGENT_C = 200
K_PER_PU = 2  # the slope of the steady heat in the load, as a multiple of the rated rises


def _has_transformers(scenario: Scenario) -> bool:
    return scenario.grid is not None and len(scenario.grid.transformers.branch) > 0


def _cost(scenario: Scenario, factor: Float[Array, "trafo batch slot"]) -> Array:
    rating_kva = scenario.grids[0].transformers.rated_kva
    life_used_h = factor.sum(-1) * scenario.horizon.step_h
    return scenario.objective.life_price * (rating_kva[:, None] * life_used_h).sum(0)


def ageing_cost(scenario: Scenario, state: State) -> Array:
    if not _has_transformers(scenario):
        return 0 * state.usage.unmet_kwh
    return _cost(scenario, ageing_factor(scenario.thermal, state.hot_spot_c))


def _convex(scenario: Scenario, state: RelaxedState) -> Array:
    """Ageing is convex in the temperature, so its tangents lie below it."""
    if state.heat is None:
        return np.zeros(1)
    programme = state.programme
    hot_spot_c, at_c = state.heat
    hottest_c = programme.span(hot_spot_c).highest.max()
    if at_c is None:
        at_c = min(hottest_c, HOTTEST_TANGENT_C) - TANGENTS_BELOW_K
    value = ageing_factor(scenario.thermal, at_c)
    slope = value * ageing_growth(scenario.thermal, at_c)

    fastest = ageing_factor(scenario.thermal, np.asarray(hottest_c))
    factor = programme.variable(np.zeros(hot_spot_c.shape), fastest, implied=True, size=1.0)
    programme.at_most(value + slope * (hot_spot_c[..., None] - at_c), factor[..., None])
    programme.at_most(0, factor)
    return _cost(scenario, factor[:, None])


def _dearest_kwh(scenario: Scenario) -> float:
    """At the highest temperature allowed. The rating cancels: a larger unit costs more, and heats less."""
    trafos = scenario.grids[0].transformers
    hottest_c = trafos.max_hot_spot_c.clip(None, HOTTEST_TANGENT_C)
    per_k = ageing_factor(scenario.thermal, hottest_c) * ageing_growth(scenario.thermal, hottest_c)
    return float(
        scenario.objective.life_price * (per_k * K_PER_PU * (trafos.oil_rise_k + trafos.hot_spot_rise_k)).max()
    )


AGEING_COST = Term(
    name="ageing_cost",
    words="the share of the transformers' price that is used up",
    unit=MONEY,
    value=ageing_cost,
    convex=_convex,
    counts=_has_transformers,
    dearest_kwh=_dearest_kwh,
    of_grid=True,
)
