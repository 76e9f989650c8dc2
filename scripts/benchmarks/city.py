"""One generation of the city's GA against a NumPy simulation of every vehicle, as in the paper's Algorithm 3."""

from dataclasses import replace

import jax
import numpy as np

import jaxev
from benchmarks.problems import settings
from benchmarks.timing import agree, as_the_command, heading, in_turn, row
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.loop import evolve
from jaxev.search.places_search import PlacesSearch
from jaxev.search.surrogate import mesh_for

TIMED_PLANS = 10  # NumPy takes each plan in turn, so its time for a generation follows from these

as_the_command()
scenario = replace(jaxev.build_scenario("study=city"), forecast=None)
search = settings("ga", "study=city")
job = PlacesSearch(Evaluator(scenario), search)
step_h = scenario.horizon.step_h
cars = scenario.fleet.take(np.lexsort((scenario.fleet.arrival_h, scenario.fleet.bus)))
genes = (
    np.random.default_rng(0)
    .uniform(0.1, 0.6, (search.population, scenario.buses, scenario.horizon.slots))
    .astype(np.float32)
)
places = job.problem.encoding.places(genes).round()


def simulate(places: np.ndarray) -> np.ndarray:
    """Vectorised over the cars, with only those that wait sorted in each slot. It is spared the load flow."""
    left_kwh, charged, load_kw = cars.goal_kwh.copy(), np.zeros(len(cars), np.int16), np.zeros(places.shape)
    arrival, departure, bus = (
        x.round().astype(np.int16) for x in (cars.arrival_h / step_h, cars.departure_h / step_h, cars.bus)
    )
    for slot in range(places.shape[1]):
        waiting = np.flatnonzero((arrival <= slot) & (slot < departure) & (left_kwh > 1e-9))
        waiting = waiting[np.argsort(bus[waiting] * 128 + charged[waiting], kind="stable")]
        first = np.searchsorted(bus[waiting], np.arange(len(places)))
        served = waiting[np.arange(len(waiting)) < (first + places[:, slot])[bus[waiting]]]
        power_kw = np.minimum(cars.max_kw[served], left_kwh[served] / step_h)
        left_kwh[served] -= power_kw * step_h
        charged[served] += 1
        load_kw[:, slot] = np.bincount(bus[served], power_kw, len(places))
    return load_kw


counted_kw = jax.jit(lambda g: job.problem.encoding.usage(scenario, g).bus_kw)(genes[:1])[:, 0].sum(0)
error = agree("load", np.abs(counted_kw - simulate(places[0]).sum(0)).sum() / counted_kw.sum(), 0.05)
short, mesh = replace(search, generations=10, patience=10), mesh_for(scenario, search.population)
rivals = {
    "numpy": lambda: [simulate(plan) for plan in places[:TIMED_PLANS]],
    "jaxev": lambda: evolve(short, "run", job.problem, genes, short.noise(0), mesh),
}
warm, compiling = in_turn(rivals, rounds=5)
theirs, ours = warm["numpy"] * search.population / TIMED_PLANS, warm["jaxev"] / short.generations
heading(
    "One generation: 300 plans, 80,000 cars",
    "NumPy (s)",
    "jaxev (s)",
    "Ratio",
    "Mean difference in load",
    "Compile (s)",
)
row(theirs, ours, theirs / ours, f"{error:.1%}", compiling["jaxev"])
