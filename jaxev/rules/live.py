"""A rule run one slot at a time, for a live site."""

from dataclasses import dataclass, replace

import jax
import numpy as np

from jaxev.errors import InputError
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, padded_size
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import Setup, prepare, scan

LEAST_ROWS = 256  # so that a site does not stop to compile as it fills up


@dataclass(frozen=True)
class LiveCharging:
    """The state between two slots. Get the first from `LiveCharging.start`, and each next one from `step`."""

    slot: int  # the next to be decided
    setting: int  # of the taps and capacitors, in the slot just decided
    level_kwh: Array  # what each car has gained, in the order in which they were handed in
    _cars: Fleet
    _setup: Setup

    @classmethod
    def start(cls, scenario: Scenario, rule: str) -> "LiveCharging":
        """Begin at slot 0 with no cars. The scenario gives the site and grid; its fleet is not looked at."""
        if rule not in RULES:
            raise InputError(f"There is no online rule {rule!r}. Use one of: {', '.join(RULES)}.")
        with jax.enable_x64(True):
            setup = jax.device_put(prepare(RULES[rule], scenario))
        return cls(0, 0, np.zeros(0), scenario.without_fleet().fleet, setup)

    def step(self, arrivals: Fleet | None = None) -> tuple["LiveCharging", Array]:
        """Add the cars that arrive in this slot; return the next state, and the kW of every car handed in so far."""
        scenario = self._setup.scenario
        if self.slot >= scenario.horizon.slots:
            raise InputError(
                f"The horizon ended after {self.slot} slots. Start again from a scenario for the next period."
            )
        if arrivals is not None and ((arrivals.bus < 0) | (arrivals.bus >= scenario.buses)).any():
            raise InputError(f"A car's bus must be a position in the bus table, from 0 to {scenario.buses - 1}.")
        cars = self._cars if arrivals is None else self._cars.joined(arrivals)
        level_kwh, power_kw = np.pad(self.level_kwh, (0, len(cars) - len(self.level_kwh))), np.zeros(len(cars))
        rows = np.flatnonzero(cars.departure_h > self.slot * scenario.horizon.step_h)
        rows = rows[np.argsort(cars.arrival_h[rows], kind="stable")]
        present = cars.take(rows).padded(max(padded_size(len(rows)), LEAST_ROWS))
        with jax.enable_x64(True):
            levels = np.pad(level_kwh[rows], (0, len(present) - len(rows)))
            levels, (powers, setting) = jax.device_get(scan(self._setup, present, levels, np.array([self.slot])))
        level_kwh[rows], power_kw[rows] = levels[: len(rows)], powers[0, : len(rows)]
        return replace(self, slot=self.slot + 1, setting=int(setting[0]), level_kwh=level_kwh, _cars=cars), power_kw
