"""From the config to a booked station and its cars."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from jaxev.build.cars import Cars
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.build.station_days import Calendar, calendar_of, in_slots
from jaxev.build.tables import typed_table
from jaxev.config.schema import Config, FleetConfig
from jaxev.demand.bookings import Bookings, Drivers, WalkIns, choose_modes, draw_bookings, draw_walk_ins
from jaxev.demand.streams import Stream
from jaxev.errors import InputError
from jaxev.exact.bookings import packing
from jaxev.io.sessions.bookings import read_bookings
from jaxev.io.tables.sheet import read_sheet
from jaxev.model.fleet import Fleet
from jaxev.model.horizon import Horizon
from jaxev.model.pytrees import Array
from jaxev.model.station import Line, Station

T = TypeVar("T")

NO_CLUSTER = -1  # a walk-in's


@dataclass(frozen=True)
class StationSettings(Drivers):
    """What the station offers and charges; `Station` explains the fields."""

    booked_chargers: int
    walk_in_chargers: int
    cluster_edges_h: list[float]
    mode_minutes: list[int | float]  # whole where they can be, for the messages
    mode_price: list[float]
    fee_booked: float
    fee_walk_in: float
    error_allowed: float
    error_surcharge: float
    margin: float
    low_tariff_bonus: float
    battery_surcharge: float
    line: Line | None = None


class _Slots(NamedTuple):
    calendar: Calendar
    of_mode: Int[Array, " mode"]


def build_station(config: Config, spec: dict[str, Any], period: Period, bus: int, notes: Notes) -> tuple[Cars, Station]:
    """`spec` is the config's `station` section."""
    settings = _part_of(spec, StationSettings, notes)
    calendar = calendar_of(np.array(settings.cluster_edges_h), period, notes)
    slots = _Slots(calendar, in_slots(np.array(settings.mode_minutes) / 60, period.horizon.step_h))
    if config.fleet.file:
        booked = _bookings_from_file(config.fleet, settings, calendar, notes)
    else:
        booked = _drawn_bookings(config.fleet, _part_of(spec, Bookings, notes), calendar, notes)
    cars = _with_stays(booked, slots, settings.booked_chargers, notes)
    walk_ins = _walk_ins(_part_of(spec, WalkIns, notes), slots, period.horizon, config.fleet.seed)
    if len(walk_ins):
        cars = pd.concat([cars, walk_ins], ignore_index=True)

    names = _unique_names(cars.name)
    charging_h = slots.of_mode[cars["mode"]] * period.horizon.step_h
    saved = cars[["cluster", "accepted", "estimated_kwh", "real_kwh"]]
    notes.tables["bookings"] = saved.assign(session=names, minutes=charging_h * 60)
    fleet = _fleet(cars, charging_h, bus, settings.car_kwh, period.horizon.step_h)
    return Cars(fleet, names, stations=np.full(len(names), "station", object)), _station(settings, slots, cars)


def _part_of(spec: dict[str, Any], kind: type[T], notes: Notes) -> T:
    """The section holds the keys of three dataclasses. With a file of bookings, it need not have those to draw them."""
    return typed_table(kind, "station", spec, notes, shared_with=(StationSettings, Bookings, WalkIns))


def _bookings_from_file(
    config: FleetConfig, settings: StationSettings, calendar: Calendar, notes: Notes
) -> pd.DataFrame:
    sheet = read_sheet(config, "fleet")
    minutes: list[Any] = settings.mode_minutes  # the reader compares with fractions as well as with whole numbers
    booked = read_bookings(sheet, settings.cluster_edges_h, minutes, settings.car_kwh)
    booked["cluster"] += booked.pop("day") * calendar.in_cycle
    is_inside = (booked.cluster < len(calendar.clusters.first)).to_numpy()
    sheet.require(is_inside, "a day and a cluster within the horizon (horizon.hours)")
    if booked.cluster.max() < (calendar.cycles - 1) * calendar.in_cycle:
        notes.warn("fleet.file has no booking on the horizon's last day. Give it a column day, or lower horizon.hours.")
    notes.warn(*sheet.notes)
    soc = 1 - booked.estimated_kwh.to_numpy() / settings.car_kwh
    chosen = choose_modes(settings, soc, Stream.BOOKINGS.seeded(config.seed))
    is_left_open = booked["mode"] < 0
    return booked.assign(mode=booked["mode"].mask(is_left_open, chosen))


def _drawn_bookings(config: FleetConfig, bookings: Bookings, calendar: Calendar, notes: Notes) -> pd.DataFrame:
    """Day after day, so that a longer horizon begins as a shorter one does."""
    if len(bookings.bookings) > calendar.in_cycle:
        raise InputError(
            f"station.bookings has {len(bookings.bookings)} rows, but station.cluster_edges_h makes "
            f"{calendar.in_cycle} clusters. Give a row for each."
        )
    random = Stream.BOOKINGS.seeded(config.seed)
    days = [pd.DataFrame(draw_bookings(bookings, config.size, random)) for _ in range(calendar.cycles)]
    booked = pd.concat(day.assign(cluster=day.cluster + k * calendar.in_cycle) for k, day in enumerate(days))
    booked = _numbered(booked[booked.cluster < len(calendar.clusters.first)], "booking")
    notes.assume(
        f"{len(booked)} bookings follow station.bookings, with fleet.seed={config.seed} (fleet.size, fleet.file)."
    )
    return booked


def _numbered(cars: pd.DataFrame, kind: str) -> pd.DataFrame:
    return cars.reset_index(drop=True).assign(name=[f"{kind} {k + 1}" for k in range(len(cars))])


def _with_stays(booked: pd.DataFrame, slots: _Slots, chargers: int, notes: Notes) -> pd.DataFrame:
    """A booked car's stay is its whole cluster."""
    accepted = _accepted(booked, slots, chargers)
    if not accepted.all():
        notes.warn(
            f"{(~accepted).sum()} bookings do not fit in their clusters and were turned down: "
            f"{', '.join(booked.name[~accepted])}."
        )
    return booked.assign(
        accepted=accepted,
        slot=slots.calendar.clusters.first[booked.cluster],
        end=slots.calendar.clusters.end[booked.cluster],
    )


def _accepted(booked: pd.DataFrame, slots: _Slots, chargers: int) -> Bool[Array, " booking"]:
    """Each cluster takes as many bookings as its chargers can hold; of one mode, the first to have booked."""
    lengths = slots.calendar.clusters.length
    wanted = np.zeros((len(lengths), len(slots.of_mode)), int)
    np.add.at(wanted, (booked.cluster, booked["mode"]), 1)
    fitting = np.zeros_like(wanted)
    for cluster, length in enumerate(lengths):
        fitting[cluster] = packing(wanted[cluster], slots.of_mode, chargers, length).sum(0)
    booked_earlier = booked.groupby(["cluster", "mode"]).cumcount().to_numpy()
    return booked_earlier < fitting[booked.cluster, booked["mode"]]


def _walk_ins(spec: WalkIns, slots: _Slots, horizon: Horizon, seed: int) -> pd.DataFrame:
    """A walk-in charges at once. One that could not finish within the horizon is left out."""
    random = Stream.WALK_INS.seeded(seed)
    calendar = slots.calendar
    midnights_h = np.arange(0, calendar.wall_h[-1], 24 * np.ceil(max(spec.open_h.until_h, 24) / 24))
    days = [pd.DataFrame(draw_walk_ins(spec, horizon.step_h, random)) for _ in midnights_h]
    arrival_h = np.concatenate([h + day.slot * horizon.step_h for h, day in zip(midnights_h, days, strict=True)])
    cars = _numbered(pd.concat(days), "walk-in").assign(slot=calendar.slot_at(arrival_h))
    cars = cars.assign(
        end=cars.slot + slots.of_mode[cars["mode"]],
        cluster=NO_CLUSTER,
        accepted=True,
        estimated_kwh=cars.real_kwh,
    )
    return cars[cars.end <= horizon.slots]


def _unique_names(names: pd.Series) -> Array:
    numbered = names + " (" + (names.index + 1).astype(str) + ")"
    return names.mask(names.duplicated(keep=False), numbered).to_numpy()


def _fleet(cars: pd.DataFrame, charging_h: Array, bus: int, car_kwh: float, step_h: float) -> Fleet:
    """Each car draws the one power that fills it in the time of its mode."""
    return Fleet.of(
        bus=bus,
        arrival_h=cars.slot * step_h,
        departure_h=cars.end * step_h,
        energy_kwh=cars.real_kwh,
        max_kw=cars.real_kwh / charging_h,
        capacity_kwh=car_kwh,
        arrival_soc=1 - cars.real_kwh / car_kwh,
    )


def _station(settings: StationSettings, slots: _Slots, cars: pd.DataFrame) -> Station:
    modes = len(slots.of_mode)
    if len(settings.mode_price) < modes:
        raise InputError(f"station.mode_price cannot be used as given. Give one for each of the {modes} modes.")
    if settings.line and (settings.line.kv <= 0 or min(settings.line) < 0):
        raise InputError(f"station.line={list(settings.line)} is impossible. Give kV above 0, and ohms of 0 or more.")
    return Station(
        cluster=cars.cluster.to_numpy(),
        accepted=cars.accepted.to_numpy(),
        mode=cars["mode"].to_numpy(),
        estimated_kwh=cars.estimated_kwh.to_numpy(),
        mode_slots=slots.of_mode,
        mode_price=np.array(settings.mode_price[:modes]),
        clusters=slots.calendar.clusters,
        day=slots.calendar.day,
        fee_booked=settings.fee_booked,
        fee_walk_in=settings.fee_walk_in,
        error_allowed=settings.error_allowed,
        error_surcharge=settings.error_surcharge,
        margin=settings.margin,
        low_tariff_bonus=settings.low_tariff_bonus,
        battery_surcharge=settings.battery_surcharge,
        line=settings.line,
        clusters_in_cycle=slots.calendar.in_cycle,
        booked_chargers=settings.booked_chargers,
        walk_in_chargers=settings.walk_in_chargers,
    )
