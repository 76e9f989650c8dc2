"""A verified schedule, with all that its chargers need to know."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxev.demand.edges import Rest
from jaxev.io.ocpp.messages import Place
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.scoring.usage import levels_kwh

HOUR_S = 3600
SHORT_KWH = 0.01  # a car that lacks less has its energy


def seconds(hours: Array) -> Array:
    """OCPP counts in whole seconds."""
    return np.round(np.multiply(hours, HOUR_S)).astype(np.int64)


@dataclass(frozen=True)
class Plan:
    scenario: Scenario  # its fleet is the cars that get a charger, for the time that they are at it
    schedule: Schedule
    storage_bus: int
    storage_kw: Float[Array, " slot"]
    names: Array
    places: list[Place]
    beyond: Rest
    start: pd.Timestamp  # on the site's clock
    keeps_limits: bool  # or at least makes none worse

    @property
    def fleet(self) -> Fleet:
        return self.scenario.fleet

    @cached_property
    def slot_edges_s(self) -> Int[Array, " slot+1"]:
        horizon = self.scenario.horizon
        return seconds(np.arange(horizon.slots + 1) * horizon.step_h)

    @property
    def end_s(self) -> int:
        return int(self.slot_edges_s[-1])

    @cached_property
    def arrival_s(self) -> Int[Array, " session"]:
        return seconds(self.fleet.arrival_h).clip(0, self.end_s)

    @cached_property
    def departure_s(self) -> Int[Array, " session"]:
        return seconds(self.fleet.departure_h).clip(self.arrival_s, self.end_s)

    @cached_property
    def verified_kwh(self) -> Float[Array, " session"]:
        """What each battery gains."""
        return levels_kwh(self.scenario, self.schedule)

    @property
    def tolerance_kwh(self) -> Float[Array, " session"]:
        """Rounding a stay to whole seconds may take one off it."""
        return SHORT_KWH + self.fleet.max_kw / HOUR_S

    def slot_at(self, second: Array) -> Array:
        return np.searchsorted(self.slot_edges_s, second, "right") - 1
