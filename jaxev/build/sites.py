"""From the config and the series files to the site: prices, other demand, PV, weather, caps and the battery."""

from typing import Any

import numpy as np

from jaxev.build.grids import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import BatteryConfig, Config
from jaxev.config.validation import PERIODS
from jaxev.io.series.reader import Series
from jaxev.io.series.resample import resampled
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import LOW, OFF_PEAK, PEAK, Site

SERIES = ("price", "load", "pv", "ambient")


def _steps(steps: Any, clock_h: Array) -> Array:
    """A value, or pairs of a clock hour and the value from then on; the last runs on past midnight."""
    hours, values = zip(*steps if isinstance(steps, list) else [[0, steps]], strict=True)
    return np.array(values)[np.searchsorted(hours, clock_h + 1e-9) - 1]


def _minutes(period: Period) -> Array:
    """The clock at points spread through each slot."""
    points = int(np.clip(round(period.horizon.step_h * 12), 1, 288))
    return (period.clock_h[:, None] + (np.arange(points) + 0.5) / points * period.horizon.step_h) % 24


def _curve(values: list[float], period: Period) -> Array:
    return np.interp(_minutes(period), np.arange(len(values)) * 24 / len(values), values, period=24).mean(1)


def derived_periods(price: Array, slots_per_day: int) -> Array:
    """Each day's dearest third of its price range is peak, and its cheapest third is low."""
    day = np.minimum(np.arange(len(price)) // slots_per_day, max(round(len(price) / slots_per_day) - 1, 0))
    first = np.flatnonzero(np.diff(day, prepend=-1))
    low, high = np.minimum.reduceat(price, first)[day], np.maximum.reduceat(price, first)[day]
    return np.select([price <= low + (high - low) / 3, price >= high - (high - low) / 3], [LOW, PEAK], OFF_PEAK)


def _prices(
    config: Config, period: Period, read: dict[str, Array], sunshine: Array, notes: Notes
) -> tuple[Array, Array]:
    price = config.price
    if "price" in read:
        values = read["price"] * price.scale
    else:
        notes.assume(
            f"Prices per kWh, by clock hour: {price.tariff}{f' times {price.scale:g}' * (price.scale != 1)} "
            "(price.tariff, price.file)."
        )
        noise = 1 + price.noise * np.random.default_rng([config.fleet.seed, 21]).standard_normal(len(sunshine))
        values = (
            _steps(price.tariff, _minutes(period)).mean(1).round(12)
            * price.scale
            * noise
            * (1 - price.pv_discount * sunshine)
        )
    if price.periods is None or "price" in read:
        return values, derived_periods(values, max(round(24 / period.horizon.step_h), 1))
    return values, np.array([PERIODS.index(name) for name in _steps(price.periods, period.clock_h)])


def _loads_kva(config: Config, period: Period, network: Network | None, read: dict[str, Array], notes: Notes) -> Array:
    load, shape = config.load, _curve(config.load.curve, period) * config.load.scale
    lagging = 1 + 1j * np.tan(np.arccos(load.power_factor))
    if network is None:
        if "load" not in read:
            notes.assume(f"The site's other demand peaks at {load.peak_kw:g} kW (load.peak_kw, load.file).")
        return (read["load"] * load.scale if "load" in read else load.peak_kw * shape)[None] * lagging
    if network.sgen_kva.any() and "pv" not in read:
        notes.assume(
            f"The net's static generators give their saved {network.sgen_kva.real.sum():,.1f} kW in every slot; "
            "pv.file replaces them."
        )
    generated = network.sgen_kva[:, None] * ("pv" not in read)
    if "load" not in read:
        notes.assume(
            "The net's loads are peaks, and follow a daily curve; by default a household's (load.curve, load.file)."
        )
        return network.load_kva[:, None] * shape - generated
    each = np.isin(np.arange(len(network.load_kva)), network.load_buses) * lagging
    nominal = network.load_kva if network.load_kva.real.sum() > 0 else each
    how = "drawn at every load bus" if load.per == "load" else "the total, shared as the net's loads are"
    notes.assume(f"load.file is {how} (load.per).")
    return (each if load.per == "load" else nominal / nominal.real.sum())[:, None] * read[
        "load"
    ] * load.scale - generated


def _pv_share(config: Config, network: Network | None, used: bool, notes: Notes) -> Array:
    if network is None:
        return np.ones(1)
    buses = np.arange(len(network.load_kva))
    if config.pv.bus is not None:
        return 1.0 * (buses == network.positions([config.pv.bus], "pv.bus"))
    by_sgen = bool(config.pv.file) and network.sgen_kva.real.sum() > 0
    weight = network.sgen_kva.real if by_sgen else np.isin(buses, network.load_buses[: 1 if config.station else None])
    if used:
        notes.assume(
            f"PV is shared among the {np.count_nonzero(weight)} buses of the net's "
            f"{'static generators' if by_sgen else 'loads'} (pv.bus)."
        )
    return weight / weight.sum()


def build_site(
    config: Config, period: Period, network: Network | None, series: dict[str, Series], notes: Notes
) -> Site:
    read = {
        key: resampled(one, key, period.starts, 3600 * period.horizon.step_h, period.zone)
        for key, one in series.items()
    }
    for key, one in series.items():
        notes.warn(*one.sheet.notes)
        notes.skipped(key, one.skipped)
    sunshine = _curve(config.pv.curve, period)
    clouds = (1 + config.pv.noise * np.random.default_rng([config.fleet.seed, 22]).standard_normal(len(sunshine))).clip(
        0
    )
    pv_kw: Array = config.pv.scale * read.get("pv", config.pv.kwp * (sunshine * clouds).clip(0, 1))
    if pv_kw.any() and "pv" not in read:
        notes.assume(f"PV of {config.pv.kwp:g} kWp follows a fair day's curve (pv.curve, pv.file).")
    kva = (
        _loads_kva(config, period, network, read, notes)
        - _pv_share(config, network, pv_kw.any(), notes)[:, None] * pv_kw
    )
    ambient_c: Array = config.ambient.scale * (
        read["ambient"] if "ambient" in read else _curve(config.ambient.curve, period)
    )
    if network is not None and len(network.grids[0].transformers.branch):
        if "ambient" not in read:
            notes.assume(
                f"The air is at {ambient_c.min():.0f} to {ambient_c.max():.0f} °C (season={config.season}, "
                "ambient.file)."
            )
        elif ambient_c.max() > 60:
            notes.warn(
                f"An air temperature of {ambient_c.max():.0f} °C looks wrong. Set ambient.unit to F or K if it is not "
                "Celsius."
            )
    caps = [
        None if cap is None else _steps(cap, _minutes(period)).min(1) * 1.0
        for cap in (config.site.limit_kw, config.site.max_charging)
    ]
    price, periods = _prices(config, period, read, sunshine, notes)
    return Site(
        price,
        periods,
        ambient_c,
        kva.real.copy(),
        kva.imag.copy(),
        pv_kw,
        caps[0],
        None if caps[1] is None else np.floor(caps[1]),
    )


def battery_row(config: BatteryConfig, period: Period, network: Network | None, notes: Notes) -> Fleet:
    power_kw, soc = (
        config.power_kw or config.capacity_kwh / 2,
        config.min_soc if config.start_soc is None else config.start_soc,
    )
    bus = network.battery[0] if network and network.battery else 0
    where = f" at bus {network.grids[0].bus_id[bus]}" if network else ""
    notes.assume(
        f"The battery{where} holds {config.capacity_kwh:g} kWh, gives {power_kw:g} kW and starts {soc:.0%} full "
        "(battery.*)."
    )
    limits = {name: getattr(config, name) for name in ("efficiency", "capacity_kwh", "min_soc", "max_soc")}
    stay = {"arrival_h": 0, "departure_h": period.horizon.hours, "energy_kwh": 0}
    return Fleet.of(bus=bus, max_kw=power_kw, discharge_kw=power_kw, arrival_soc=soc, stationary=True, **stay, **limits)
