"""Warn of settings that the user has changed, and that do nothing in this run.

Those that depend on the strategy are not listed here.
"""

from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any, NamedTuple

from jaxev.build.cars import KEYS_FOR_EVERY_CAR
from jaxev.build.net_limits import LIMITS_WITH_FALLBACK
from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.sites import SERIES
from jaxev.build.usage import Usage
from jaxev.config.compose import changed_settings
from jaxev.config.schema import Config
from jaxev.config.validation import matches
from jaxev.io.grids.branches import THERMAL_COLUMNS
from jaxev.io.rates.rate import Rate
from jaxev.io.sessions.reader import Sessions
from jaxev.io.tables.source import LoadSource, MeterSource, SeriesSource, SessionSource, Source

MAX_NAMED_KEYS = 6


class Unused(NamedTuple):
    keys: str  # patterns, with spaces between them
    when: Callable[[Usage], Any]  # they do nothing
    since: str  # the reason, and then the remedy
    spared: str = ""  # patterns of exceptions, in which {season} is the run's
    verdict: str = "not used"


def _always(run: Usage) -> bool:
    return True


def _under(section: str, names: Iterable[str]) -> str:
    """Patterns for these keys of a section, and for all keys inside them."""
    return " ".join(f"{section}.{name} {section}.{name}.*" for name in names)


def _without_file(section: str, source: type, spared: str = "") -> Unused:
    return Unused(
        _under(section, [field.name for field in fields(source) if field.name != "file"]),
        lambda run: not getattr(run.config, section).file,
        f"there is no {section}.file to read. Give one.",
        spared=spared,
    )


def _other_generator(name: str) -> Unused:
    return Unused(
        f"fleet.{name}.*",
        lambda run: run.generator not in (name, None),
        f"the cars come from another generator. Set fleet.source={name}.",
    )


def _replaced(key: str, section: str, name: str) -> Unused:
    return Unused(
        key,
        lambda run: getattr(getattr(run.config, section), name) is not None,
        f"{section}.{name} takes its place. Set {section}.{name}=null.",
    )


def _without_weight(keys: str, term: str) -> Unused:
    return Unused(
        keys,
        lambda run: not run.weighs(term),
        f"{term} has no weight. Set objective.weights.{term}.",
        verdict="not used in the objective",
    )


def _other_heat_model(name: str) -> Unused:
    return Unused(
        f"thermal.{name}.*",
        lambda run: run.config.thermal.model != name,
        f"another heat model runs. Set thermal.model={name}.",
    )


_NO_PV = "there is no PV for that. Set pv.kwp or pv.file."
_GENERATORS = ("commuters", "residents", "trips", "listed")
_HEAT_CONSTANTS = [name for name in THERMAL_COLUMNS if name != "max_hot_spot_c"]

# A key is warned about once, for the first row that holds.
UNUSED = (
    # A booked station
    Unused(
        "fleet.*",
        lambda run: run.at_station,
        "a booked station's cars follow station.* and its bookings. Change those, or use another study.",
        spared=_under("fleet", ["file", "encoding", "sheet", "decimal", "size", "seed", "buses"]),
    ),
    Unused(
        "objective.*_price objective.transformer_life_h objective.tradeoff_terms",
        lambda run: run.at_station,
        "a booked station weighs only its cost against its flatness. Set objective.tradeoff, or use another study.",
    ),
    Unused(
        "fleet.size station.bookings station.booked_* station.estimate_sd",
        lambda run: run.at_station and run.config.fleet.file,
        "the bookings come from fleet.file. Change that file, or leave it out.",
        spared="station.booked_chargers",
    ),
    Unused(
        "station.booked_kwh",
        lambda run: run.config.fleet.size,
        "fleet.size draws each booking's energy from station.booked_soc_beta. Change that, or leave out fleet.size.",
    ),
    Unused(
        "station.open_h station.walk_in_* station.fee_walk_in",
        lambda run: not run.station_has("walk_ins_per_h"),
        "nobody walks in. Set station.walk_ins_per_h above 0.",
    ),
    Unused(
        "station.line",
        lambda run: run.has_grid,
        "the grid's own lines give the losses. Leave it out.",
    ),
    Unused(
        "fleet.buses",
        lambda run: run.at_station and run.has_grid and len(run.config.fleet.buses or ()) > 1,
        "a booked station stands at one bus, the first. Give only that.",
        verdict="used only in part",
    ),
    # Files
    _without_file("fleet", SessionSource, spared="fleet.capacity_kwh"),
    *(_without_file(section, SeriesSource) for section in SERIES),
    _without_file("load", LoadSource),
    _without_file("pv", MeterSource),
    _without_file("plan", Source),
    Unused(
        "plan.date_order plan.timezone plan.ignore_offsets", _always, "a plan has slots, and no times. Leave that out."
    ),
    # The grid
    Unused(
        "limits.* thermal.* ambient.* objective.transformer_* fleet.buses fleet.columns.bus pv.bus battery.bus "
        "load.per load.power_factor grid.sized_for grid.controls grid.max_settings objective.switch_price",
        lambda run: not run.has_grid,
        "there is no grid. Set grid.file or grid.name.",
    ),
    Unused(
        "grid.tables.* grid.sized_for",
        lambda run: run.has_named_grid,
        "grid.file or grid.name takes the place of the study's tables. Change that net, or leave it out.",
    ),
    Unused(
        "grid.max_settings limits.max_switches objective.switch_price objective.weights.switching_cost",
        lambda run: run.cannot_switch,
        "nothing is switched. Set grid.controls=true, on a net with a tap changer or a capacitor.",
    ),
    Unused(
        "objective.weights.switching_cost",
        lambda run: not run.config.objective.switch_price,
        "a switch has no price. Set objective.switch_price.",
    ),
    Unused(
        "objective.switch_price",
        lambda run: run.config.objective.weights.get("switching_cost") == 0,
        "switching_cost has a weight of 0. Leave that out.",
        verdict="not used in the objective",
    ),
    Unused("grid.sized_for", lambda run: not run.scales_grid, "there is no size to scale the grid to. Set fleet.size."),
    Unused(
        "thermal.* ambient.* limits.*hot_spot_c objective.transformer_*",
        lambda run: run.lacks_transformers,
        "the grid has no two-winding transformer to heat. Add one to the net.",
    ),
    Unused(
        "limits.*trafo_percent",
        lambda run: run.lacks_any_transformer,
        "the grid has no transformer. Add one to the net, or set limits.line_percent.",
    ),
    *(_replaced(f"limits.fallback.{name}", "limits", name) for name in LIMITS_WITH_FALLBACK),
    Unused(
        "limits.fallback.*",
        _always,
        f"there is no such fallback. Use one of: {', '.join(LIMITS_WITH_FALLBACK)}.",
        spared=_under("limits.fallback", LIMITS_WITH_FALLBACK),
    ),
    _other_heat_model("ieee"),
    _other_heat_model("iec"),
    Unused(
        "thermal.ieee.* thermal.iec.*",
        _always,
        "that heat model has no such constant. `jaxev --cfg` lists those that it has.",
        spared=_under("thermal.*", _HEAT_CONSTANTS) + " " + _under("thermal.iec", ["k11", "k21", "k22"]),
    ),
    # Cars from a file
    Unused(
        "fleet.size",
        lambda run: run.replays_file and not run.scales_grid,
        "the cars come from fleet.file. fleet.source=events draws that many from it.",
    ),
    Unused(
        "fleet.source",
        lambda run: run.replays_file and run.config.fleet.source != "file",
        "the cars come from fleet.file. Keep one of the two.",
    ),
    Unused(
        "fleet.share fleet.days " + _under("fleet", _GENERATORS),
        lambda run: run.config.fleet.file,
        "the cars come from fleet.file. Change that file, or leave it out.",
        spared="fleet.commuters.min_soc",  # which a file's cars take too
    ),
    Unused(
        "fleet.capacity_kwh fleet.commuters.min_soc",
        lambda run: run.config.fleet.file and not run.replays_file,
        "event matrices know no batteries. Leave out fleet.source=events.",
    ),
    Unused("fleet.buses", lambda run: run.file_gives("bus"), "fleet.file names the buses. Set fleet.columns.bus=none."),
    Unused(
        "fleet.capacity_kwh",
        lambda run: run.file_gives("capacity_kwh"),
        "fleet.file gives every battery's size. Set fleet.columns.capacity_kwh=none.",
    ),
    Unused(
        "fleet.commuters.min_soc",
        lambda run: run.file_gives("min_soc"),
        "fleet.file gives it for every car. Set fleet.columns.min_soc=none.",
    ),
    Unused(
        "fleet.columns.duration fleet.duration_unit",
        lambda run: run.config.fleet.columns.departure,
        "fleet.columns.departure ends each stay. Leave that out.",
    ),
    *(_replaced(f"fleet.columns.{name}", "fleet", name) for name in KEYS_FOR_EVERY_CAR),
    # Cars from a generator
    *(_other_generator(name) for name in _GENERATORS),
    _replaced("fleet.share", "fleet", "size"),
    _replaced("fleet.commuters.efficiency", "fleet", "efficiency"),
    _replaced("fleet.listed.charger_kw", "fleet", "max_kw"),
    Unused(
        "fleet.capacity_kwh",
        lambda run: run.generator,
        "drawn cars have their own batteries. Change the generator's table, such as fleet.commuters.models.",
    ),
    Unused(
        "fleet.days",
        lambda run: run.config.fleet.source != "trips",
        "only trip chains have days to choose from. Set fleet.source=trips, or horizon.hours for a longer run.",
    ),
    Unused(
        "fleet.commuters.distance_km.*",
        lambda run: run.lists_every_commuter,
        "fleet.commuters.first_socs gives every car's charge. Set that to [], or raise fleet.size.",
    ),
    Unused("fleet.seed", lambda run: not run.is_random, "nothing in this scenario is drawn. Set seed for the search."),
    # The horizon
    _replaced("horizon.start_hour", "horizon", "start"),
    Unused(
        "horizon.start_hour",
        lambda run: run.has_dated_sessions,
        "the horizon starts at midnight on a day of fleet.file. Set horizon.start, with a time.",
    ),
    Unused(
        "horizon.span",
        lambda run: not run.config.fleet.file or (run.config.horizon.start and run.config.horizon.hours),
        "it is for a fleet.file without both horizon.start and horizon.hours. Leave it out.",
    ),
    # Prices, other demand, PV and weather
    Unused(
        _under("price", ["demand_charge", *(field.name for field in fields(SeriesSource))]),
        lambda run: run.rate,
        "price.file is a rate, with its own charges and hours. Change that file.",
        spared="price.file price.encoding price.column",
    ),
    Unused(
        "price.demand_minutes objective.weights.demand_cost",
        lambda run: run.lacks_demand_charge,
        "there is no demand charge. Set price.demand_charge, or give a rate that has one.",
    ),
    Unused(
        "price.tariff price.real_time price.curve price.periods price.noise price.pv_discount",
        lambda run: run.config.price.file,
        "the prices come from price.file. Change that file, or leave it out.",
    ),
    Unused(
        "price.tariff",
        lambda run: run.config.price.real_time,
        "the prices follow price.curve. Set price.real_time=false.",
    ),
    Unused(
        "price.curve",
        lambda run: not run.config.price.real_time,
        "the prices follow price.tariff. Set price.real_time=true.",
    ),
    Unused("load.per", lambda run: run.config.load.by_bus, "load.by_bus gives each bus its own. Keep one of the two."),
    Unused(
        "load.curve load.peak_kw",
        lambda run: run.config.load.file and not run.config.load.by_bus,
        "the other demand comes from load.file. Set load.scale, or leave out the file.",
    ),
    Unused("load.peak_kw", lambda run: run.has_grid, "the net's loads are the peaks. Set load.scale."),
    Unused("load.per", lambda run: not run.config.load.file, "there is no load.file to share out. Give one."),
    Unused("load.power_factor", lambda run: run.follows_net_loads, "the net's loads have their own. Change the net."),
    Unused(
        "load.curve load.scale",
        lambda run: not (run.has_grid or run.config.load.file or run.config.load.peak_kw),
        "the site has no other demand. Set load.peak_kw or load.file.",
    ),
    Unused(
        "pv.kwp pv.noise",
        lambda run: run.config.pv.file,
        "the PV comes from pv.file. Set pv.scale, or leave out the file.",
    ),
    Unused("pv.noise pv.bus", lambda run: not run.adds_pv, _NO_PV),
    Unused("pv.scale", lambda run: not (run.adds_pv or run.has_net_pv), _NO_PV),
    Unused(
        "pv.curve",
        lambda run: not (run.has_curve_pv or run.has_sunshine_discount),
        "no PV follows it. Set pv.kwp, without a pv.file.",
    ),
    _replaced("ambient.curve", "ambient", "file"),
    Unused("seasons.*", _always, "the run is in another season. Set season.", spared="seasons.{season}.*"),
    Unused(
        "season",
        lambda run: not (run.takes_season_air or run.takes_season_loads or run.takes_season_curve),
        "no transformer here is in the season's air, and no load is the season's. Set load.curve or pv.curve.",
    ),
    Unused(
        "seasons.*.ambient_c",
        lambda run: not run.takes_season_air,
        "no transformer here is in the season's air. Give a grid with one, and no ambient.curve or ambient.file.",
    ),
    Unused(
        "seasons.*.house_kw",
        lambda run: not run.takes_season_loads,
        "only the village's own grid has those houses. Set load.scale.",
    ),
    Unused(
        "seasons.*.load_curve",
        lambda run: not run.takes_season_curve,
        "the other demand follows load.curve or load.file. Change that.",
    ),
    # The battery
    Unused(
        "battery.* station.battery_surcharge",
        lambda run: not run.config.battery.capacity_kwh,
        "there is no battery. Set battery.capacity_kwh.",
        spared="battery.capacity_kwh",
    ),
    # The objective
    _without_weight("objective.unmet_price", "unmet_cost"),
    _without_weight("objective.peak_price", "peak_cost"),
    Unused(
        "price.demand_charge",
        lambda run: run.config.objective.weights.get("demand_cost") == 0,
        "demand_cost has a weight of 0. Leave that out.",
        verdict="not used in the objective",
    ),
    _without_weight("objective.wear_price", "wear_cost"),
    _without_weight("objective.transformer_*", "ageing_cost"),
    Unused(
        "objective.tradeoff_terms",
        lambda run: run.config.objective.tradeoff is None,
        "nothing mixes them. Set objective.tradeoff.",
    ),
    # The drawn days
    Unused("risk.accepted", lambda run: not run.config.risk.days, "no days are drawn. Set risk.days."),
)


def warn_of_unused(
    config: Config,
    notes: Notes,
    network: Network | None = None,
    sessions: Sessions | None = None,
    rate: Rate | None = None,
) -> None:
    """With the run's network, sessions and rate, this also finds the settings that their content makes idle."""
    run = Usage(config, network, sessions, rate)
    unexplained = {key: value for key, value in changed_settings(config).items() if not _asks_for_nothing(value)}
    for row in UNUSED:
        spared = row.spared.format(season=config.season)
        keys = [key for key in unexplained if matches(key, row.keys) and not matches(key, spared)]
        if keys and row.when(run):
            notes.warn(_warning(row, {key: unexplained.pop(key) for key in keys}))


def _asks_for_nothing(value: Any) -> bool:
    """A cleared key, or a column that is to be passed over."""
    return value is None or value == "none"


def _warning(row: Unused, settings: dict[str, Any]) -> str:
    names = [f"{key}={value}" if type(value) in (int, float) else key for key, value in settings.items()]
    if len(names) > MAX_NAMED_KEYS:
        names[MAX_NAMED_KEYS - 1 :] = [f"{len(names) - MAX_NAMED_KEYS + 1} more"]
    *earlier, last = names
    subject = f"{', '.join(earlier)} and {last} are" if earlier else f"{last} is"
    return f"{subject} {row.verdict}, since {row.since}"
