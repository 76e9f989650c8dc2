"""From the config to a booked station and its cars."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from jaxev.build.fleets import Cars
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.schema import Config
from jaxev.demand import bookings as demand
from jaxev.errors import InputError
from jaxev.exact import bookings as exact
from jaxev.io.sessions.bookings import read_bookings
from jaxev.io.tables.sheet import read_sheet
from jaxev.model.fleet import Fleet
from jaxev.model.pytrees import Array
from jaxev.model.station import Station


def _in_slots(spec: dict[str, Any], period: Period) -> tuple[Array, Array]:
    step_h = period.horizon.step_h
    edges, modes = np.array(spec["cluster_edges_h"]) / step_h, np.array(spec["mode_minutes"]) / 60 / step_h
    whole = np.allclose(np.r_[edges, modes], np.r_[edges, modes].round())
    if not whole or period.clock_h[0] or edges[-1] > period.horizon.slots or (np.diff(edges) <= 0).any():
        raise InputError(
            "A station needs a horizon from midnight that covers station.cluster_edges_h, and horizon.step_minutes "
            "must divide those and station.mode_minutes."
        )
    return edges.round().astype(int), modes.round().astype(int)


def build_station(config: Config, spec: dict[str, Any], period: Period, bus: int, notes: Notes) -> tuple[Cars, Station]:
    (edges, mode_slots), step_h, random = (
        _in_slots(spec, period),
        period.horizon.step_h,
        np.random.default_rng([config.fleet.seed, 11]),
    )
    if config.fleet.file:
        sheet = read_sheet(config.fleet, "fleet")
        booked = read_bookings(sheet, spec["cluster_edges_h"], spec["mode_minutes"], spec["car_kwh"])
        booked["mode"] = booked["mode"].mask(
            booked["mode"] < 0, demand.choose_modes(spec, 1 - booked.estimated_kwh.to_numpy() / spec["car_kwh"], random)
        )
        notes.warn(*sheet.notes)
    else:
        booked = pd.DataFrame(demand.draw_bookings(spec, config.fleet.size, random))
        notes.assume(
            f"{len(booked)} bookings follow station.bookings, with fleet.seed={config.fleet.seed} (fleet.size, "
            "fleet.file)."
        )
    wanted = np.zeros((len(edges) - 1, len(mode_slots)), int)
    np.add.at(wanted, (booked.cluster, booked["mode"]), 1)
    fitting = np.array(
        [
            exact.packing(row, mode_slots, spec["booked_chargers"], slots).sum(0)
            for row, slots in zip(wanted, np.diff(edges), strict=True)
        ]
    )
    booked["accepted"] = booked.groupby(["cluster", "mode"]).cumcount() < fitting[booked.cluster, booked["mode"]]
    if not booked.accepted.all():
        notes.warn(
            f"{(~booked.accepted).sum()} bookings do not fit in their clusters and were turned down: "
            f"{', '.join(booked.name[~booked.accepted])}."
        )
    walk_ins = pd.DataFrame(demand.draw_walk_ins(spec, step_h, np.random.default_rng([config.fleet.seed, 12])))
    walk_ins["end"] = walk_ins.slot + mode_slots[walk_ins["mode"]]
    walk_ins = walk_ins[walk_ins.end <= period.horizon.slots].assign(
        cluster=-1, accepted=True, estimated_kwh=lambda x: x.real_kwh
    )
    cars = pd.concat(
        [booked.assign(slot=edges[booked.cluster], end=edges[booked.cluster + 1]), *[walk_ins] * bool(len(walk_ins))],
        ignore_index=True,
    )
    fleet = Fleet.of(
        bus=bus,
        arrival_h=cars.slot * step_h,
        departure_h=cars.end * step_h,
        energy_kwh=cars.real_kwh,
        max_kw=cars.real_kwh / (mode_slots[cars["mode"]] * step_h),
        capacity_kwh=spec["car_kwh"],
        arrival_soc=1 - cars.real_kwh / spec["car_kwh"],
    )
    given = {name: cars[name].to_numpy() for name in ("cluster", "accepted", "mode", "estimated_kwh")}
    given |= {"mode_slots": mode_slots, "cluster_edges": edges}
    given["mode_price"] = np.array([float(spec["mode_price"][mode]) for mode in range(len(mode_slots))])
    given |= {f.name: f.type(spec[f.name]) for f in fields(Station) if f.type is float or f.type is int}
    station = Station(**given)
    names = cars.name.mask(
        cars.name.duplicated(keep=False), cars.name + " (" + (cars.index + 1).astype(str) + ")"
    ).to_numpy()
    notes.tables["bookings"] = cars[["cluster", "accepted", "estimated_kwh", "real_kwh"]].assign(
        session=names, minutes=mode_slots[cars["mode"]] * step_h * 60
    )
    return Cars(fleet, names, np.full(len(names), "station", object)), station
