"""The typed config. `conf/config.yaml` holds the defaults that are study data, and docs/config.md explains each key.

A study's own tables are plain dictionaries here, since each study has other keys. `build/tables.py` gives them types.
"""

from dataclasses import dataclass, field, is_dataclass
from typing import Any

from omegaconf import MISSING

from jaxev.io.tables.source import LoadSource, MeterSource, SeriesSource, SessionSource, Source


@dataclass
class HorizonConfig:
    start: str | None = None
    hours: float | None = None
    step_minutes: float = 15
    timezone: str | None = None
    start_hour: float = 12
    span: str = "day"


@dataclass
class GridConfig:
    file: str | None = None
    name: str | None = None
    controls: bool | None = None
    max_settings: int | None = None
    sized_for: int | None = None
    tables: dict[str, Any] | None = None


@dataclass
class LimitsConfig:
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None
    line_percent: float | None = None
    trafo_percent: float | None = None
    hot_spot_c: float | None = None
    bus_kw: float | None = None
    ext_grid_kw: float | None = None
    max_switches: int | None = None
    trafo_loading: str = "current"
    fallback: dict[str, float] = field(default_factory=dict)


@dataclass
class ThermalConfig:
    model: str = "ieee"
    upgraded_paper: bool | None = None
    start_oil_c: float | None = None
    start_hot_spot_c: float | None = None
    ieee: dict[str, float] = field(default_factory=dict)
    iec: dict[str, float] = field(default_factory=dict)


@dataclass
class FleetConfig(SessionSource):
    source: str | None = None
    size: int | None = None
    share: float | None = None
    seed: int = "${seed}"  # type: ignore[assignment]
    buses: list[int] | None = None
    max_kw: float | None = None
    min_kw: float | None = None
    step_kw: float | None = None
    on_off: bool = False
    efficiency: float | None = None
    discharge: bool = False
    days: int = 1
    commuters: dict[str, Any] = field(default_factory=dict)
    residents: dict[str, Any] = field(default_factory=dict)
    trips: dict[str, Any] = field(default_factory=dict)
    listed: dict[str, Any] = field(default_factory=dict)


@dataclass
class CurveConfig(SeriesSource):
    curve: list[float] = field(default_factory=list)
    scale: float = 1.0


@dataclass
class LoadConfig(CurveConfig, LoadSource):
    per: str = "site"
    peak_kw: float = 0.0
    power_factor: float = 0.9


@dataclass
class PvConfig(CurveConfig, MeterSource):
    kwp: float = 0.0
    bus: int | None = None
    noise: float = 0.0


@dataclass
class PriceConfig(SeriesSource):
    tariff: Any = MISSING
    real_time: bool = False
    curve: list[float] = field(default_factory=list)
    periods: Any = None
    scale: float = 1.0
    noise: float = 0.0
    pv_discount: float = 0.0
    export_share: float = 1.0
    demand_charge: float = 0.0
    demand_minutes: int | None = None


@dataclass
class SiteConfig:
    """Each of `SITE_CAPS` is a field of `Site`. It is a number, or pairs of a clock hour and the cap from then on."""

    limit_kw: Any = None
    export_limit_kw: Any = None
    max_charging: Any = field(default=None, metadata={"whole": True})
    wiring: str | None = None


SITE_CAPS = ("limit_kw", "export_limit_kw", "max_charging")


@dataclass
class BatteryConfig:
    capacity_kwh: float = 0.0
    power_kw: float | None = None
    bus: int | None = None
    efficiency: float = 0.95
    min_soc: float = 0.1
    max_soc: float = 1.0
    start_soc: float | None = None
    price_per_kwh: float = 150.0
    cycles: float = 3500.0
    depth_exponent: float = 0.795
    dispatch: str = "rule"


@dataclass
class ObjectiveConfig:
    weights: dict[str, float] = field(default_factory=dict)
    tradeoff: Any = None  # a number; at a station also a list, by cluster
    tradeoff_terms: list[str] = field(default_factory=list)
    unmet_price: float | None = None
    peak_price: float = MISSING
    wear_price: float = MISSING
    switch_price: float = 0.0
    transformer_price: float = MISSING
    transformer_life_h: float = MISSING


@dataclass
class SearchConfig:
    preset: str = "tuned"
    population: int | None = None
    generations: int | None = None
    patience: int | None = None
    restarts: int | None = None
    refine_rounds: int = 30
    load_flow: str = "linear"
    encoding: str | None = None
    queue: str = "least_charged"
    checkpoint_s: float = 10.0
    tuned: dict[str, Any] = field(default_factory=dict)
    paper: dict[str, Any] = field(default_factory=dict)


@dataclass
class RulesConfig:
    preset: str = "tuned"


@dataclass
class BoundConfig:
    enabled: bool = True
    time_limit_s: float = 90.0
    stop_gap: float = 0.002


@dataclass
class RiskConfig:
    days: int = 0
    accepted: float = 0.05


@dataclass
class OutputConfig:
    format: str | None = None
    report: bool = True
    ocpp: str | None = None
    returns: list[str] | None = None


@dataclass
class DevicesConfig:
    cpus: int | None = None
    coordinator: str | None = None
    processes: int = 1
    process_id: int = 0


@dataclass
class Config:
    study: str = MISSING
    calibration: str | None = None
    season: str = "summer"
    strategy: str = "ga"
    baselines: list[str] = field(default_factory=list)
    seed: int = 0
    horizon: HorizonConfig = field(default_factory=HorizonConfig)
    grid: GridConfig = field(default_factory=GridConfig)
    limits: LimitsConfig = field(default_factory=LimitsConfig)
    thermal: ThermalConfig = field(default_factory=ThermalConfig)
    fleet: FleetConfig = field(default_factory=FleetConfig)
    price: PriceConfig = field(default_factory=PriceConfig)
    load: LoadConfig = field(default_factory=LoadConfig)
    pv: PvConfig = field(default_factory=PvConfig)
    ambient: CurveConfig = field(default_factory=CurveConfig)
    site: SiteConfig = field(default_factory=SiteConfig)
    battery: BatteryConfig = field(default_factory=BatteryConfig)
    station: dict[str, Any] | None = None
    plan: Source = field(default_factory=Source)
    objective: ObjectiveConfig = field(default_factory=ObjectiveConfig)
    search: SearchConfig = field(default_factory=SearchConfig)
    rules: RulesConfig = field(default_factory=RulesConfig)
    bound: BoundConfig = field(default_factory=BoundConfig)
    risk: RiskConfig = field(default_factory=RiskConfig)
    output: OutputConfig = field(default_factory=OutputConfig)
    devices: DevicesConfig = field(default_factory=DevicesConfig)
    seasons: dict[str, Any] = field(default_factory=dict)


def flattened(tree: Any, prefix: str = "") -> dict[str, Any]:
    """The values of a config, or of nested dictionaries, by dotted key."""
    branches = vars(tree) if is_dataclass(tree) else tree
    if not isinstance(branches, dict):
        return {prefix.removesuffix("."): tree}
    values = {}
    for name, branch in branches.items():
        values.update(flattened(branch, f"{prefix}{name}."))
    return values
