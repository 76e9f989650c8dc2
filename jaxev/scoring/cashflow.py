"""A booked station's cash flow: Farias et al. (23), with the incentives of section 2.4.2."""

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.result import Result
from jaxev.model.scenario import LOW, Scenario
from jaxev.model.station import Station
from jaxev.scoring.storage import battery_log, exchange_cost

INCOME = ("ev_invoice", "availability_fees", "grid_sales", "low_tariff_bonus")
EXPENSES = ("grid_purchases", "battery_wear_cost")


def cash_flow(scenario: Scenario, station: Station, result: Result) -> tuple[dict[str, float], Array]:
    """The day's figures, those of Table 7 among them, and each car's bill."""
    price, step_h, traces, cars = scenario.site.price, scenario.horizon.step_h, result.traces, len(station.mode)
    power_kw, supply_kw = result.schedule.dense(scenario)[:cars], traces["supply_kw"]
    wear, battery_rate = 0.0, 0 * price
    if "storage_kw" in traces:
        log = battery_log(scenario, traces["load_kw"], traces["storage_kw"])
        from_battery = np.clip(-traces["storage_kw"] / traces["ev_kw"].clip(1e-9), 0, 1)
        wear, battery_rate = log["battery_wear"].sum(), from_battery * station.battery_surcharge
    positive = price.clip(1e-9)
    rate = price * (1 + station.margin * positive.min() / positive) * (1 + battery_rate)
    booked = station.cluster >= 0
    misjudged = booked & (
        np.abs(scenario.fleet.energy_kwh[:cars] - station.estimated_kwh) > station.error_allowed * station.estimated_kwh
    )
    invoice = power_kw @ rate * step_h * station.mode_price[station.mode] * (1 + station.error_surcharge * misjudged)
    served = (power_kw > 0).any(1)
    fees = (
        served * station.mode_slots[station.mode] * step_h * np.where(booked, station.fee_booked, station.fee_walk_in)
    )
    bought, sold = (exchange_cost(scenario, supply_kw.clip(*side), price) for side in ((0, None), (None, 0)))
    parts = [
        invoice.sum(),
        fees.sum(),
        -sold.sum(),
        station.low_tariff_bonus * bought[scenario.site.period == LOW].clip(0).sum(),
        bought.sum(),
        wear,
    ]
    figures = dict(zip(INCOME + EXPENSES, parts, strict=True))
    figures |= {
        "profit": sum(parts[: len(INCOME)]) - sum(parts[len(INCOME) :]),
        "day_papr": traces["ev_kw"].max() / max(traces["ev_kw"].mean(), 1e-9),
        "grid_use_kwh": supply_kw.clip(0).sum() * step_h,
        "surcharged_bookings": (misjudged & served).sum(),
        "walk_ins_served": (served & ~booked).sum(),
        "walk_ins_turned_away": (~served & ~booked).sum(),
    }
    return {name: float(value) for name, value in figures.items()}, invoice + fees
