"""What the site's battery and its dispatch cost."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.battery import wear_cost


class BatteryLog(NamedTuple):
    battery_soc: Float[Array, " slot"]
    battery_wear: Float[Array, " slot"]
    battery_price: Float[Array, " slot"]  # the average, of the energy held


def battery_of(scenario: Scenario) -> Fleet:
    return scenario.fleet.take(scenario.fleet.stationary)


def move_cost(scenario: Scenario, level_kwh: Array, after_kwh: Array) -> Array:
    """The wear of moving between two levels."""
    battery = battery_of(scenario)
    prices = scenario.objective
    return wear_cost(
        prices.storage_price * battery.capacity_kwh,
        battery.efficiency**2,
        (prices.storage_cycles, prices.storage_depth_exponent),
        battery.soc(level_kwh),
        battery.soc(after_kwh),
    )


def exchange_cost(scenario: Scenario, supply_kw: Array) -> Float[Array, " slot"]:
    """Purchases less sales."""
    price = scenario.site.price
    share = np.where((supply_kw < 0) & (price > 0), scenario.objective.export_share, 1)
    return supply_kw * share * price * scenario.horizon.step_h


def spent_kwh(scenario: Scenario, storage_kw: Array) -> float:
    """By how much the battery ends emptier than it began."""
    return max(-float(battery_of(scenario).stored_kwh(storage_kw, scenario.horizon.step_h).sum()), 0.0)


def refill_cost(scenario: Scenario, storage_kw: Array) -> float:
    return scenario.objective.refill_price * spent_kwh(scenario, storage_kw)


def wear_by_slot(scenario: Scenario, storage_kw: Array) -> Float[Array, " slot"]:
    gain_kwh = battery_of(scenario).stored_kwh(storage_kw, scenario.horizon.step_h)
    level_kwh = gain_kwh.cumsum()
    return move_cost(scenario, level_kwh - gain_kwh, level_kwh)


def battery_log(scenario: Scenario, load_kw: Array, storage_kw: Array) -> BatteryLog:
    """Farias et al. (22). `load_kw` includes the battery.

    Energy from spare PV costs only its wear, and the first charge the mean price.
    """
    battery = battery_of(scenario)
    step_h = scenario.horizon.step_h
    gain_kwh = battery.stored_kwh(storage_kw, step_h)
    soc = battery.soc(gain_kwh.cumsum())
    wear = wear_by_slot(scenario, storage_kw)
    paid = wear + np.clip(load_kw, 0, storage_kw.clip(0)) * scenario.site.price * step_h

    average = scenario.site.price.mean()
    averages = []
    for gain, held, cost in zip(gain_kwh, soc * battery.capacity_kwh, paid, strict=True):
        if gain > 0:
            average = (average * (held - gain) + cost) / held
        averages.append(average)
    return BatteryLog(soc, wear, np.array(averages))


def dispatch_cost(scenario: Scenario, load_kw: Array, storage_kw: Array) -> float:
    """The site's bill without losses, plus the battery's wear and its refill."""
    bill = exchange_cost(scenario, load_kw).sum()
    return float(bill + wear_by_slot(scenario, storage_kw).sum() + refill_cost(scenario, storage_kw))
