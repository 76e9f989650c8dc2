"""How often each tap changer and capacitor may move in a day."""

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.switching import so_far_that_day
from jaxev.scoring.limits.limit import ABSOLUTE_TOLERANCE, Cap, Limit
from jaxev.scoring.state import State


def _value(scenario: Scenario, state: State) -> Array:
    return so_far_that_day(state.switches, scenario.horizon)


def _cap(scenario: Scenario) -> Cap | None:
    switching = scenario.switching
    if scenario.grid is None or switching is None or switching.most is None:
        return None
    return Cap(switching.most, ABSOLUTE_TOLERANCE)


def _place(scenario: Scenario, device: int) -> str:
    assert scenario.switching is not None
    return scenario.switching.devices[device]


SWITCHES = Limit(
    name="switches",
    title="Steps of the busiest tap changer or capacitor, so far that day",
    unit="steps",
    value=_value,
    cap=_cap,
    place=_place,
    of_demand=False,
)
