"""Build a study's pandapower net from the tables in its config."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandapower as pp

from jaxev.io.grids.elements import Net

# Columns of `net.load`: each load's weight among the places to charge at home, at work and in public.
CHARGING_WEIGHTS = ("home_weight", "work_weight", "public_weight")


class Line(NamedTuple):
    from_bus: int
    to_bus: int
    r_ohm: float
    x_ohm: float
    rating_kva: float  # at nominal voltage


class Load(NamedTuple):
    bus: int
    peak_kw: float
    home_weight: float | None = None
    work_weight: float | None = None
    public_weight: float | None = None


class Generator(NamedTuple):
    bus: int
    p_mw: float
    vm_pu: float


class Capacitor(NamedTuple):
    bus: int
    kvar: float


@dataclass(frozen=True)
class Slack:
    bus: int
    kv: float
    vm_pu: float


@dataclass(frozen=True, kw_only=True)
class TransformerDesign:
    sn_mva: float
    vn_lv_kv: float
    vk_percent: float
    vkr_percent: float
    pfe_kw: float
    other_columns: dict[str, object] = field(default_factory=dict)  # of `net.trafo`, such as those of its taps


@dataclass(frozen=True, kw_only=True)
class Transformer(TransformerDesign):
    hv_bus: int
    lv_bus: int


@dataclass(frozen=True)
class Feeder:
    """A low-voltage feeder with a house at each of its buses, which count from 0 at its transformer."""

    first_bus: int  # the copies' buses are numbered on from this
    house_kw: float
    transformer: TransformerDesign
    lines: list[Line]
    at: list[int] = field(default_factory=list)  # each of these buses gets a copy


@dataclass(frozen=True)
class NetTables:
    base_mva: float
    power_factor: float
    slack: Slack
    lines: list[Line] = field(default_factory=list)  # each starts at a bus that is already supplied
    transformers: list[Transformer] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    capacitors: list[Capacitor] = field(default_factory=list)
    feeder: Feeder | None = None


def build_net(tables: NetTables, scale: float = 1.0) -> Net:
    """`scale` multiplies every load and rating and divides every impedance, which leaves the voltages as they are."""
    if tables.feeder:
        tables = _with_feeders(tables, tables.feeder)
    net = pp.create_empty_network(sn_mva=tables.base_mva * scale)
    kv = _nominal_kv(tables)
    buses = sorted(kv)
    pp.create_buses(net, len(buses), [kv[bus] for bus in buses], index=buses)
    pp.create_ext_grid(net, tables.slack.bus, tables.slack.vm_pu)
    _add_lines(net, tables.lines, scale)
    for transformer in tables.transformers:
        _add_transformer(net, transformer, kv[transformer.hv_bus], scale)
    _add_loads(net, tables.loads, tables.power_factor, scale)
    for generator in tables.generators:
        pp.create_gen(net, generator.bus, generator.p_mw * scale, generator.vm_pu, controllable=False)
    for capacitor in tables.capacitors:
        pp.create_shunt(net, capacitor.bus, -capacitor.kvar * scale / 1e3, step=0, max_step=1)
    return net


def _with_feeders(tables: NetTables, feeder: Feeder) -> NetTables:
    lines = list(tables.lines)
    transformers = list(tables.transformers)
    loads = list(tables.loads)
    houses = len(feeder.lines) + 1
    for copy, bus in enumerate(feeder.at):
        first = feeder.first_bus + copy * houses
        transformers.append(Transformer(hv_bus=bus, lv_bus=first, **vars(feeder.transformer)))
        lines += [line._replace(from_bus=first + line.from_bus, to_bus=first + line.to_bus) for line in feeder.lines]
        loads += [Load(first + house, feeder.house_kw) for house in range(houses)]
    return replace(tables, lines=lines, transformers=transformers, loads=loads, feeder=None)


def _nominal_kv(tables: NetTables) -> dict[int, float]:
    """The slack and the transformers set the voltage levels, and lines pass them on."""
    kv = {tables.slack.bus: tables.slack.kv}
    for transformer in tables.transformers:
        kv[transformer.lv_bus] = transformer.vn_lv_kv
    for line in tables.lines:
        kv[line.to_bus] = kv[line.from_bus]
    return kv


def _add_lines(net: Net, lines: list[Line], scale: float) -> None:
    from_bus, to_bus, r_ohm, x_ohm, rating_kva = map(np.array, zip(*lines, strict=True))
    kv = net.bus.vn_kv[from_bus].to_numpy()
    pp.create_lines_from_parameters(
        net,
        from_bus,
        to_bus,
        length_km=1.0,
        r_ohm_per_km=r_ohm / scale,
        x_ohm_per_km=x_ohm / scale,
        c_nf_per_km=0.0,
        max_i_ka=scale * rating_kva / (3**0.5 * 1e3 * kv),
        index=np.arange(len(lines)) + 1,  # as the papers number them
    )


def _add_transformer(net: Net, transformer: Transformer, vn_hv_kv: float, scale: float) -> None:
    columns = transformer.other_columns | {
        "hv_bus": transformer.hv_bus,
        "lv_bus": transformer.lv_bus,
        "sn_mva": transformer.sn_mva * scale,
        "vn_lv_kv": transformer.vn_lv_kv,
        "vk_percent": transformer.vk_percent,
        "vkr_percent": transformer.vkr_percent,
        "pfe_kw": transformer.pfe_kw * scale,
    }
    i0_percent = transformer.pfe_kw / transformer.sn_mva / 10  # the current of the iron losses, and no more
    pp.create_transformer_from_parameters(net, vn_hv_kv=vn_hv_kv, i0_percent=i0_percent, **columns)


def _add_loads(net: Net, loads: list[Load], power_factor: float, scale: float) -> None:
    bus, peak_kw, *weights = np.array(loads, float).T
    given = {name: weight for name, weight in zip(CHARGING_WEIGHTS, weights, strict=True) if not np.isnan(weight).all()}
    p_mw = peak_kw * scale / 1e3
    q_mvar = p_mw * np.tan(np.arccos(power_factor))
    pp.create_loads(net, bus.astype(int), p_mw, q_mvar, **given)
