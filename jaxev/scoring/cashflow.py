"""A booked station's cash flow: Farias et al. (23), with the incentives of section 2.4.2."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxev.model.pytrees import Array
from jaxev.model.result import Result, Table
from jaxev.model.scenario import LOW, Scenario
from jaxev.model.station import Station
from jaxev.model.stays import Stays
from jaxev.scoring.storage import exchange_cost, refill_cost, wear_by_slot

INCOME = ("ev_invoice", "availability_fees", "grid_sales", "low_tariff_bonus")
EXPENSES = ("grid_purchases", "battery_wear_cost", "battery_refill_cost")
TINY = 1e-9


class CashFlow(NamedTuple):
    figures: dict[str, float]  # those of Table 7 among them
    by_slot: Table  # the income, the expenses, and `cash_flow`, which is their balance
    bill: Float[Array, " car"]


def cash_flow(scenario: Scenario, station: Station, result: Result) -> CashFlow:
    traces = result.traces
    step_h = scenario.horizon.step_h
    cars = len(station.mode)
    drawing = result.schedule.entries((result.schedule.session < cars) & (result.schedule.power_kw > 0))
    booked = station.cluster >= 0
    served = np.bincount(drawing.session, minlength=cars) > 0
    misjudged = booked & _misjudged(scenario, station)

    price_factor = station.mode_price[station.mode] * (1 + station.error_surcharge * misjudged)
    invoice = drawing.power_kw * step_h * _rate(scenario, station, result)[drawing.slot] * price_factor[drawing.session]
    fee = served * step_h * np.where(booked, station.fee_booked, station.fee_walk_in)  # for each slot at a charger
    start = np.round(result.sessions["start_h"] / step_h).astype(int)
    length = station.mode_slots[station.mode]
    car, slot = Stays(start, start + length).entries()
    by_slot = {
        "ev_invoice": np.bincount(drawing.slot, invoice, scenario.horizon.slots),
        "availability_fees": np.bincount(slot, fee[car], scenario.horizon.slots),
        **_with_the_grid(scenario, station, traces["supply_kw"]),
        **_of_the_battery(scenario, traces),
    }
    figures = {name: money.sum() for name, money in by_slot.items()}
    balance: Array = sum(by_slot[name] for name in INCOME) - sum(by_slot[name] for name in EXPENSES)
    figures |= {
        "profit": balance.sum(),
        "day_papr": traces["ev_kw"].max() / max(traces["ev_kw"].mean(), TINY),
        "grid_use_kwh": traces["supply_kw"].clip(0).sum() * step_h,
        "surcharged_bookings": (misjudged & served).sum(),
        "walk_ins_served": (served & ~booked).sum(),
        "walk_ins_turned_away": (~served & ~booked).sum(),
    }
    bill = np.bincount(drawing.session, invoice, cars) + fee * length
    return CashFlow({name: float(value) for name, value in figures.items()}, by_slot | {"cash_flow": balance}, bill)


def _with_the_grid(scenario: Scenario, station: Station, supply_kw: Array) -> Table:
    bought = exchange_cost(scenario, supply_kw.clip(0))
    return {
        "grid_sales": -exchange_cost(scenario, supply_kw.clip(None, 0)),
        "low_tariff_bonus": station.low_tariff_bonus * bought.clip(0) * (scenario.site.period == LOW),
        "grid_purchases": bought,
    }


def _of_the_battery(scenario: Scenario, traces: Table) -> Table:
    """Its refill falls due in the last slot."""
    wear = np.zeros(scenario.horizon.slots)
    refill = np.zeros(scenario.horizon.slots)
    if "storage_kw" in traces:
        wear = wear_by_slot(scenario, traces["storage_kw"])
        refill[-1] = refill_cost(scenario, traces["storage_kw"])
    return {"battery_wear_cost": wear, "battery_refill_cost": refill}


def _misjudged(scenario: Scenario, station: Station) -> Bool[Array, " car"]:
    error_kwh = np.abs(scenario.fleet.energy_kwh[: len(station.mode)] - station.estimated_kwh)
    return error_kwh > station.error_allowed * station.estimated_kwh


def _rate(scenario: Scenario, station: Station, result: Result) -> Float[Array, " slot"]:
    """What a kWh is sold for: the price, a margin, and a surcharge on the share that comes from the battery."""
    price = scenario.site.price
    positive = price.clip(TINY)
    lowest_of_day = np.minimum.reduceat(positive, np.unique(station.day, return_index=True)[1])
    rate = price * (1 + station.margin * lowest_of_day[station.day] / positive)
    if "storage_kw" not in result.traces:
        return rate
    from_battery = np.clip(-result.traces["storage_kw"] / result.traces["ev_kw"].clip(TINY), 0, 1)
    return rate * (1 + from_battery * station.battery_surcharge)
