"""The strategies of a booked station. Each chooses a start for every booking; the day then follows from that."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxev.exact import bookings
from jaxev.model.pytrees import Array
from jaxev.model.result import Proposal, Result, Table
from jaxev.model.scenario import Scenario
from jaxev.model.station import Station
from jaxev.rules.station import NO_CHARGER, run_day
from jaxev.scoring.bookings import Cluster, Starts, clusters_of
from jaxev.scoring.cashflow import cash_flow
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.station_losses import losses
from jaxev.scoring.terms.bookings import Figures, mixed, normalised
from jaxev.search.curtail import curtailed
from jaxev.search.optimisers import OPTIMISERS
from jaxev.search.ranking import Stage, convergence
from jaxev.search.starts_search import search_starts
from jaxev.search.starts_seeds import with_fills
from jaxev.strategies import battery, exact
from jaxev.strategies.extras import Extras
from jaxev.strategies.searches import search_keys
from jaxev.strategies.strategy import Can, Need, Settings, Strategy

WEIGHTS = np.linspace(0, 1, 11).round(1)  # of the cost, along the front
TIE = 1e-9
KNEES_BY = "epso"  # under a strategy that has no front of its own
PLAN_NOTE = (
    "The objective and the bound are the day-ahead plan's, summed over the clusters, not the day's. The metrics are "
    "the real day's."
)


# The front: a plan for each cluster at each weight.


class Front(NamedTuple):
    weights: Float[Array, "cluster weight"]  # `WEIGHTS`, and then the cluster's own if that is not among them
    plans: Int[Array, "cluster weight booking"]
    figures: Float[Array, "cluster figure weight"]
    history: Float[Array, "cluster weight generation"] | None

    def knees(self) -> Int[Array, " cluster"]:
        return np.array([_knee(Figures(*figures[:, : len(WEIGHTS)])) for figures in self.figures])


def _knee(figures: Figures) -> int:
    """The point of a front nearest to its ideal corner, each figure scaled to the front's own range."""
    distance = np.hypot(*((each - each.min()) / max(np.ptp(each), TIE) for each in figures))
    nearest = np.flatnonzero(distance <= distance.min() + TIE)
    return int(nearest[np.abs(WEIGHTS[nearest] - 0.5).argmin()])


def _best_by_weight(cluster: Cluster, weights: Array, plans: Starts) -> Starts:
    """Each weight takes the best of all these plans. Of equals it takes the one that is best in both figures."""
    figures = cluster.figures(plans)
    objective = mixed(cluster.at_weight(weights[:, None]).goals, figures)
    return plans[(objective + TIE * mixed(cluster.at_weight(0.5).goals, figures)).argmin(1)]


def _searched(clusters: list[Cluster], weights: Array, optimiser: str, settings: Settings) -> tuple[Array, Array]:
    """Return the plans `[cluster, run, weight, booking]`, and the first run's history."""
    search = replace(settings.search, optimiser=optimiser)
    random = np.random.default_rng(search.seed)
    runs = []
    for run in range(search.restarts):
        seeds = [bookings.packed_starts(cluster, random, search.population) for cluster in clusters]
        if search.tuned:
            seeds = list(map(with_fills, clusters, seeds))
        runs.append(search_starts(search, clusters, weights, seeds, run))
        if search.driver.stopped:
            break
    return np.stack([found.plans for found in runs], 1), runs[0].history


def _solved(clusters: list[Cluster], weights: Array, settings: Settings) -> Array:
    def of_cluster(k: int) -> list[Starts]:
        return [bookings.best_plan(clusters[k].at_weight(w), settings.time_limit_s).starts for w in weights[k]]

    return np.array(bookings.on_all_cores(of_cluster, range(len(clusters))))[:, None]


def front_of(name: str, clusters: list[Cluster], settings: Settings) -> Front:
    weights = np.tile(WEIGHTS, (len(clusters), 1))
    own = np.array([cluster.goals.weight for cluster in clusters])
    if not np.isin(own, WEIGHTS).all():
        weights = np.c_[weights, own]
    history = None
    if name in OPTIMISERS:
        found, history = _searched(clusters, weights, name, settings)
    else:
        found = _solved(clusters, weights, settings)

    plans = []
    for cluster, row, runs in zip(clusters, weights, found, strict=True):
        if settings.search.tuned or history is None:
            plans.append(_best_by_weight(cluster, row, np.concatenate(runs)))
        else:  # as published, a weight sees only its own runs
            plans.append(runs[cluster.at_weight(row).objective(runs).argmin(0), np.arange(len(row))])
    figures = np.array([cluster.figures(row) for cluster, row in zip(clusters, plans, strict=True)])
    return Front(weights, np.array(plans), figures, history)


def knee_weights(scenario: Scenario, strategy: str, settings: Settings) -> Float[Array, " cluster"]:
    """From the strategy's own front. Its search is saved under the strategy's name, and so is not run twice."""
    name = strategy if strategy in (*OPTIMISERS, "exact") else KNEES_BY
    return WEIGHTS[front_of(name, clusters_of(scenario), settings.named(name)).knees()]


def _front_table(front: Front) -> Table:
    cluster, column = np.indices((len(front.plans), len(WEIGHTS))).reshape(2, -1)
    cost, ratio = front.figures[cluster, :, column].T
    is_knee = column == front.knees()[cluster]
    return {"cluster": cluster, "weight": WEIGHTS[column], "cost": cost, "papr": ratio, "knee": is_knee}


# From plans to a proposal.


def _station(scenario: Scenario) -> Station:
    assert scenario.station is not None
    return scenario.station


def _cluster_table(clusters: list[Cluster], plans: list[Starts]) -> Table:
    columns = ("cluster", "weight", "cost", "papr", "normalised_cost", "normalised_papr", "objective")
    rows = []
    for k, (cluster, plan) in enumerate(zip(clusters, plans, strict=True)):
        figures = cluster.figures(plan)
        rows.append((k, cluster.goals.weight, *figures, *normalised(cluster.goals, figures), cluster.objective(plan)))
    return {name: np.array(values) for name, values in zip(columns, zip(*rows, strict=True), strict=True)}


def _proposal(scenario: Scenario, settings: Settings, plans: list[Starts], **tables: Table) -> Proposal:
    station = _station(scenario)
    clusters = clusters_of(scenario)
    start = scenario.stays.first[: len(station.mode)]
    for cluster, plan in zip(clusters, plans, strict=True):
        is_real = cluster.session >= 0
        start[cluster.session[is_real]] += plan[is_real]
    day = run_day(scenario, station, start)

    evaluator = Evaluator(scenario)
    planned = evaluator.result(battery.with_battery(evaluator, settings, day.schedule))
    notes = [PLAN_NOTE]
    if planned.excess_kwh > 0:
        notes.append("A station's plan knows only its chargers, so power was taken off where the day broke a limit.")
    step_h = scenario.horizon.step_h
    sessions = {
        "charger": np.array([None if k == NO_CHARGER else f"charger {k + 1}" for k in day.charger], object),
        "booked": station.cluster >= 0,
        "start_h": start * step_h,
        "end_h": (start + station.mode_slots[station.mode]) * step_h,
    }
    tables["clusters"] = _cluster_table(clusters, plans)
    for name in {"clusters", "front"} & set(tables):
        tables[name] = tables[name] | {"day": station.day[station.clusters.first[tables[name]["cluster"]]]}
    return Proposal.of(curtailed(evaluator, planned), tables=tables, notes=tuple(notes), sessions=sessions)


def _packed(scenario: Scenario, settings: Settings) -> Proposal:
    return _proposal(scenario, settings, [bookings.packed_starts(cluster)[0] for cluster in clusters_of(scenario)])


def _cheapest(scenario: Scenario, settings: Settings) -> Proposal:
    plans = [bookings.best_plan(cluster.at_weight(1), settings.time_limit_s) for cluster in clusters_of(scenario)]
    return _proposal(scenario, settings, [plan.starts for plan in plans])


def _from_the_front(name: str, scenario: Scenario, settings: Settings) -> Proposal:
    clusters = clusters_of(scenario)
    front = front_of(name, clusters, settings)
    own = [(k, np.argmax(front.weights[k] == cluster.goals.weight)) for k, cluster in enumerate(clusters)]
    plans = [front.plans[point] for point in own]
    tables = {"front": _front_table(front)}
    if front.history is not None:
        evolved = sum(front.history[point] for point in own)
        final = sum(cluster.objective(plan) for cluster, plan in zip(clusters, plans, strict=True))
        tables["convergence"] = convergence([Stage("search", np.r_[evolved, final])])
    return _proposal(scenario, settings, plans, **tables)


# What the table and the verifying take from here.


def _fits(scenario: Scenario, settings: Settings) -> bool:
    return bookings.applies(scenario)


def rows() -> list[Strategy]:
    keys = f"{battery.KEYS} bound.*"
    can = Can.BOOK | Can.KEEP_LIMITS
    instead = "A booked car draws one power for the length of its mode, and only its start is chosen."
    row = partial(Strategy, fits=_fits, instead=instead)
    knee_keys = f"{keys} {search_keys(KNEES_BY)}"
    found = [
        row("uncontrolled", "each cluster packed from its start", _packed, can, knee_keys),
        row("tou", "the cheapest plan", _cheapest, can, knee_keys),
        row("exact", exact.WORDS, partial(_from_the_front, "exact"), can | Can.FORESEE, keys),
    ]
    for name, optimiser in OPTIMISERS.items():
        propose = partial(_from_the_front, name)
        found.append(row(name, optimiser.words, propose, can | Can.FORESEE, f"{keys} {search_keys(name)}"))
    return found


NEEDS = (
    Need(Can.BOOK, bookings.applies, "is not known at a station with bookings", refused=True),
    Need(
        Can.SEE_EACH_CAR,
        bookings.weighs_otherwise,
        "reports what objective.weights asks for, but plans by cost and flatness alone (objective.tradeoff)",
        of=Can.FORESEE,
    ),
)


def station_figures(evaluator: Evaluator, result: Result) -> Extras:
    scenario = evaluator.scenario
    if not bookings.applies(scenario):
        return Extras()
    station = _station(scenario)
    flow = cash_flow(scenario, station, result)
    clusters = result.tables["clusters"]
    ratios = clusters["papr"][clusters["papr"] > 0]
    plan = {
        "booked_cost": clusters["cost"].sum(),
        "booked_papr": ratios.mean() if len(ratios) else np.nan,
        "bookings_turned_down": (~station.accepted).sum(),
    }
    lost_kw = losses(scenario, station, result)
    lost_kwh = {f"{name}h": power_kw.sum() * scenario.horizon.step_h for name, power_kw in lost_kw.items()}
    return Extras(flow.figures | plan | lost_kwh, flow.by_slot | lost_kw, sessions={"bill": flow.bill})
