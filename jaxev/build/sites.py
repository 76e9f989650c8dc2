"""From the config and the series files to the site: prices, other demand, PV, weather, caps and the battery."""

from dataclasses import fields

import numpy as np
from jaxtyping import Float

from jaxev.build import loads, prices, series_checks
from jaxev.build.clock import curve_means, steps_within_slots
from jaxev.build.net_profiles import net_demand
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import SITE_CAPS, BatteryConfig, Config, SiteConfig
from jaxev.io.rates.rate import Rate
from jaxev.io.series.reader import Series
from jaxev.io.series.resample import resampled
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Site

SERIES = ("price", "load", "pv", "ambient")
DEFAULT_BATTERY_H = 2  # the time in which a battery without battery.power_kw fills

BySlot = Float[Array, " slot"]


def build_site(
    config: Config, period: Period, network: Network | None, series: dict[str, Series], rate: Rate | None, notes: Notes
) -> Site:
    parts = {key: _on_slots(key, one, period, notes) for key, one in series.items()}
    files = {key: np.sum(list(by_name.values()), axis=0) for key, by_name in parts.items()}
    caps = _caps(config.site, period)
    limit_kw = np.max(caps.get("limit_kw", np.inf))
    sunshine = curve_means(config.pv.curve, period)
    if "pv" in files:
        # A scale below 0 asks for the turn of the sign that the reader has made already.
        pv_kw = files["pv"] * (abs(config.pv.scale) if series["pv"].negated else config.pv.scale)
        series_checks.warn_of_absurd_size("pv", pv_kw.max(), network, limit_kw, notes)
        series_checks.warn_of_pv_at_night(pv_kw, period, notes)
    else:
        pv_kw = loads.pv_from_curve_kw(config.pv, sunshine, config.fleet.seed, notes)
    own = net_demand(config, period, network, notes)
    static_kva = loads.static_generation_kva(network, own.sgen, notes) if network and "pv" not in files else 0
    if "load" in files and config.load.by_bus:
        loads_kva = loads.loads_by_bus_kva(config.load, period, network, parts["load"], notes)
    else:
        loads_kva = loads.loads_kva(config.load, period, network, files.get("load"), own.load, notes)
    if "load" in files:
        series_checks.warn_of_absurd_size("load", np.abs(loads_kva.real.sum(0)).max(), network, limit_kw, notes)
    demand_kva = loads_kva - static_kva + own.storage.power_kva
    demand_kva = demand_kva - loads.pv_by_bus_kw(config.pv, pv_kw, network, bool(config.station), notes)
    ambient_c = _ambient_c(config, period, network, files.get("ambient"), notes)
    if rate and rate.energy:
        price = prices.rate_prices(config.price, period, rate.energy)
    elif "price" in files:
        price = prices.file_prices(config.price, period, files["price"])
    else:
        price = prices.tariff_prices(config.price, period, sunshine, config.fleet.seed, notes)
    return Site(
        price=price.per_kwh,
        period=price.period,
        ambient_c=ambient_c,
        load_kw=demand_kva.real.copy(),
        load_kvar=demand_kva.imag.copy(),
        pv_kw=pv_kw + own.sgen.solar_kw,
        **caps,
    )


def _on_slots(key: str, series: Series, period: Period, notes: Notes) -> dict[str, BySlot]:
    """Each part of the series, by its name."""
    parts = series.parts or {series.column: series}
    step_s = 3600 * period.horizon.step_h
    by_name = {name: resampled(part, key, period.starts, step_s, period.zone) for name, part in parts.items()}
    notes.assume(series_checks.reading_of(key, series))
    for guess in series.sheet.guesses:
        notes.assume(guess)
    notes.warn(*series.sheet.notes)
    notes.skipped(key, series.skipped)
    return by_name


def _ambient_c(config: Config, period: Period, network: Network | None, file_c: BySlot | None, notes: Notes) -> BySlot:
    unscaled_c = curve_means(config.ambient.curve, period) if file_c is None else file_c
    ambient_c = config.ambient.scale * unscaled_c
    if file_c is None and network is not None and network.has_transformers:
        notes.assume(
            f"The air is at {ambient_c.min():.0f} to {ambient_c.max():.0f} °C (season={config.season}, ambient.file)."
        )
    return ambient_c


def _caps(config: SiteConfig, period: Period) -> dict[str, BySlot]:
    """The caps that are set, by their field of `Site`. A slot takes the lowest value that holds within it."""
    caps = {}
    for field in fields(config):
        steps = getattr(config, field.name)
        if field.name in SITE_CAPS and steps is not None:
            lowest = steps_within_slots(steps, period).min(1).astype(float)
            caps[field.name] = np.floor(lowest) if field.metadata.get("whole") else lowest
    return caps


def battery_row(config: BatteryConfig, period: Period, network: Network | None, notes: Notes) -> Fleet:
    """The site's battery, as a car that stays all the time and wants nothing."""
    power_kw = config.power_kw or config.capacity_kwh / DEFAULT_BATTERY_H
    soc = config.min_soc if config.start_soc is None else config.start_soc
    bus = network.battery.bus if network and network.battery else 0
    where = f" at bus {network.grid.bus_id[bus]}" if network else ""
    notes.assume(
        f"The battery{where} holds {config.capacity_kwh:g} kWh, gives {power_kw:g} kW and starts {soc:.0%} full "
        "(battery.*)."
    )
    return Fleet.of(
        bus=bus,
        arrival_h=0,
        departure_h=period.horizon.hours,
        energy_kwh=0,
        max_kw=power_kw,
        discharge_kw=power_kw,
        efficiency=config.efficiency,
        capacity_kwh=config.capacity_kwh,
        arrival_soc=soc,
        min_soc=config.min_soc,
        max_soc=config.max_soc,
        stationary=True,
    )
