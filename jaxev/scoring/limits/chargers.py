"""How many cars may charge at once."""

from typing import Any

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.scoring.limits.limit import ABSOLUTE_TOLERANCE, Cap, Limit, as_written

KW_PER_CAR = 7.0


def _drawing(scenario: Scenario, state: Any) -> Array:
    return state.usage.drawing[None]


def _cap(scenario: Scenario) -> Cap | None:
    most = scenario.site.max_charging
    return None if most is None else Cap(most, ABSOLUTE_TOLERANCE, KW_PER_CAR)


CHARGERS = Limit(
    name="chargers",
    title="Cars charging",
    unit="cars",
    value=_drawing,
    cap=_cap,
    convex=as_written(_drawing),
    linear=True,
    column="max_charging",
)
