"""A user's own strategies."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jaxev.errors import InputError
from jaxev.model.result import Proposal
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.strategies.strategy import Can, Settings, Strategy

OWN: dict[str, Callable[[Scenario], Any]] = {}


def _propose(name: str, scenario: Scenario, settings: Settings) -> Proposal:
    found = OWN[name](scenario)
    if isinstance(found, Schedule):
        return Proposal(found)
    if np.shape(found) != (len(scenario.fleet), scenario.horizon.slots):
        raise InputError(
            f"The strategy {name} gave powers of shape {np.shape(found)}. Return [session, slot], or a Schedule."
        )
    return Proposal(Schedule.from_dense(found))


def rows() -> list[Strategy]:
    """They see the whole scenario, so it is for them to say what they leave out."""
    can = Can.DISCHARGE | Can.SWITCH | Can.FORESEE | Can.SEE_EACH_CAR
    return [Strategy(name, "a strategy of your own", partial(_propose, name), can) for name in OWN]
