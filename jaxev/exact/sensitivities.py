"""How the AC model answers to one charger more or less at each bus, round one schedule."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxev.exact.currents import LOWEST_PU
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.checking import Checked
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import Usage

MOST_DIRECTIONS = 8
LEAST_JUMP = 0.35  # of a charger's power: however fine its steps, rounding moves it by about this much
CURVED_SHARE = 0.95  # of the losses' curvature, which the directions must cover


class Slopes(NamedTuple):
    """Of some values that depend on their own slot alone. `bus` counts the buses that have a charger."""

    value: Float[Array, "element slot"]
    per_kw: Float[Array, "bus element slot"]
    bend: Float[Array, "element slot"]  # the most by which one charger takes the value off its plane


class Curvature(NamedTuple):
    """The losses lie above their plane by the summed squares of these mixes of the buses' changes in power."""

    directions: Float[Array, "direction bus"]
    typical: Float[Array, " direction"]  # the most that one charger's jump moves each


class Sensitivities(NamedTuple):
    buses: Int[Array, " bus"]
    charger_kw: Float[Array, " bus"]  # the strongest at each
    bus_kw: Float[Array, "bus slot"]  # at the centre
    centre: Checked
    limits: dict[str, Slopes]
    loss_kw: Slopes
    loading: Slopes
    curvature: Curvature


def sensitivities(evaluator: Evaluator, usage: Usage) -> Sensitivities | None:
    """By central differences, a bus at a time and all slots at once. None where a load flow has no solution."""
    scenario = evaluator.scenario
    strongest_kw = _highest_by_bus(scenario, scenario.fleet.max_kw)
    buses: Array = np.flatnonzero(strongest_kw)
    charger_kw = strongest_kw[buses]

    def moved(bus: int, sign: int) -> Checked:
        change_kw = sign * strongest_kw * (np.arange(scenario.buses) == bus)
        return evaluator.check(usage._replace(bus_kw=usage.bus_kw + change_kw[:, None, None]))

    centre = evaluator.check(usage)
    more = [moved(bus, 1) for bus in buses]
    less = [moved(bus, -1) for bus in buses]
    if not all(checked.state.converged.all() for checked in (centre, *more, *less)):
        return None

    def slopes(read: Callable[[Checked], Float[Array, "element 1 slot"]]) -> Slopes:
        value = read(centre)[:, 0]
        above, below = (np.stack([read(checked)[:, 0] for checked in side]) for side in (more, less))
        per_kw = (above - below) / (2 * charger_kw[:, None, None])
        return Slopes(value, per_kw, abs((above + below) / 2 - value).max(0))

    nodes = scenario.grids[0].bus_node[buses]
    return Sensitivities(
        buses=buses,
        charger_kw=charger_kw,
        bus_kw=usage.bus_kw[buses, 0],
        centre=centre,
        limits={name: slopes(partial(_limit_value, name)) for name in evaluator.caps},
        loss_kw=slopes(lambda checked: checked.state.loss_kw[None]),
        loading=slopes(lambda checked: checked.state.loading),
        curvature=_curvature(slopes(lambda checked: checked.state.vm_pu[nodes]), _jump_kw(scenario)[buses]),
    )


def _jump_kw(scenario: Scenario) -> Float[Array, " bus"]:
    """By how much a charger at each bus may have to leave the relaxed schedule."""
    fleet = scenario.fleet
    gap_kw = fleet.max_kw if scenario.crowded.any() else np.maximum(fleet.min_kw, fleet.step_kw)
    return _highest_by_bus(scenario, gap_kw.clip(LEAST_JUMP * fleet.max_kw, fleet.max_kw))


def _highest_by_bus(scenario: Scenario, values: Float[Array, " session"]) -> Float[Array, " bus"]:
    highest = np.zeros(scenario.buses)
    np.maximum.at(highest, scenario.fleet.bus, values)
    return highest


def _limit_value(name: str, checked: Checked) -> Array:
    return checked.values[name]


def _curvature(vm_pu: Slopes, jump_kw: Array) -> Curvature:
    """The resistance that two buses share gives both the losses' curvature and the drop that one causes at the other.

    A few eigenvectors of that matrix hold most of it: about one for each feeder.
    """
    shared = -(vm_pu.per_kw / vm_pu.value.clip(LOWEST_PU)).mean(-1)
    strength, vectors = np.linalg.eigh((shared + shared.T) / 2)
    strength, vectors = strength[::-1].clip(0), vectors.T[::-1]
    covered_before = strength.cumsum() - strength
    count = min((covered_before < CURVED_SHARE * strength.sum()).sum(), MOST_DIRECTIONS)
    directions = (np.sqrt(strength)[:, None] * vectors)[:count]
    return Curvature(directions, abs(directions * jump_kw).max(1))
