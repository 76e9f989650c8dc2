"""The price of each slot, and its tariff period."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxev.build.calendar import periods_at, pieces_of
from jaxev.build.clock import curve_means, steps_at, steps_within_slots
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import PriceConfig
from jaxev.config.validation import PERIODS
from jaxev.demand.streams import Stream
from jaxev.io.rates.rate import Structure
from jaxev.model.pytrees import Array
from jaxev.model.scenario import LOW, OFF_PEAK, PEAK

PRICE_DECIMALS = 12  # so that the mean of equal prices is that price, and slots that should tie do


class Prices(NamedTuple):
    per_kwh: Float[Array, " slot"]
    period: Int[Array, " slot"]


def file_prices(config: PriceConfig, period: Period, from_file: Float[Array, " slot"]) -> Prices:
    price = from_file * config.scale
    return Prices(price, _derived_periods(price, period.horizon.step_h))


def rate_prices(config: PriceConfig, period: Period, energy: Structure) -> Prices:
    """Each slot's mean price in the first tier."""
    pieces = pieces_of(period)
    price = np.array([one.price[0] for one in energy.periods])[periods_at(energy, pieces)]
    mean = np.bincount(pieces.slot, price * pieces.hours) / np.bincount(pieces.slot, pieces.hours)
    return file_prices(config, period, mean.round(PRICE_DECIMALS))


def tariff_prices(
    config: PriceConfig, period: Period, sunshine: Float[Array, " slot"], seed: int, notes: Notes
) -> Prices:
    tariff = _by_the_clock(config, period, notes).round(PRICE_DECIMALS)
    noise = 1 + config.noise * Stream.PRICE_NOISE.seeded(seed).standard_normal(len(tariff))
    price = tariff * config.scale * noise * (1 - config.pv_discount * sunshine)
    if config.periods is None:
        return Prices(price, _derived_periods(price, period.horizon.step_h))
    names = steps_at(config.periods, period.clock_h)
    return Prices(price, np.array([PERIODS.index(name) for name in names]))


def _by_the_clock(config: PriceConfig, period: Period, notes: Notes) -> Float[Array, " slot"]:
    """Each slot's mean of the curve, or of the tariff's steps."""
    scaled = "" if config.scale == 1 else f" times {config.scale:g}"
    if config.real_time:
        notes.assume(
            f"Prices per kWh change each slot, along a daily curve from {min(config.curve):g} to "
            f"{max(config.curve):g}{scaled} (price.curve, price.real_time, price.file)."
        )
        return curve_means(config.curve, period)
    notes.assume(f"Prices per kWh, by clock hour: {config.tariff}{scaled} (price.tariff, price.file).")
    return steps_within_slots(config.tariff, period).mean(1)


def _derived_periods(price: Float[Array, " slot"], step_h: float) -> Int[Array, " slot"]:
    """Each day's dearest third of its price range is peak, and its cheapest third is low."""
    slots_a_day = max(round(24 / step_h), 1)
    days = max(round(len(price) / slots_a_day), 1)  # a short rest joins the last day
    day = np.minimum(np.arange(len(price)) // slots_a_day, days - 1)
    first_slots = np.arange(days) * slots_a_day
    cheapest = np.minimum.reduceat(price, first_slots)[day]
    dearest = np.maximum.reduceat(price, first_slots)[day]
    third = (dearest - cheapest) / 3
    return np.select([price <= cheapest + third, price >= dearest - third], [LOW, PEAK], OFF_PEAK)
