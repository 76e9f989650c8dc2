"""The powers that each charger can be set to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxev.chargers.plan import Plan
from jaxev.io.ocpp.equipment import LOWEST_A, Equipment
from jaxev.model.pytrees import Array

DUST_KW = 5e-5  # a search's own rounding
NO_POWER_KW = 0.01  # less is what a solver left over, and goes to the car's other slots


class Levels(NamedTuple):
    """Off, or whole steps from `lowest_kw` up. Set to the step above `max_kw`, a charger gives just `max_kw`.

    A charger with levels of its own gives the highest that its profile allows. Any other goes by the profile's unit.
    """

    unit_kw: Float[Array, " session"]  # a profile's rates are whole numbers of this
    origin_kw: Float[Array, " session"]  # from which the steps count
    step_kw: Float[Array, " session"]
    lowest_kw: Float[Array, " session"]
    max_kw: Float[Array, " session"]

    def take(self, session: Array) -> "Levels":
        return Levels(*(column[session] for column in self))

    def below(self, kw: Array) -> Array:
        whole_kw = self.origin_kw + np.floor((kw - self.origin_kw + DUST_KW) / self.step_kw) * self.step_kw
        return np.where(self.are_coarse & (kw >= self.max_kw - DUST_KW), self.max_kw, whole_kw)

    def above(self, kw: Array) -> Array:
        whole_kw = self.origin_kw + np.ceil((kw - self.origin_kw - DUST_KW) / self.step_kw) * self.step_kw
        return np.where(self.are_coarse, whole_kw.clip(self.origin_kw, self.max_kw), whole_kw)

    @property
    def are_coarse(self) -> Bool[Array, " session"]:
        """Whether a profile can name powers that lie between them."""
        return (self.step_kw > self.unit_kw) | (self.origin_kw > 0)

    def for_sign(self, kw: Array) -> "Levels":
        """Discharging goes by the profile's unit alone."""
        return self._replace(origin_kw=self.origin_kw * (kw >= 0), step_kw=np.where(kw < 0, self.unit_kw, self.step_kw))

    def steps(self, kw: Array) -> Array:
        """What a profile must say for a charger to give this."""
        return np.ceil((kw - DUST_KW) / self.unit_kw).astype(int)

    def from_at_least(self, kw: Array) -> "Levels":
        return self._replace(lowest_kw=np.minimum(self.above(kw), self.max_kw))

    @property
    def highest_step_kw(self) -> Array:
        return np.maximum(self.below(self.max_kw), self.lowest_kw)


def levels_of(plan: Plan, equipment: Equipment) -> Levels:
    fleet = plan.fleet
    unit_kw = equipment.step_kw(fleet.max_kw)
    has_own = fleet.step_kw > unit_kw - DUST_KW  # finer ones cannot be told apart in a profile
    step_kw = np.where(has_own, fleet.step_kw, unit_kw)
    least_kw = fleet.ladder_kw.first
    return Levels(unit_kw, fleet.min_kw * has_own, step_kw, least_kw, fleet.max_kw).from_at_least(least_kw)


def pausing_kw(plan: Plan, equipment: Equipment) -> Float[Array, " session"]:
    """Under this an AC charger pauses. Where the phases are not known, a `min_kw` is taken at its word."""
    fleet = plan.fleet
    applies = equipment.names_phases | (fleet.min_kw == 0)
    return LOWEST_A * equipment.kw_per_a(fleet.max_kw) * applies


def safe_kw(plan: Plan, equipment: Equipment) -> Float[Array, " session"]:
    """The same, if a charger that is strong enough for it turns out to have three phases."""
    max_kw = plan.fleet.max_kw
    return pausing_kw(plan, equipment) * replace(equipment, unit="A").phases_of(max_kw) / equipment.phases_of(max_kw)


def without_pauses(levels: Levels, plan: Plan, equipment: Equipment) -> Levels:
    """A car that is under 6 A only to finish can as well finish at 6 A, and sooner."""
    for least_kw in pausing_kw(plan, equipment), safe_kw(plan, equipment):
        levels = levels.from_at_least(np.maximum(levels.lowest_kw, least_kw * ~_trickles(plan, least_kw)))
    return levels


def _trickles(plan: Plan, least_kw: Array) -> Bool[Array, " session"]:
    charging = plan.schedule.entries(plan.schedule.power_kw > NO_POWER_KW)
    share = plan.fleet.take(charging.session).share_of(charging.slot, plan.scenario.horizon.step_h)
    is_low = charging.power_kw < least_kw[charging.session] * share - DUST_KW
    is_last = np.diff(charging.session, append=-1) != 0
    return np.bincount(charging.session, is_low & ~is_last, len(least_kw)) > 0
