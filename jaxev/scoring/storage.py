"""What the site's battery and its dispatch cost."""

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario
from jaxev.physics.battery import wear_cost


def move_cost(scenario: Scenario, level_kwh: Array, after_kwh: Array) -> Array:
    """The wear of moving between two levels."""
    battery, prices = scenario.fleet.take(scenario.fleet.stationary), scenario.objective
    life = prices.storage_cycles, prices.storage_depth_exponent
    return wear_cost(
        prices.storage_price * battery.capacity_kwh,
        battery.efficiency**2,
        life,
        battery.soc(level_kwh),
        battery.soc(after_kwh),
    )


def exchange_cost(scenario: Scenario, supply_kw: Array, price: Array) -> Array:
    """Purchases less sales."""
    share = np.where((supply_kw < 0) & (price > 0), scenario.objective.export_share, 1)
    return supply_kw * share * price * scenario.horizon.step_h


def battery_log(scenario: Scenario, load_kw: Array, storage_kw: Array) -> dict[str, Array]:
    """By slot: state of charge, wear, and the average price of the energy held (Farias et al. (22)).

    `load_kw` includes the battery. Energy from spare PV costs only its wear, and the first charge the mean price.
    """
    battery, price, step_h = (
        scenario.fleet.take(scenario.fleet.stationary),
        scenario.site.price,
        scenario.horizon.step_h,
    )
    gain_kwh = battery.stored_kwh(storage_kw, step_h)
    level_kwh = gain_kwh.cumsum()
    wear, held_kwh = move_cost(scenario, level_kwh - gain_kwh, level_kwh), battery.soc(level_kwh) * battery.capacity_kwh
    paid = wear + np.clip(load_kw, 0, storage_kw.clip(0)) * price * step_h
    average = [price.mean()]
    for gain, held, cost in zip(gain_kwh, held_kwh, paid, strict=True):
        average.append((average[-1] * (held - gain) + cost) / held if gain > 0 else average[-1])
    return {"battery_soc": battery.soc(level_kwh), "battery_wear": wear, "battery_price": np.array(average[1:])}


def dispatch_cost(scenario: Scenario, load_kw: Array, storage_kw: Array) -> float:
    """The site's bill without losses, plus wear."""
    return float(
        exchange_cost(scenario, load_kw, scenario.site.price).sum()
        + battery_log(scenario, load_kw, storage_kw)["battery_wear"].sum()
    )
