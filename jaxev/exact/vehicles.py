"""Each vehicle's power in each slot of its stay, as variables."""

from typing import NamedTuple

import numpy as np

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.schedule import Schedule
from jaxev.model.stays import Entries
from jaxev.scoring.relaxed import RelaxedUsage

DUST_KW = 1e-7  # what a solver leaves in place of 0
DECIMALS = 9
BOTH_WAYS_KW = 1e-4
WHOLE = 1e-9  # a step that lacks no more than this fits


class Vehicles(NamedTuple):
    """The expressions have an `entry` axis."""

    entries: Entries
    charging_kw: Affine
    discharging_kw: Affine
    on: Affine | None  # whole numbers, where chargers are switched
    usage: RelaxedUsage
    choices: list[Affine]  # the powers and the whole numbers, from which all else follows

    def schedule(self, x: Array) -> Schedule:
        charging_kw = self.charging_kw.at(x)
        if self.on is not None:
            charging_kw = charging_kw * self.on.at(x).round()
        power_kw = np.round(charging_kw - self.discharging_kw.at(x), DECIMALS)
        return Schedule.of(*self.entries, power_kw * (abs(power_kw) > DUST_KW))

    def go_both_ways(self, x: Array) -> bool:
        """Whether the relaxation charges and discharges in one slot, to be rid of energy."""
        return bool((np.minimum(self.charging_kw.at(x), self.discharging_kw.at(x)) > BOTH_WAYS_KW).any())

    def starts(self) -> Affine:
        """How often a charger is switched on."""
        assert self.on is not None
        return (self.on - earlier(self.entries, self.on)).clip(0).sum()


def earlier(entries: Entries, values: Affine) -> Affine:
    """Each entry's value in the slot before; 0 at the start of a stay."""
    goes_on = np.diff(entries.session, prepend=-1) == 0
    return values[np.arange(len(goes_on)) - 1] * goes_on


def vehicles_of(programme: Programme, scenario: Scenario, integer: bool = False) -> Vehicles:
    """Without `integer`, a charger takes any power, and a car at half power takes half a charger."""
    fleet = scenario.fleet
    step_h = scenario.horizon.step_h
    entries = scenario.stays.entries()
    car = fleet.take(entries.session)
    share = car.share_of(entries.slot, step_h)
    up_kw = programme.variable(0, car.max_kw * share)
    down_kw = programme.variable(0, car.sell_kw * share)
    gain_kwh = (up_kw * car.efficiency - down_kw / car.efficiency) * step_h

    # Only a battery that discharges, or that must be seen to finish, needs its level slot by slot.
    tracked = (car.sell_kw > 0) | (integer & (car.ladder_kw.first > 0))
    level_kwh = programme.variable(car.floor_kwh.clip(None, 0) * tracked, car.ceiling_kwh * tracked)
    programme.equal(level_kwh[tracked], (earlier(entries, level_kwh) + gain_kwh)[tracked])
    is_last = np.diff(entries.session, append=-1) != 0
    # Counted from the top, so that the solver's relative accuracy is not spent on the price of delivered energy.
    end_kwh = fleet.end_max_kwh - programme.variable(0, fleet.end_max_kwh - fleet.end_min_kwh)
    parts = level_kwh * (tracked & is_last) + gain_kwh * ~tracked
    programme.equal(end_kwh, parts.gathered(entries.session, (len(fleet),)))

    up_share = up_kw / (car.max_kw * share).clip(1e-12)
    down_share = down_kw / (car.sell_kw * share).clip(1e-12)
    on = None
    choices = [up_kw, down_kw]
    if integer:
        on, *others = _switches(programme, car, share, up_share, level_kwh)
        choices += [on, *others]
    drawing = up_share if on is None else on
    programme.at_most((drawing + down_share)[car.sell_kw > 0], 1)  # a slot holds charging or discharging, never both
    choices.append(_selling(programme, car, down_share, level_kwh, integer))
    return Vehicles(entries, up_kw, down_kw, on, _usage(scenario, entries, up_kw, down_kw, drawing, end_kwh), choices)


def _switches(programme: Programme, car: Fleet, share: Array, up_share: Affine, level_kwh: Affine) -> list[Affine]:
    """A charger is off, or on one of its levels, except in the slot in which it finishes. `on` comes first."""
    on = programme.variable(0, 1.0 * (share > 0), integer=True)
    programme.at_most(up_share, on)
    has_gaps = car.ladder_kw.first > 0
    finishing = programme.variable(0, 1.0 * has_gaps, integer=True)
    rate_kw = up_share * car.max_kw
    above_kw, steps = _above_the_minimum_kw(programme, car)
    rung_kw = on * car.min_kw + above_kw
    programme.at_most((rung_kw - finishing * np.maximum(car.min_kw, car.step_kw))[has_gaps], rate_kw[has_gaps])
    programme.at_most(rate_kw[car.step_kw > 0], rung_kw[car.step_kw > 0])
    lowest_kwh = car.floor_kwh.clip(None, 0)
    programme.at_most((lowest_kwh + finishing * (car.end_max_kwh - lowest_kwh))[has_gaps], level_kwh[has_gaps])
    return [on, finishing, *steps]


def _above_the_minimum_kw(programme: Programme, car: Fleet) -> tuple[Affine, list[Affine]]:
    """Some whole steps, and after the last of those what is left to `max_kw`; and the whole numbers for that."""
    is_stepped = car.step_kw > 0
    range_kw = (car.max_kw - car.min_kw) * is_stepped
    most_steps = np.floor(range_kw / np.where(is_stepped, car.step_kw, 1) + WHOLE)
    rest_kw = range_kw - most_steps * car.step_kw
    has_rest = rest_kw > DUST_KW
    steps = programme.variable(0, most_steps, integer=True)
    at_top = programme.variable(0, 1.0 * has_rest, integer=True)
    programme.at_most((at_top * most_steps)[has_rest], steps[has_rest])
    return steps * car.step_kw + at_top * rest_kw, [steps, at_top]


def _selling(programme: Programme, car: Fleet, down_share: Affine, level_kwh: Affine, integer: bool) -> Affine:
    """A battery that arrives under its minimum sells only above it. The others' levels never go under it."""
    arrives_low = (car.sell_kw > 0) & (car.floor_kwh > 0)
    selling = down_share
    if integer:
        selling = programme.variable(0, 1.0 * arrives_low, integer=True)
        programme.at_most(down_share[arrives_low], selling[arrives_low])
    programme.at_most((selling * car.floor_kwh)[arrives_low], level_kwh[arrives_low])
    return selling


def _usage(
    scenario: Scenario, entries: Entries, up_kw: Affine, down_kw: Affine, drawing: Affine, end_kwh: Affine
) -> RelaxedUsage:
    fleet = scenario.fleet
    slots = scenario.horizon.slots
    cars = ~fleet.stationary
    is_car = cars[entries.session]
    power_kw = up_kw - down_kw
    out_kwh = down_kw * scenario.horizon.step_h
    return RelaxedUsage(
        bus_kw=power_kw.gathered(fleet.bus[entries.session] * slots + entries.slot, (scenario.buses, 1, slots)),
        storage_kw=power_kw[~is_car].gathered(entries.slot[~is_car], (1, slots)),
        drawing=(drawing * is_car).gathered(entries.slot, (1, slots)),
        discharged_kwh=out_kwh[is_car].sum()[None],
        storage_out_kwh=out_kwh[~is_car].sum()[None],
        unmet_kwh=(fleet.goal_kwh - end_kwh)[cars].sum()[None],
        wanted_h=(fleet.goal_kwh / fleet.rate_kw).sum(),
        charged_h=(end_kwh / fleet.rate_kw)[cars].sum()[None],
        storage_spent_kwh=(-end_kwh[~cars]).clip(0).sum()[None],
        shortfall=((fleet.energy_kwh - end_kwh) * (100 / fleet.full_kwh))[cars],
    )
