"""How much more load the limits would take, from their slopes."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import values_of
from jaxev.scoring.checking import Checked
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.state import observe
from jaxev.scoring.usage import Usage

UNLIMITED = 1e12
FLAT = 1e-12  # a smaller slope is rounding


class Headroom(NamedTuple):
    kw: Float[Array, " slot"]
    cars: Float[Array, " slot"]


@partial(jax.jit, static_argnums=0)
def _slopes(names: tuple[str, ...], scenario: Scenario, usage: Usage, around: Array, step: Usage) -> dict[str, Array]:
    def values(usage: Usage) -> dict[str, Array]:
        return values_of(scenario, observe(scenario, usage, "linear", around), names)

    return {name: jnp.nan_to_num(slope[:, 0]) for name, slope in jax.jvp(values, (usage,), (step,))[1].items()}


def slopes_at(scenario: Scenario, checked: Checked, step: Usage) -> dict[str, Float[Array, "element slot"]]:
    """By how much each limit's value rises, if this step is added to the usage in every slot at once."""
    state = checked.state
    around = np.where(state.converged, state.deviation[:, 0], 0)
    site = scenario.without_choice_of_settings().without_fleet()
    return computed(partial(_slopes, tuple(checked.values)), site, state.usage, around, step)


def steps_until(room: Float[Array, "element slot"], slope: Float[Array, "element slot"]) -> Float[Array, " slot"]:
    """How many steps it takes until the first element has no room left."""
    rises = slope > FLAT
    return np.where(rises, np.nan_to_num(room) / np.where(rises, slope, 1), UNLIMITED).min(0, initial=UNLIMITED)


def headroom(evaluator: Evaluator) -> Headroom:
    """What the other loads leave, for cars that are spread over the buses as those loads are."""
    scenario = evaluator.scenario
    nothing = Usage.nothing(scenario)
    weight = np.abs(scenario.site.load_kw).sum(1) + FLAT
    one_kw = Usage.of_load(nothing.bus_kw + (weight / weight.sum())[:, None, None])
    one_car = nothing._replace(drawing=nothing.drawing + 1)

    def until_a_limit(step: Usage) -> Array:
        steps = np.full(scenario.horizon.slots, UNLIMITED)
        slopes = slopes_at(scenario, evaluator.idle, step)
        for name, ceiling in evaluator.ceilings(0).items():
            steps = np.minimum(steps, steps_until(ceiling.most - evaluator.idle.values[name][:, 0], slopes[name]))
        return steps

    # The other loads do not pass through the wiring, so it leaves the same room in every slot.
    wired_kw = UNLIMITED if scenario.wiring is None else scenario.wiring.most_kw()
    return Headroom(np.minimum(until_a_limit(one_kw), wired_kw), until_a_limit(one_car))
