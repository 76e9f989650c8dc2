"""What a utility's bill holds beside the price of the cars' energy: demand charges, tiers, and what is fixed.

Tiers that fall are not convex, nor are tiers that differ among a month's periods. Each convex form is therefore the
envelope of its tiers over the quantities that a schedule can reach, which is the cost itself wherever that is convex.
"""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxev.conic.affine import Affine
from jaxev.conic.envelope import envelope
from jaxev.conic.programme import Span
from jaxev.model.pytrees import Array, numpy_for
from jaxev.model.scenario import Scenario
from jaxev.model.tariff import DemandCharges, EnergyCharges, Sums, Tiers
from jaxev.scoring.relaxed import RelaxedState
from jaxev.scoring.state import State
from jaxev.scoring.terms.term import MONEY, Term, priced

LEAST_KWH = 1e-6  # keeps a month without energy from dividing by zero
LEEWAY = 1e-5  # keeps the end of a reach from binding a schedule that just gets there


def _demand(scenario: Scenario) -> DemandCharges | None:
    tariff = scenario.objective.tariff
    return tariff.demand if tariff else None


def _tiered(scenario: Scenario) -> EnergyCharges | None:
    tariff = scenario.objective.tariff
    return tariff.energy if tariff and tariff.has_tiers else None


def _nothing(state: State) -> Float[Array, " batch"]:
    return numpy_for(state.load_kw).zeros_like(state.load_kw[:, 0])


def _below_tiers(state: RelaxedState, tiers: Tiers, quantity: Affine, reach: Span) -> Affine:
    """At most the cost of the quantity under each of these charges, as long as it is within reach."""
    corners = np.unique(np.r_[reach.lowest, reach.highest, tiers.start.ravel()].clip(*reach))
    cost = tiers.cost(corners[:, None]).min(1)
    if (tiers.step < 0).any():  # a relaxed quantity might gain by rising without end
        state.programme.at_most(quantity, corners[-1] + LEEWAY * abs(corners).max())
    return envelope(quantity, corners, cost)


def _dearest_price(tiers: Tiers) -> Float[Array, " charge"]:
    return abs(tiers.step.cumsum(1)).max(1)


# Demand


def billed_peaks_kw(demand: DemandCharges, state: State) -> Float[Array, "batch charge"]:
    peaks_kw = state.peaks(demand.blocks.of(state.supply_kw), demand.blocks.is_real)
    return peaks_kw.clip(demand.paid_kw)


def demand_cost(scenario: Scenario, state: State) -> Array:
    demand = _demand(scenario)
    if demand is None:
        return _nothing(state)
    return demand.tiers.cost(billed_peaks_kw(demand, state)).sum(-1)


def _convex_demand(scenario: Scenario, state: RelaxedState) -> Affine:
    demand = _demand(scenario)
    assert demand is not None
    cost = Affine.of(np.zeros(1))
    for charge, is_real in enumerate(demand.blocks.is_real):
        blocks = Sums(demand.blocks.slot[charge, is_real], demand.blocks.weight[charge, is_real])
        paid_kw = demand.paid_kw[charge]
        peak_kw = state.peak(blocks.of(state.supply_kw)).clip(paid_kw)
        cost += _below_tiers(state, demand.tiers.take([charge]), peak_kw, state.programme.span(peak_kw))
    return cost


def _dearest_demand(scenario: Scenario) -> float:
    """A kWh in one slot raises every peak that the slot counts for."""
    demand = _demand(scenario)
    assert demand is not None
    per_kw = _dearest_price(demand.tiers)[:, None, None] * demand.blocks.weight
    return float(np.bincount(demand.blocks.slot.ravel(), per_kw.ravel()).max() / scenario.horizon.step_h)


# Tiers of energy


def metered_kw(scenario: Scenario, supply_kw: Any) -> Any:
    """Exports turn the meter back only where they earn the whole price."""
    return supply_kw + (-supply_kw * (scenario.objective.export_share != 1)).clip(0)


def month_and_share(energy: EnergyCharges, energy_kwh: Float[Array, "batch charge"]) -> tuple[Array, Array]:
    """By charge: the energy of its whole month, and its own share of that."""
    in_same_month = energy.month[:, None] == energy.month
    month_kwh = (energy_kwh[:, None] * in_same_month).sum(-1)
    bought_kwh = energy_kwh.clip(0)
    return month_kwh, bought_kwh / (bought_kwh[:, None] * in_same_month).sum(-1).clip(LEAST_KWH)


def tier_cost(scenario: Scenario, state: State) -> Array:
    energy = _tiered(scenario)
    if energy is None:
        return _nothing(state)
    energy_kwh = energy.used_kwh + energy.hours.of(metered_kw(scenario, state.supply_kw))
    month_kwh, share = month_and_share(energy, energy_kwh)
    return (share * energy.tiers.cost(month_kwh)).sum(-1)


def _reach_kwh(scenario: Scenario, hours: Float[Array, " slot"]) -> Span:
    """Of the meter over these hours of each slot, without a grid. A car that only charges takes what it asked for."""
    fleet = scenario.fleet
    stays = scenario.stays
    until_h = np.r_[0, hours.cumsum()]
    stay_h = until_h[stays.end] - until_h[stays.first]
    most_kwh = fleet.max_kw * stay_h
    asked_kwh = np.where(fleet.sell_kw > 0, np.inf, fleet.end_max_kwh.clip(0) / fleet.efficiency)
    other_kwh = metered_kw(scenario, scenario.site.load_kw.sum(0)) @ hours
    return Span(other_kwh - fleet.sell_kw @ stay_h, other_kwh + np.minimum(most_kwh, asked_kwh).sum())


def _energy_and_reach(scenario: Scenario, state: RelaxedState, meter_kw: Affine, charges: Array) -> tuple[Affine, Span]:
    """Of these charges together."""
    energy = _tiered(scenario)
    assert energy is not None
    slot = energy.hours.slot[charges].ravel()
    hours = np.bincount(slot, energy.hours.weight[charges].ravel(), scenario.horizon.slots)
    new_kwh = (meter_kw * hours).sum(-1)
    reach = state.programme.span(new_kwh) if scenario.grids else _reach_kwh(scenario, hours)
    used_kwh = energy.used_kwh[charges].sum()
    return new_kwh + used_kwh, Span(reach.lowest + used_kwh, reach.highest + used_kwh)


def _below_month(scenario: Scenario, state: RelaxedState, meter_kw: Affine, tiers: Tiers, charges: Array) -> Affine:
    """Each period pays its mean price at the top of the reach, which is exact there. The envelope takes the rest.

    That needs each period's share to be its energy over the month's, and so no period that sells more than it buys.
    """
    month_kwh, reach = _energy_and_reach(scenario, state, meter_kw, charges)
    periods = [_energy_and_reach(scenario, state, meter_kw, charge) for charge in charges]
    may_sell = scenario.objective.export_share == 1 and any(own.lowest < 0 for _, own in periods)
    if may_sell:
        return _below_tiers(state, tiers, month_kwh, reach)
    top_kwh = np.reshape(reach.highest, (1, 1)).clip(LEAST_KWH)
    (mean_price,) = tiers.cost(top_kwh) / top_kwh
    above_least = mean_price - mean_price.min()
    rest = Tiers(tiers.start, np.c_[tiers.step[:, 0] - above_least, tiers.step[:, 1:]])
    at_mean_prices = sum(price * kwh for price, (kwh, _) in zip(above_least, periods, strict=True))
    return _below_tiers(state, rest, month_kwh, reach) + at_mean_prices


def _convex_tiers(scenario: Scenario, state: RelaxedState) -> Affine:
    energy = _tiered(scenario)
    assert energy is not None
    meter_kw = metered_kw(scenario, state.supply_kw)
    cost = Affine.of(np.zeros(1))
    for month in np.unique(energy.month):
        charges = np.flatnonzero(energy.month == month)
        cost += _below_month(scenario, state, meter_kw, energy.tiers.take(charges), charges)
    return cost


def _dearest_tier(scenario: Scenario) -> float:
    energy = _tiered(scenario)
    assert energy is not None
    return float(_dearest_price(energy.tiers).max())


# What no schedule changes


def fixed_cost(scenario: Scenario) -> Array:
    tariff = scenario.objective.tariff
    return (tariff.fixed * tariff.covered).sum() if tariff else 0.0


def _standing(scenario: Scenario) -> Array:
    return priced(scenario, scenario.site.load_kw.sum(0)) + fixed_cost(scenario)


DEMAND_COST = Term(
    name="demand_cost",
    words="the charges on each month's highest supply",
    unit=MONEY,
    value=demand_cost,
    convex=_convex_demand,
    counts=lambda scenario: _demand(scenario) is not None,
    dearest_kwh=_dearest_demand,
)

TIER_COST = Term(
    name="tier_cost",
    words="what each month's energy costs above the price of its first tier",
    unit=MONEY,
    value=tier_cost,
    convex=_convex_tiers,
    counts=lambda scenario: _tiered(scenario) is not None,
    dearest_kwh=_dearest_tier,
)

STANDING_COST = Term(
    name="standing_cost",
    words="what no schedule changes: the other loads' energy, and the fixed charges",
    unit=MONEY,
    value=lambda scenario, state: _nothing(state) + _standing(scenario),
    convex=lambda scenario, state: np.full(1, _standing(scenario)),
    counts=lambda scenario: bool(_standing(scenario)),
    dearest_kwh=lambda scenario: 0.0,
)
