"""Draw a day from a seed. Each feature is there or not by its own chance, so that every mix turns up."""

from dataclasses import replace
from random import Random
from typing import NamedTuple

from tests.drawn_days.day import SLOTS, ZEROS, Battery, Car, Day

MOST_CARS = 5
LOOSE_KW = 500.0  # a limit that is set, and that no day reaches
LOOSE_CHARGERS = 9
DAYS_OF_ONE_SHAPE = 50


class Shape(NamedTuple):
    """What makes JAX compile again. Days that follow each other share it, so a short run compiles once."""

    step_h: float
    has_limit: bool
    has_export_limit: bool
    has_charger_cap: bool


FULL_SHAPE = Shape(0.5, True, True, True)
SHAPES = (
    FULL_SHAPE,
    Shape(1.0, True, False, False),
    Shape(1.0, False, False, False),
    FULL_SHAPE,
    Shape(1.0, False, False, True),
    Shape(0.25, True, False, True),
    Shape(1.0, True, True, True),
    Shape(2.0, False, True, False),
)


class Mix(NamedTuple):
    """What the day's cars may have."""

    discharge: bool
    minimum_power: bool
    on_off: bool
    part_slots: bool
    losses: bool
    odd_states_of_charge: bool


def drawn_day(seed):
    random = Random(seed)
    shape = SHAPES[seed // DAYS_OF_ONE_SHAPE % len(SHAPES)]
    mix = Mix(*(_chance(random, share) for share in (0.45, 0.35, 0.25, 0.5, 0.6, 0.35)))
    cars = [_car(random, mix, shape.step_h) for _ in range(random.randint(1, MOST_CARS))]
    return Day(
        cars=tuple(_with_steps(Random(f"steps {seed}"), cars)),
        price=_prices(random),
        load_kw=_steps(random, [0, 2, 3.5, 6, 9]) if _chance(random, 0.6) else ZEROS,
        pv_kw=_steps(random, [0, 0, 3, 7.5, 14]) if _chance(random, 0.4) else ZEROS,
        limit_kw=_limit(random, [0, 4, 5, 7, 10, 12, 16, 25], LOOSE_KW) if shape.has_limit else None,
        export_limit_kw=_limit(random, [0, 2, 5, 10, 20], LOOSE_KW) if shape.has_export_limit else None,
        max_charging=_limit(random, [0, 1, 1, 1, 2, 2, 3], LOOSE_CHARGERS) if shape.has_charger_cap else None,
        battery=_battery(random) if _chance(random, 0.35) else None,
        step_h=shape.step_h,
        weights=_weights(random),
        peak_price=random.choice([0.15, 0.15, 1, 10]),
        wear_price=random.choice([0.01, 0.05, 0.3]),
        export_share=random.choice([1, 1, 0.5, 0]),
        unmet_price=random.choice([0.15, 0.4, 3]) if _chance(random, 0.1) else None,
    )


def _chance(random, share):
    return random.random() < share


def _steps(random, values):
    """A series that holds each value for a while."""
    change = random.choice([0, 0.3, 0.3, 0.7])
    series = [random.choice(values)]
    while len(series) < SLOTS:
        series.append(random.choice(values) if _chance(random, change) else series[-1])
    return tuple(series)


def _limit(random, values, loose):
    if _chance(random, 0.3):
        return (loose,) * SLOTS
    return _steps(random, values)


def _prices(random):
    """Either a tariff, with its ties, or a market's prices."""
    lowest = -0.2 if _chance(random, 0.3) else 0.05
    if _chance(random, 0.5):
        return _steps(random, [lowest, lowest / 2, 0.1, 0.2, 0.3, 0.5])
    return tuple(round(random.uniform(lowest, 0.5), 2) for _ in range(SLOTS))


def _car(random, mix, step_h):
    arrival_h, departure_h = _stay_h(random, mix, step_h)
    max_kw = random.choice([3.7, 7.4, 11])
    full_power_kwh = max_kw * (departure_h - arrival_h)
    energy_kwh = round(full_power_kwh * random.choice([0.1, 0.5, 0.8, 1.2]) * random.uniform(0.3, 1), 2)
    sells = mix.discharge and _chance(random, 0.7)
    has_capacity = sells or _chance(random, 0.5)
    return Car(
        arrival_h=arrival_h,
        departure_h=departure_h,
        energy_kwh=max(energy_kwh, 0.1),
        max_kw=max_kw,
        min_kw=_min_kw(random, mix, max_kw),
        discharge_kw=random.choice([3, max_kw]) if sells else 0,
        efficiency=random.choice([0.7, 0.9, 0.95, 1]) if mix.losses else 1,
        **(_states_of_charge(random, mix) if has_capacity else {}),
    )


def _with_steps(random, cars):
    """From a minimum or from 0, and with `max_kw` on the last step or beyond it."""
    if not _chance(random, 0.3):
        return cars
    return [replace(car, step_kw=random.choice([0, 1.6, 2.3, 3.7])) for car in cars]


def _stay_h(random, mix, step_h):
    first = random.choice([0, random.randrange(SLOTS)])
    end = random.choice([SLOTS, random.randint(first + 1, SLOTS)])
    late = random.choice([0, 0.1, 0.25, 0.4]) if mix.part_slots else 0
    early = random.choice([0, 0.1, 0.5]) if mix.part_slots else 0
    return round((first + late) * step_h, 4), round((end - early) * step_h, 4)


def _min_kw(random, mix, max_kw):
    if mix.on_off and _chance(random, 0.8):
        return max_kw
    if mix.minimum_power and _chance(random, 0.8):
        return min(random.choice([1.4, 4.2]), max_kw)
    return 0


def _states_of_charge(random, mix):
    usual = [0.3, 0.4, 0.6]
    outside_the_range = [0.05, 0.15, 0.78, 0.85, 0.95]
    return {
        "capacity_kwh": random.choice([20, 40, 60]),
        "arrival_soc": random.choice(usual + outside_the_range if mix.odd_states_of_charge else usual),
        "min_soc": random.choice([0.2, 0.3]),
        "max_soc": random.choice([0.8, 0.9, 1]),
    }


def _battery(random):
    return Battery(
        capacity_kwh=random.choice([5, 12, 40]),
        power_kw=random.choice([2, 5, 12]),
        efficiency=random.choice([0.85, 0.95, 1]),
        start_soc=random.choice([0, 0.1, 0.1, 0.5, 0.9]),
        max_soc=random.choice([0.9, 1]),
        price_per_kwh=random.choice([0, 150]),
        dispatch=random.choice(["rule", "rule", "optimal"]),
    )


def _weights(random):
    if _chance(random, 0.04):
        return {"unmet_cost": 1}
    energy_weight = random.choice([1, 1, 1, 0.1, 20])
    return {
        random.choice(["energy_cost", "arbitrage_loss"]): energy_weight,
        "storage_cost": random.choice([energy_weight, energy_weight, 1]),
        "export_loss": random.choice([energy_weight, energy_weight, 0]),
        "peak_cost": random.choice([0, 0, 1, 1, 30]),
        "peak_ratio": random.choice([0, 0, 0, 0, 2]),
        "wear_cost": random.choice([0, 0, 1]),
        "unmet_cost": 1,
    }
