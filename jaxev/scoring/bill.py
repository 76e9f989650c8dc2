"""All that the site pays its utility: in total, and line by line."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.model.tariff import ALL_HOURS, Tariff, Tiers
from jaxev.scoring.state import State
from jaxev.scoring.storage import exchange_cost
from jaxev.scoring.terms.tariff import demand_cost, fixed_cost, metered_kw, month_and_share, tier_cost

Supply = Float[Array, "1 slot"]


class Line(NamedTuple):
    month: str
    charge: str  # energy, exports, demand or fixed
    period: int | None  # from 1
    tier: int | None  # from 1
    quantity: float
    unit: str
    price: float | None  # None where it changes from slot to slot
    cost: float


def bill_metrics(scenario: Scenario, state: State, supply_kw: Float[Array, " slot"]) -> dict[str, Array]:
    """The supply is NaN where the load flow failed, and then so is the bill."""
    state = state._replace(supply_kw=supply_kw[None])
    demand = demand_cost(scenario, state)[0]
    energy = exchange_cost(scenario, supply_kw).sum() + tier_cost(scenario, state)[0]
    return {"demand_cost": demand, "bill": energy + demand + fixed_cost(scenario)}


def bill_lines(scenario: Scenario, supply_kw: Float[Array, " slot"]) -> list[Line]:
    """Every schedule of a scenario has the same lines. There are none without a tariff."""
    tariff = scenario.objective.tariff
    if tariff is None:
        return []
    lines = [
        *_energy_lines(scenario, tariff, supply_kw[None]),
        *_export_lines(scenario, tariff, supply_kw[None]),
        *_demand_lines(tariff, supply_kw[None]),
        *_fixed_lines(tariff),
    ]
    return sorted(lines, key=lambda line: line.month)


def _month(tariff: Tariff, position: Array) -> str:
    return str(np.datetime64(int(tariff.month[position]), "M"))


def _period(period: int) -> int | None:
    return None if period == ALL_HOURS else int(period) + 1


def _in_tiers(tiers: Tiers, charge: int, quantity: float) -> tuple[Array, Array]:
    """The part of the quantity that falls in each tier, and the tier's price."""
    start, first = np.unique(tiers.start[charge], return_index=True)
    beyond = (quantity - start).clip(0)
    return -np.diff(beyond, append=0), tiers.step[charge].cumsum()[first]


def _by_tier(line: Line, quantities: Array, prices: Array) -> Iterator[Line]:
    for tier, (quantity, price) in enumerate(zip(quantities.tolist(), prices.tolist(), strict=True), 1):
        yield line._replace(
            tier=tier if len(prices) > 1 else None, quantity=quantity, price=price, cost=quantity * price
        )


def _energy_lines(scenario: Scenario, tariff: Tariff, supply_kw: Supply) -> Iterator[Line]:
    energy = tariff.energy
    meter_kw = metered_kw(scenario, supply_kw)
    energy_kwh = energy.used_kwh + energy.hours.of(meter_kw)
    (month_kwh,), (share,) = month_and_share(energy, energy_kwh)
    (at_slot_prices,) = energy.hours.of(meter_kw * scenario.site.price)
    for charge, kwh in enumerate(energy_kwh[0]):
        month = _month(tariff, energy.month[charge])
        line = Line(month, "energy", _period(energy.period[charge]), None, kwh, "kWh", None, at_slot_prices[charge])
        if line.period is None:
            yield line
            continue
        parts_kwh, surcharges = _in_tiers(energy.tiers, charge, month_kwh[charge])
        later_kwh = share[charge] * parts_kwh[1:]
        yield from _by_tier(line, np.r_[kwh - later_kwh.sum(), later_kwh], energy.price[charge] + surcharges)


def _export_lines(scenario: Scenario, tariff: Tariff, supply_kw: Supply) -> Iterator[Line]:
    if scenario.objective.export_share == 1:
        return
    energy = tariff.energy
    exported_kw = (-supply_kw).clip(0)
    cost_per_h = exchange_cost(scenario, -exported_kw) / scenario.horizon.step_h
    energy_kwh, cost = (np.bincount(energy.month, energy.hours.of(each)[0]) for each in (exported_kw, cost_per_h))
    for month, kwh in enumerate(energy_kwh):
        yield Line(_month(tariff, month), "exports", None, None, kwh, "kWh", None, cost[month])


def _demand_lines(tariff: Tariff, supply_kw: Supply) -> Iterator[Line]:
    demand = tariff.demand
    if demand is None:
        return
    peaks_kw = demand.blocks.of(supply_kw)[0].max(-1).clip(demand.paid_kw)
    for charge, peak_kw in enumerate(peaks_kw):
        month = _month(tariff, demand.month[charge])
        line = Line(month, "demand", _period(demand.period[charge]), None, peak_kw, "kW", None, 0.0)
        yield from _by_tier(line, *_in_tiers(demand.tiers, charge, peak_kw))


def _fixed_lines(tariff: Tariff) -> Iterator[Line]:
    for month in np.flatnonzero(tariff.fixed):
        covered = tariff.covered[month]
        price = tariff.fixed[month]
        yield Line(_month(tariff, month), "fixed", None, None, covered, "month", price, covered * price)
