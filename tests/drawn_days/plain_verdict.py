"""Judge a schedule with plain loops. Nothing here comes from jaxev."""

from typing import NamedTuple

from tests.drawn_days.day import SLOTS, ZEROS

CAR_ROUNDING = 5e-4  # kW or kWh
SITE_ROUNDING_KW = 1e-4
DRAWING_KW = 1e-6  # above this a car takes up a charger


class Powers(NamedTuple):
    """By slot, and positive from the grid."""

    cars_kw: list[list[float]]
    battery_kw: list[float] = ZEROS


class Breach(NamedTuple):
    limit: str
    slot: int


def cars_total_kw(powers):
    return [sum(row[slot] for row in powers.cars_kw) for slot in range(SLOTS)]


def supply_kw(day, powers):
    return [sum(parts) for parts in zip(day.other_kw, cars_total_kw(powers), powers.battery_kw, strict=True)]


def cars_charging(powers, slot):
    return sum(row[slot] > DRAWING_KW for row in powers.cars_kw)


def shortfalls_kwh(day, powers):
    """What each car lacks, of the energy that it could reach."""
    rows = zip(day.cars, powers.cars_kw, strict=True)
    return [max(car.reachable_kwh - day.levels_kwh(car, row)[-1], 0) for car, row in rows]


def storage_faults(day, powers):
    """What the cars and the battery cannot do."""
    faults = []
    for number, (car, row) in enumerate(zip(day.cars, powers.cars_kw, strict=True)):
        faults += [f"car {number} {fault}" for fault in _car_faults(day, car, row)]
    if day.battery:
        faults += [f"the battery {fault}" for fault in _battery_faults(day, powers.battery_kw)]
    return faults


def _car_faults(day, car, powers_kw):
    levels_kwh = day.levels_kwh(car, powers_kw)
    for slot, (power_kw, level_kwh) in enumerate(zip(powers_kw, levels_kwh, strict=True)):
        share = day.share(car, slot)
        is_finished = level_kwh >= car.finished_kwh - CAR_ROUNDING
        if not -car.discharge_kw * share - CAR_ROUNDING <= power_kw <= car.max_kw * share + CAR_ROUNDING:
            yield f"passes its power in slot {slot}"
        if CAR_ROUNDING < power_kw < car.min_kw * share - CAR_ROUNDING and not is_finished:
            yield f"is under its minimum power in slot {slot}"
        if car.step_kw and power_kw > CAR_ROUNDING and not is_finished:
            nearest_kw = min(abs(power_kw - rate_kw * share) for rate_kw in car.rates_kw)
            if nearest_kw > CAR_ROUNDING:
                yield f"is between its steps in slot {slot}"
    yield from _level_faults(car, powers_kw, levels_kwh)
    if levels_kwh[-1] < -CAR_ROUNDING:
        yield "leaves with less than it brought"
    if levels_kwh[-1] > car.finished_kwh + CAR_ROUNDING:
        yield "leaves with more than it asked for"


def _battery_faults(day, powers_kw):
    if max(map(abs, powers_kw)) > day.battery.power_kw + CAR_ROUNDING:
        yield "passes its power"
    yield from _level_faults(day.battery, powers_kw, day.levels_kwh(day.battery, powers_kw))


def _level_faults(store, powers_kw, levels_kwh):
    for slot, (power_kw, level_kwh) in enumerate(zip(powers_kw, levels_kwh, strict=True)):
        if power_kw > CAR_ROUNDING and level_kwh > store.full_kwh + CAR_ROUNDING:
            yield f"is charged too far in slot {slot}"
        if power_kw < -CAR_ROUNDING and level_kwh < store.empty_kwh - CAR_ROUNDING:
            yield f"is discharged too far in slot {slot}"


def breaches(day, powers):
    """By how much each of the site's limits is broken, where it is."""
    found = {}
    for slot, drawn_kw in enumerate(supply_kw(day, powers)):
        found[Breach("supply", slot)] = drawn_kw - day.most_supply_kw[slot]
        found[Breach("export", slot)] = -drawn_kw - day.most_export_kw[slot]
        found[Breach("chargers", slot)] = cars_charging(powers, slot) - day.most_charging[slot]
    return {breach: excess for breach, excess in found.items() if excess > SITE_ROUNDING_KW}


def idle_breaches(day):
    """Those of the other loads alone."""
    return breaches(day, Powers([]))


def worsened(day, powers):
    """The breaches that are new, or larger than those of the other loads alone."""
    idle = idle_breaches(day)
    found = breaches(day, powers)
    return [breach for breach in found if found[breach] > idle.get(breach, 0) + SITE_ROUNDING_KW]


def is_feasible(day, powers):
    return not storage_faults(day, powers) and not breaches(day, powers)


def cost_of(day, powers_kw):
    return sum(power_kw * price for power_kw, price in zip(powers_kw, day.price, strict=True)) * day.step_h


def _given_kwh(day, powers_kw):
    return sum(max(-power_kw, 0) for power_kw in powers_kw) * day.step_h


def _storage_cost(day, powers_kw):
    if not day.battery:
        return 0
    wear = day.battery.wear_price * _given_kwh(day, powers_kw)
    spent_kwh = max(-day.levels_kwh(day.battery, powers_kw)[-1], 0)
    return cost_of(day, powers_kw) + wear + day.refill_price * spent_kwh


def objective(day, powers, unmet_price, reference_cost):
    drawn_kw = supply_kw(day, powers)
    sold_kw = [max(-each_kw, 0) if price > 0 else 0 for each_kw, price in zip(drawn_kw, day.price, strict=True)]
    energy_cost = cost_of(day, cars_total_kw(powers))
    terms = {
        "energy_cost": energy_cost,
        "arbitrage_loss": energy_cost - reference_cost,
        "peak_cost": day.peak_price_per_kw * max(*drawn_kw, 0),
        "peak_ratio": max(drawn_kw) / max(*day.other_kw, 1),
        "unmet_cost": unmet_price * sum(shortfalls_kwh(day, powers)),
        "wear_cost": day.wear_price * sum(_given_kwh(day, row) for row in powers.cars_kw),
        "storage_cost": _storage_cost(day, powers.battery_kw),
        "export_loss": (1 - day.export_share) * cost_of(day, sold_kw),
    }
    return sum(weight * terms[name] for name, weight in day.weights.items())
