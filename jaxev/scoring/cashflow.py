"""A booked station's cash flow: Farias et al. (23), with the incentives of section 2.4.2."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxev.model.pytrees import Array
from jaxev.model.result import Result
from jaxev.model.scenario import LOW, Scenario
from jaxev.model.station import Station
from jaxev.scoring.storage import exchange_cost, refill_cost, wear_by_slot

INCOME = ("ev_invoice", "availability_fees", "grid_sales", "low_tariff_bonus")
EXPENSES = ("grid_purchases", "battery_wear_cost", "battery_refill_cost")
TINY = 1e-9


class CashFlow(NamedTuple):
    figures: dict[str, float]  # those of Table 7 among them
    bill: Float[Array, " car"]


def cash_flow(scenario: Scenario, station: Station, result: Result) -> CashFlow:
    traces = result.traces
    booked = station.cluster >= 0
    served = _by_car(scenario, station, result, np.ones(scenario.horizon.slots)) > 0
    misjudged = booked & _misjudged(scenario, station)
    invoice = _by_car(scenario, station, result, _rate(scenario, station, result))
    invoice *= station.mode_price[station.mode] * (1 + station.error_surcharge * misjudged)
    hours = served * station.mode_slots[station.mode] * scenario.horizon.step_h
    fees = hours * np.where(booked, station.fee_booked, station.fee_walk_in)

    bought = exchange_cost(scenario, traces["supply_kw"].clip(0))
    has_battery = "storage_kw" in traces
    figures = {
        "ev_invoice": invoice.sum(),
        "availability_fees": fees.sum(),
        "grid_sales": -exchange_cost(scenario, traces["supply_kw"].clip(None, 0)).sum(),
        "low_tariff_bonus": station.low_tariff_bonus * bought[scenario.site.period == LOW].clip(0).sum(),
        "grid_purchases": bought.sum(),
        "battery_wear_cost": wear_by_slot(scenario, traces["storage_kw"]).sum() if has_battery else 0.0,
        "battery_refill_cost": refill_cost(scenario, traces["storage_kw"]) if has_battery else 0.0,
    }
    figures |= {
        "profit": sum(figures[name] for name in INCOME) - sum(figures[name] for name in EXPENSES),
        "day_papr": traces["ev_kw"].max() / max(traces["ev_kw"].mean(), TINY),
        "grid_use_kwh": traces["supply_kw"].clip(0).sum() * scenario.horizon.step_h,
        "surcharged_bookings": (misjudged & served).sum(),
        "walk_ins_served": (served & ~booked).sum(),
        "walk_ins_turned_away": (~served & ~booked).sum(),
    }
    return CashFlow({name: float(value) for name, value in figures.items()}, invoice + fees)


def _by_car(scenario: Scenario, station: Station, result: Result, per_kwh: Array) -> Float[Array, " car"]:
    per_kw = per_kwh * scenario.horizon.step_h
    totals = result.schedule.by_session(lambda piece: piece.power_kw * per_kw[piece.slot], len(scenario.fleet))
    return totals[: len(station.mode)]


def _misjudged(scenario: Scenario, station: Station) -> Bool[Array, " car"]:
    error_kwh = np.abs(scenario.fleet.energy_kwh[: len(station.mode)] - station.estimated_kwh)
    return error_kwh > station.error_allowed * station.estimated_kwh


def _rate(scenario: Scenario, station: Station, result: Result) -> Float[Array, " slot"]:
    """What a kWh is sold for: the price, a margin, and a surcharge on the share that comes from the battery."""
    price = scenario.site.price
    positive = price.clip(TINY)
    rate = price * (1 + station.margin * positive.min() / positive)
    if "storage_kw" not in result.traces:
        return rate
    from_battery = np.clip(-result.traces["storage_kw"] / result.traces["ev_kw"].clip(TINY), 0, 1)
    return rate * (1 + from_battery * station.battery_surcharge)
