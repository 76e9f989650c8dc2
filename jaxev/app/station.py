"""A booked station: build its cars, plan its clusters, and run its day."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxev.app.fleets import Cars
from jaxev.app.notes import Notes
from jaxev.app.period import Period
from jaxev.app.schema import Config
from jaxev.demand import bookings as demand
from jaxev.errors import InputError
from jaxev.exact import bookings as exact
from jaxev.io.bookings import read_bookings
from jaxev.io.tables import read_sheet
from jaxev.model.fleet import Fleet
from jaxev.model.result import Bound, Proposal
from jaxev.model.scenario import Scenario
from jaxev.model.station import Station
from jaxev.model.tree import Array
from jaxev.physics.batch import cores
from jaxev.rules.station import run_day
from jaxev.scoring.bookings import Cluster, clusters_of
from jaxev.search.loop import OPTIMISERS, Search, convergence
from jaxev.search.starts import search_starts

STRATEGIES = ("uncontrolled", "tou", "exact", *OPTIMISERS)
WEIGHTS = np.linspace(0, 1, 11).round(1)
PLAN_NOTE = (
    "The objective and the bound are the day-ahead plan's, summed over the clusters, not the day's. The metrics are "
    "the real day's."
)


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


def knee(cost: Array, ratio: Array) -> int:
    """The point of a front nearest to its ideal corner, each figure scaled to the front's own range."""
    distance = np.hypot(*((x - x.min()) / max(np.ptp(x), 1e-9) for x in (cost, ratio)))
    nearest = np.flatnonzero(distance <= distance.min() + 1e-9)
    return int(nearest[np.abs(WEIGHTS[nearest] - 0.5).argmin()])


def _on_all_cores(function: Callable[[Any], Any], items: Sequence) -> list:
    """The MILP solver uses one core, and lets go of Python's lock."""
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))


class Planner:
    """All strategies of a run share the extremes, and the weights that the first front gives."""

    def __init__(self, scenario: Scenario, station: Station, tradeoff: float | None, search: Search) -> None:
        self.scenario, self.station, self.search = scenario, station, search
        self.weights: Array | None = None if tradeoff is None else np.full(len(station.cluster_edges) - 1, tradeoff)
        self.solved: dict[tuple[int, float], tuple[Array, float]] = {}

    @cached_property
    def clusters(self) -> list[Cluster]:
        return _on_all_cores(
            lambda one: one.with_extremes(exact.extremes(one)), clusters_of(self.scenario, self.station)
        )

    def _exact(self, cluster: int, weight: float) -> tuple[Array, float]:
        if (cluster, weight) not in self.solved:
            self.solved[cluster, weight] = exact.best_plan(self.clusters[cluster], weight)
        return self.solved[cluster, weight]

    def _front(self, name: str, search: Search) -> tuple[Array, dict[str, Any]]:
        """Return each cluster's plan at its weight, and the tables. Each weight takes the best plan that any found."""
        weights = np.tile(WEIGHTS, (len(self.clusters), 1))
        weights = weights if self.weights is None else np.c_[weights, self.weights]
        if name == "exact":
            plans, history = (
                np.array(_on_all_cores(lambda k: [self._exact(k, w)[0] for w in weights[k]], range(len(weights)))),
                None,
            )
        else:
            random = np.random.default_rng(search.seed)
            plans, state = search_starts(
                search,
                self.clusters,
                weights,
                [exact.packed_starts(c, random, search.population) for c in self.clusters],
            )
            history = np.fmin.accumulate(state.history, 1)[:, : state.step.max()].reshape(*weights.shape, -1)
        figures = np.array([cluster.figures_of(row) for cluster, row in zip(self.clusters, plans, strict=True)])
        scores = np.array(
            [cluster.mixed(w[:, None], *pair) for cluster, w, pair in zip(self.clusters, weights, figures, strict=True)]
        )
        ties = (
            1e-9
            * np.array([cluster.mixed(0.5, *pair) for cluster, pair in zip(self.clusters, figures, strict=True)])[
                :, None
            ]
        )
        best = (scores + ties).argmin(2) if search.tuned or name == "exact" else np.indices(weights.shape)[1]
        plans, figures = np.take_along_axis(plans, best[..., None], 1), np.take_along_axis(figures, best[:, None], 2)
        knees, every = np.array([knee(*pair[:, : len(WEIGHTS)]) for pair in figures]), np.arange(len(plans))
        chosen = knees if self.weights is None else np.full(len(plans), -1)
        self.weights = weights[every, chosen]
        final = sum(
            c.mixed(w, *pair) for c, w, pair in zip(self.clusters, self.weights, figures[every, :, chosen], strict=True)
        )
        cluster, column = np.indices((len(plans), len(WEIGHTS))).reshape(2, -1)
        front = {
            "cluster": cluster,
            "weight": WEIGHTS[column],
            "cost": figures[cluster, 0, column],
            "papr": figures[cluster, 1, column],
        }
        tables = {"front": front | {"knee": column == knees[cluster]}}
        return plans[every, chosen], tables | (
            {}
            if history is None
            else {"convergence": convergence([("search", np.r_[history[every, chosen].sum(0), final])])}
        )

    def chosen_weights(self) -> Array:
        if self.weights is None:
            self._front("epso", replace(self.search, optimiser="epso"))
        return self.weights

    def bound(self) -> Bound:
        value = sum(_on_all_cores(lambda pair: self._exact(*pair)[1], list(enumerate(self.chosen_weights()))))
        return Bound(float(value), "mixed-integer programme of the plan, not of the day", (PLAN_NOTE,))

    def propose(self, name: str, search: Search) -> Proposal:
        """`uncontrolled` packs each cluster from its start, and `tou` takes the cheapest plan."""
        tables: dict[str, Any] = {}
        if name in ("uncontrolled", "tou"):
            plans = [
                self._exact(k, 1.0)[0] if name == "tou" else exact.packed_starts(c)[0]
                for k, c in enumerate(self.clusters)
            ]
        else:
            plans, tables = self._front(name, search)
        station, step_h, weights = self.station, self.scenario.horizon.step_h, self.chosen_weights()
        start, rows = np.round(self.scenario.fleet.arrival_h[: len(station.mode)] / step_h).astype(int), []
        for k, (cluster, plan, weight) in enumerate(zip(self.clusters, plans, weights, strict=True)):
            start[cluster.session[cluster.session >= 0]] += plan[cluster.session >= 0]
            figures = cluster.figures_of(plan)
            rows.append((k, weight, *figures, *cluster.normalised(*figures), cluster.mixed(weight, *figures)))
        table = pd.DataFrame(
            rows, columns=["cluster", "weight", "cost", "papr", "normalised_cost", "normalised_papr", "objective"]
        )
        schedule, charger = run_day(self.scenario, station, start)
        sessions = {"charger": np.array([f"charger {k + 1}" if k >= 0 else None for k in charger], object)}
        sessions |= {
            "booked": station.cluster >= 0,
            "start_h": start * step_h,
            "end_h": (start + station.mode_slots[station.mode]) * step_h,
        }
        terms = {name: float(table[name].sum()) for name in ("normalised_cost", "normalised_papr")}
        metrics = {
            "booked_cost": table.cost.sum(),
            "booked_papr": table.papr[table.papr > 0].mean(),
            "bookings_turned_down": (~station.accepted).sum(),
        }
        return Proposal(
            schedule,
            tables | {"clusters": table.to_dict("list")},
            (PLAN_NOTE,),
            float(table.objective.sum()),
            terms,
            metrics,
            sessions,
        )
