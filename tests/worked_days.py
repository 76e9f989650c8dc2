"""Days at a site without a grid that are small enough to work out by hand: eight hours from midnight."""

import json
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

import jaxev

HOURS = ("study=custom", "horizon.start_hour=0", "horizon.hours=8", "horizon.step_minutes=60", "price.tariff=0.2")
FREE_PEAK = "objective.weights.peak_cost=0"
ONLY_THE_BILL = (FREE_PEAK, "objective.weights.arbitrage_loss=0", "objective.weights.energy_cost=1")


def car(**columns):
    return {"arrival_h": 0, "departure_h": 8, "energy_kwh": 20, "max_kw": 11} | columns


def seller(**columns):
    """It has 18 kWh to sell."""
    return car(discharge_kw=11, capacity_kwh=60, arrival_soc=0.5, min_soc=0.2) | columns


def hourly_prices(*prices):
    """The last holds for the rest of the day."""
    return f"price.tariff={json.dumps(list(enumerate(prices)))}"


@contextmanager
def overrides_for(cars, overrides):
    """A key that is given replaces the same key of the plain day."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cars.csv"
        pd.DataFrame(cars).to_csv(path, index=False)
        by_key = {word.split("=")[0]: word for word in (*HOURS, f"fleet.file='{path}'", *overrides)}
        yield list(by_key.values())


def worked_day(cars, *overrides):
    with overrides_for(cars, overrides) as words:
        return jaxev.build_scenario(*words)


def solved(strategy, cars, *overrides):
    return jaxev.solve(worked_day(cars, *overrides), strategy)
