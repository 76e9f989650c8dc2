"""A rule run one slot at a time, for a live site."""

from dataclasses import dataclass, replace

import jax
import numpy as np

from jaxev.errors import InputError
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array, padded_size
from jaxev.model.scenario import Scenario
from jaxev.model.wiring import Wiring
from jaxev.rules.catalogue import RULES, rule_for
from jaxev.rules.engine import Carry, Moment, Setup, prepare, scan
from jaxev.rules.slot_limits import Memory
from jaxev.scoring.evaluate import Evaluator

LEAST_ROWS = 256  # so that a site does not stop to compile as it fills up


@dataclass(frozen=True)
class LiveCharging:
    """The state between two slots. Get the first from `LiveCharging.start`, and each next one from `step`."""

    slot: int  # the next to be decided
    setting: int  # of the taps and capacitors, in the slot just decided
    level_kwh: Array  # what each car has gained, in the order in which they were handed in
    _cars: Fleet
    _setup: Setup
    _memory: Memory
    _wiring: Wiring | None = None

    @classmethod
    def start(cls, scenario: Scenario, rule: str) -> "LiveCharging":
        """Begin at slot 0 with no cars. The scenario gives the site and grid; its fleet is not looked at."""
        if rule not in RULES:
            raise InputError(f"There is no online rule {rule!r}. Use one of: {', '.join(RULES)}.")
        site = scenario.without_fleet()
        setup, memory = prepare(rule_for(site, rule), Evaluator(site))
        return cls(0, 0, np.zeros(0), site.fleet, setup, memory, site.wiring)

    def step(self, arrivals: Fleet | None = None) -> tuple["LiveCharging", Array]:
        """Add the cars that arrive in this slot; return the next state, and the kW of every car handed in so far."""
        self._check(arrivals)
        cars = self._cars if arrivals is None else self._cars.joined(arrivals)
        level_kwh = np.r_[self.level_kwh, np.zeros(len(cars) - len(self.level_kwh))]
        here = np.flatnonzero(cars.departure_h > self.slot * self._setup.step_h)
        here = here[np.argsort(cars.arrival_h[here], kind="stable")]
        width = max(padded_size(len(here)), LEAST_ROWS)

        carry = Carry(np.r_[level_kwh[here], np.zeros(width - len(here))], self._memory)
        with jax.enable_x64(True):
            carry, decided = scan(self._setup, cars.take(here).padded(width), carry, Moment(np.array([self.slot])))
        level_kwh[here] = np.asarray(carry.level_kwh)[: len(here)]
        power_kw = np.zeros(len(cars))
        power_kw[here] = np.asarray(decided.power_kw)[0, : len(here)]
        setting = int(np.asarray(decided.setting)[0])
        after = replace(
            self, slot=self.slot + 1, setting=setting, level_kwh=level_kwh, _cars=cars, _memory=carry.memory
        )
        return after, power_kw

    def _check(self, arrivals: Fleet | None) -> None:
        buses, slots = self._setup.site.load_kw.shape
        if self.slot >= slots:
            raise InputError(f"The horizon ended after {slots} slots. Start again from a scenario for the next period.")
        if arrivals is not None and ((arrivals.bus < 0) | (arrivals.bus >= buses)).any():
            raise InputError(f"A car's bus must be a position in the bus table, from 0 to {buses - 1}.")
        if arrivals is not None and self._wiring is not None:
            self._wiring.check(arrivals)
