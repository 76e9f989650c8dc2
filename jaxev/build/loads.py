"""The demand other than the cars', and the PV that is taken off it. Without a grid there is one bus."""

import numpy as np
from jaxtyping import Complex, Float

from jaxev.build.bus_loads import bus_loads
from jaxev.build.clock import curve_means
from jaxev.build.net_profiles import Followed
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import LoadConfig, PvConfig
from jaxev.demand.streams import Stream
from jaxev.errors import InputError
from jaxev.model.pytrees import Array

ROUNDING = 1e-12  # of a sum of powers


def loads_kva(
    config: LoadConfig, period: Period, network: Network | None, file_kw: Array | None, own: Followed, notes: Notes
) -> Complex[Array, "bus slot"]:
    if file_kw is not None:
        return _loads_from_file(config, network, file_kw, notes)
    shape = curve_means(config.curve, period) * config.scale
    if network is None:
        notes.assume(f"The site's other demand peaks at {config.peak_kw:g} kW (load.peak_kw, load.file).")
        return (config.peak_kw * shape)[None] * _kva_per_kw(config)
    peak_kva = _without_profile_kva(network.load_kva, own)
    if peak_kva.any():
        notes.assume(
            f"The net's loads{_qualifier(own)} are peaks, and follow a daily curve; by default a household's "
            "(load.curve, load.file)."
        )
    return peak_kva[:, None] * shape + own.power_kva * config.scale


def loads_by_bus_kva(
    config: LoadConfig, period: Period, network: Network | None, by_name_kw: dict[str, Array], notes: Notes
) -> Complex[Array, "bus slot"]:
    if network is None:
        raise InputError("load.by_bus=true needs a grid. Set grid.file or grid.name, or add columns: load.column=A+B.")
    power_kva, rest_kva = bus_loads(by_name_kw, network, _kva_per_kw(config), notes)
    return config.scale * power_kva + abs(config.scale) * rest_kva[:, None] * curve_means(config.curve, period)


def _without_profile_kva(nominal_kva: Complex[Array, " bus"], own: Followed) -> Complex[Array, " bus"]:
    rest_kva = nominal_kva - own.nominal_kva
    return np.where(abs(rest_kva) > ROUNDING * abs(nominal_kva), rest_kva, 0)


def _qualifier(own: Followed) -> str:
    return " without a profile" if np.any(own.nominal_kva) else ""


def _kva_per_kw(config: LoadConfig) -> complex:
    return 1 + 1j * np.tan(np.arccos(config.power_factor))


def _loads_from_file(
    config: LoadConfig, network: Network | None, file_kw: Float[Array, " slot"], notes: Notes
) -> Complex[Array, "bus slot"]:
    if network is None:
        return (file_kw * config.scale)[None] * _kva_per_kw(config)
    alike = network.is_load_bus * _kva_per_kw(config)
    if config.per == "load":
        notes.assume("load.file is drawn at every load bus (load.per).")
        share = alike
    else:
        notes.assume("load.file is the total, shared as the net's loads are (load.per).")
        nominal_kva = network.load_kva if network.has_demand else alike
        share = nominal_kva / nominal_kva.real.sum()
    return share[:, None] * file_kw * config.scale


def static_generation_kva(network: Network, own: Followed, notes: Notes) -> Complex[Array, "bus #slot"]:
    constant_kva = _without_profile_kva(network.sgen_kva, own)
    if constant_kva.any():
        notes.assume(
            f"The net's static generators{_qualifier(own)} give their saved {constant_kva.real.sum():,.1f} kW in "
            "every slot; pv.file replaces them."
        )
    return constant_kva[:, None] + own.power_kva


def pv_from_curve_kw(
    config: PvConfig, sunshine: Float[Array, " slot"], seed: int, notes: Notes
) -> Float[Array, " slot"]:
    clouds = 1 + config.noise * Stream.CLOUDS.seeded(seed).standard_normal(len(sunshine))
    share_of_rating = (sunshine * clouds.clip(0)).clip(0, 1)
    pv_kw = config.scale * (config.kwp * share_of_rating)
    if pv_kw.any():
        notes.assume(f"PV of {config.kwp:g} kWp follows a fair day's curve (pv.curve, pv.file).")
    return pv_kw


def pv_by_bus_kw(
    config: PvConfig, pv_kw: Float[Array, " slot"], network: Network | None, at_station: bool, notes: Notes
) -> Float[Array, "bus slot"]:
    if network is None:
        return pv_kw[None]
    if config.bus is not None:
        return network.mask(network.positions([config.bus], "pv.bus"))[:, None] * pv_kw
    if config.file and network.sgen_kva.real.sum() > 0:
        hosts = "static generators"
        weight = network.sgen_kva.real
    else:
        hosts = "loads"
        weight = network.mask(network.load_buses[:1]) if at_station else network.is_load_bus
    if pv_kw.any():
        notes.assume(f"PV is shared among the {np.count_nonzero(weight)} buses of the net's {hosts} (pv.bus).")
    return (weight / weight.sum())[:, None] * pv_kw
