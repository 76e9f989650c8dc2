"""Keep a plan's margins: as lower ceilings while it is searched for, and at the end by closing places."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import TOLERATED, Ceilings, values_of
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.state import observe
from jaxev.scoring.usage import Usage
from jaxev.search.rehearsal import ByLimit, Places, Rehearsal, Tried

MOST_ROUNDS = 60
HASTE = 0.1  # each round closes this much more than seems needed, since cars that wait press on later slots
CUT_ON_COLLAPSE = 1 / 3  # of the places, where a load flow has no solution
FLOAT32_TOLERANCES = 10  # by which the search's values may differ from the evaluator's
TINY = 1e-30


class Verdict(NamedTuple):
    tried: Tried
    is_safe: bool  # whether it keeps its margins


def lowered(ceilings: Ceilings, evaluator: Evaluator, tried: Tried) -> Ceilings:
    """For the mean day. Where the load has to fall, its margin is taken to fall with it."""
    found = dict(ceilings)
    for name, margin in tried.margin.items():
        idle = evaluator.idle.values[name][:, 0]
        room = ceilings[name].most - idle
        rise = np.nan_to_num(tried.mean_day.values[name][:, 0] - idle).clip(0)
        taken = np.fmin(margin, room * margin / (rise + margin + TINY))
        found[name] = replace(ceilings[name], most=ceilings[name].most - taken)
    return found


def admitting(ceilings: Ceilings, safe: Tried) -> Ceilings:
    """No lower than the mean day of a plan that is known to be safe."""
    found = dict(ceilings)
    for name in safe.margin:
        value = safe.mean_day.values[name][:, 0] + FLOAT32_TOLERANCES * ceilings[name].tolerance
        found[name] = replace(ceilings[name], most=np.fmax(ceilings[name].most, value))
    return found


def closed_until_safe(rehearsal: Rehearsal, tried: Tried) -> Verdict:
    for turn in range(MOST_ROUNDS):
        collapses = tried.collapses & rehearsal.evaluator.idle.state.converged[0]
        over_kw, share = _beyond(rehearsal.evaluator, tried)
        if not any(each.any() for each in (*over_kw.values(), collapses)):
            return Verdict(tried, is_safe=True)
        cut = np.maximum(_cut(rehearsal.evaluator, tried, over_kw, share), CUT_ON_COLLAPSE * collapses)
        places = _fewer(tried, cut * (1 + HASTE * turn))
        if (places == tried.places).all():
            break
        tried = rehearsal.tried(places)
    return Verdict(tried, is_safe=False)


def _beyond(evaluator: Evaluator, tried: Tried) -> tuple[ByLimit, ByLimit]:
    """How far an unseen day may pass each ceiling, and which share of the cars' part in the value that is."""
    ceilings = evaluator.ceilings(TOLERATED)
    over_kw, share = {}, {}
    for name, margin in tried.margin.items():
        high = tried.mean_day.values[name][:, 0] + margin
        over = np.nan_to_num(high - ceilings[name].most).clip(0)
        over_kw[name] = over * ceilings[name].kw
        share[name] = over / np.fmax(high - evaluator.idle.values[name][:, 0], over + TINY)
    return over_kw, share


@partial(jax.jit, static_argnums=0)
def _pressure(names: tuple[str, ...], scenario: Scenario, usage: Usage, around: Array, weights: ByLimit) -> Array:
    """The slope of the weighted sum of the limits' values, by bus and slot."""

    def weighted(bus_kw: Array) -> Array:
        values = values_of(scenario, observe(scenario, usage._replace(bus_kw=bus_kw), "linear", around), names)
        return sum((weights[name] * values[name][:, 0]).sum() for name in names)

    slope = jnp.nan_to_num(jax.grad(weighted)(usage.bus_kw))[:, 0]
    # Where the cars only relieve on the mean day, it is their spread that breaks the limit.
    return jnp.where((slope * usage.bus_kw[:, 0] > 0).any(0), slope, -slope).clip(0)


def _cut(evaluator: Evaluator, tried: Tried, over_kw: ByLimit, share: ByLimit) -> Places:
    """The share of its load that each bus gives up: the more, the harder it presses on what is broken."""
    state = tried.mean_day.state
    around = np.where(state.converged, state.deviation[:, 0], 0)
    slope = partial(
        computed, partial(_pressure, tuple(over_kw)), evaluator.scenario.without_fleet(), state.usage, around
    )
    weights = {name: over * evaluator.caps[name].kw for name, over in over_kw.items()}
    pressure = slope(weights)
    to_relieve = slope({name: weights[name] * share[name] for name in weights})
    load_kw = state.usage.bus_kw[:, 0]
    cut = pressure * (load_kw * to_relieve).sum(0) / ((load_kw * pressure**2).sum(0) + TINY)
    return cut * (load_kw > 0)


def _fewer(tried: Tried, cut: Places) -> Places:
    """Places that no day took go first. In each slot, the bus that is cut most loses at least one more."""
    taken = np.minimum(tried.places, np.ceil(tried.drawn.cars.max(1)))
    closing = taken * cut
    is_most = (cut == cut.max(0)) & (cut > 0)
    closing = np.where(is_most, np.ceil(closing), np.round(closing))
    return np.where(closing > 0, (taken - closing).clip(0), tried.places)
