"""From the config and the series files to the site: prices, other demand, PV, weather, caps and the battery."""

from dataclasses import fields

import numpy as np
from jaxtyping import Complex, Float

from jaxev.build import loads, prices
from jaxev.build.clock import curve_means, steps_within_slots
from jaxev.build.net_profiles import NetDemand, net_demand
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import BatteryConfig, Config, SiteConfig
from jaxev.io.series.reader import Series
from jaxev.io.series.resample import resampled
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Site

SERIES = ("price", "load", "pv", "ambient")
HOTTEST_AIR_C = 60  # above any on record
DEFAULT_BATTERY_H = 2  # the time in which a battery without battery.power_kw fills

BySlot = Float[Array, " slot"]


def build_site(
    config: Config, period: Period, network: Network | None, series: dict[str, Series], notes: Notes
) -> Site:
    files = _on_slots(series, period, notes)
    sunshine = curve_means(config.pv.curve, period)
    if "pv" in files:
        pv_kw = config.pv.scale * files["pv"]
    else:
        pv_kw = loads.pv_from_curve_kw(config.pv, sunshine, config.fleet.seed, notes)
    own = net_demand(config, period, network, notes)
    demand_kva = _other_demand_kva(config, period, network, files, own, notes)
    demand_kva = demand_kva - loads.pv_by_bus_kw(config.pv, pv_kw, network, bool(config.station), notes)
    ambient_c = _ambient_c(config, period, network, files.get("ambient"), notes)
    if "price" in files:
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
        **_caps(config.site, period),
    )


def _on_slots(series: dict[str, Series], period: Period, notes: Notes) -> dict[str, BySlot]:
    files = {}
    for key, one in series.items():
        files[key] = resampled(one, key, period.starts, 3600 * period.horizon.step_h, period.zone)
        notes.warn(*one.sheet.notes)
        notes.skipped(key, one.skipped)
    return files


def _other_demand_kva(
    config: Config, period: Period, network: Network | None, files: dict[str, BySlot], own: NetDemand, notes: Notes
) -> Complex[Array, "bus slot"]:
    """The loads, less what the net itself generates."""
    static_kva = loads.static_generation_kva(network, own.sgen, notes) if network and "pv" not in files else 0
    loads_kva = loads.loads_kva(config.load, period, network, files.get("load"), own.load, notes)
    return loads_kva - static_kva + own.storage.power_kva


def _ambient_c(config: Config, period: Period, network: Network | None, file_c: BySlot | None, notes: Notes) -> BySlot:
    unscaled_c = curve_means(config.ambient.curve, period) if file_c is None else file_c
    ambient_c = config.ambient.scale * unscaled_c
    if network is None or not network.has_transformers:
        return ambient_c
    if file_c is None:
        notes.assume(
            f"The air is at {ambient_c.min():.0f} to {ambient_c.max():.0f} °C (season={config.season}, ambient.file)."
        )
    elif ambient_c.max() > HOTTEST_AIR_C:
        notes.warn(
            f"An air temperature of {ambient_c.max():.0f} °C looks wrong. Set ambient.unit to F or K if it is not "
            "Celsius."
        )
    return ambient_c


def _caps(config: SiteConfig, period: Period) -> dict[str, BySlot]:
    """The caps that are set, by their field of `Site`. A slot takes the lowest value that holds within it."""
    caps = {}
    for field in fields(config):
        steps = getattr(config, field.name)
        if steps is not None:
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
