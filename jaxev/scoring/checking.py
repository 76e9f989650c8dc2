"""One usage on the float64 AC model."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.scoring.ceilings import Values, values_of
from jaxev.scoring.state import State, observe
from jaxev.scoring.terms import Costs, costs_of
from jaxev.scoring.usage import Usage


class Checked(NamedTuple):
    """A batch of one."""

    state: State
    costs: Costs
    values: Values


@partial(jax.jit, static_argnums=(0, 1))
def _check(limits: tuple[str, ...], method: str, scenario: Scenario, usage: Usage) -> Checked:
    state = observe(scenario, usage, method)
    return Checked(state, costs_of(scenario, state), values_of(scenario, state, limits))


def check(
    scenario: Scenario, limits: tuple[str, ...], usage: Usage, setting: Array | None = None, method: str = "ac"
) -> Checked:
    if setting is not None and scenario.has_choice_of_settings:
        scenario = scenario.holding(np.asarray(setting, int))
    return computed(partial(_check, limits, method), scenario.without_choice_of_settings().without_fleet(), usage)
