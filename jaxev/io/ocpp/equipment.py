"""What the chargers accept."""

import math
from dataclasses import dataclass

import numpy as np

from jaxev.errors import InputError
from jaxev.model.pytrees import Array

VERSIONS = ("1.6", "2.0.1", "2.1")
UNITS = ("W", "A")
MOST_PERIODS_IN_2 = 1024  # by the schemas of 2.0.1 and 2.1
LOWEST_A = 6  # IEC 61851-1 has no signal for less, so an AC charger pauses
MOST_ON_ONE_PHASE_KW = 7.4
STEPS_PER_A = 10  # OCPP allows one decimal


@dataclass(frozen=True)
class Equipment:
    """The fields are the options of `jaxev ocpp`."""

    version: str = "2.0.1"
    unit: str = "W"
    phases: int | None = None
    volts: float = 230.0  # from phase to neutral
    max_periods: int | None = None
    max_stack_level: int = 8

    def __post_init__(self) -> None:
        needs = {
            f"--version out of {', '.join(VERSIONS)}": self.version in VERSIONS,
            "--unit W or A": self.unit in UNITS,
            "--phases 1, 2 or 3": self.phases in (None, 1, 2, 3),
            "--volts from 100 to 1,000": 100 <= self.volts <= 1000,
            "--max-periods of 1 or more": self.max_periods is None or self.max_periods >= 1,
            "--max-stack-level of 0 or more": self.max_stack_level >= 0,
        }
        for need, holds in needs.items():
            if not holds:
                raise InputError(f"Charger profiles need {need}. Correct that option.")

    @property
    def can_discharge(self) -> bool:
        return self.version == "2.1"

    @property
    def one_profile_a_level(self) -> bool:
        """In 1.6 a profile replaces any other on its connector and stack level, whatever their times."""
        return self.version == "1.6"

    @property
    def most_periods(self) -> float:
        by_schema = math.inf if self.version == "1.6" else MOST_PERIODS_IN_2
        return min(by_schema, self.max_periods or math.inf)

    @property
    def names_phases(self) -> bool:
        """A DC charger rejects a number of phases, so watts go without one unless it was given."""
        return self.unit == "A" or self.phases is not None

    def phases_of(self, max_kw: Array) -> Array:
        if self.phases is None and self.unit == "A":
            return np.where(max_kw > MOST_ON_ONE_PHASE_KW, 3, 1)
        return np.full(len(max_kw), self.phases or 1)

    def kw_per_a(self, max_kw: Array) -> Array:
        return self.phases_of(max_kw) * self.volts / 1e3

    def step_kw(self, max_kw: Array) -> Array:
        """Each charger's rates are whole numbers of this: a watt, or a tenth of an ampere."""
        if self.unit == "A":
            return self.kw_per_a(max_kw) / STEPS_PER_A
        return np.full(len(max_kw), 1e-3)
