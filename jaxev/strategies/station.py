"""A booked station: plan its clusters, and run its day."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxev.exact import bookings as exact
from jaxev.model.pytrees import Array
from jaxev.model.result import Bound, Proposal
from jaxev.model.scenario import Scenario
from jaxev.model.station import Station
from jaxev.physics.batch import cores
from jaxev.rules.station import run_day
from jaxev.scoring.bookings import Cluster, clusters_of
from jaxev.search.encodings.starts import search_starts
from jaxev.search.loop import OPTIMISERS, Search, convergence

STRATEGIES = ("uncontrolled", "tou", "exact", *OPTIMISERS)
WEIGHTS = np.linspace(0, 1, 11).round(1)
PLAN_NOTE = (
    "The objective and the bound are the day-ahead plan's, summed over the clusters, not the day's. The metrics are "
    "the real day's."
)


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
