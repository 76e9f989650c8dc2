"""The search for a plan of places: made from a forecast day, then replayed car by car on the real one."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax

from jaxev.model.pytrees import Array, in_precision
from jaxev.model.result import Proposal
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.rules.storage import dispatched
from jaxev.scoring import vehicles
from jaxev.scoring.evaluate import allowed_values, check, check_idle, evaluate
from jaxev.scoring.limits import Ceilings, limits_of, overshoot_kw
from jaxev.scoring.state import Usage
from jaxev.search.curtail import curtailed
from jaxev.search.encodings.places import places_encoding
from jaxev.search.loop import Search, convergence, evolve
from jaxev.search.optimisers.interface import WORST
from jaxev.search.power_search import best_setting, held_at
from jaxev.search.surrogate import Surrogate, centred, mesh_for, penalty, voltages

# The real day differs from the forecast, so a plan keeps this many tolerances inside each limit.
MARGINS = {"low voltage": 700.0, "high voltage": 700.0, "loading": 500.0, "hot spot": 250.0}
OTHER_MARGIN = 1500.0
CHECK_CARS = 100_000  # at most, when the counting model is checked against real queues
CORRECTIONS, STEPS_PER_ROUND = 5, 3
# A per cent of the energy undelivered weighs as this many per cent of the objective. It is high because real queues
# lose more under a tight plan than the counting model sees.
SERVICE = 20.0
CLOSING = 3e-3  # the cost of an open place in a pressed slot, against 1 for as much peak
_ADAM = optax.scale_by_adam()


class Ascent(NamedTuple):
    step: Array
    done: Array
    genes: Array
    adam: Any
    best: Array
    fitness: Array
    history: Array


@jax.jit
def descend(problem: Surrogate, scale: Array, rate: Array, state: Ascent, until: int) -> Ascent:
    """Adam on the places, through the counting model, with the limits as a penalty that stiffens."""
    steps, weights = len(state.history), problem.scenario.objective.weights
    peak_weighs = weights["peak_ratio"] + weights["peak_cost"] > 0

    def cost(genes: Array, progress: Array) -> tuple[Array, Array]:
        seen = problem.observe(genes)
        peak_kw = lax.stop_gradient(jnp.abs(seen.load_kw).max())
        limits = limits_of(problem.scenario, seen)
        over = overshoot_kw(limits, problem.allowed)
        over = {
            name: (x + 0.3 * MARGINS.get(name, OTHER_MARGIN) * limits[name].tolerance * limits[name].kw)
            for name, x in over.items()
        }
        soft = problem.objective(seen._replace(softness_kw=1e-3 * peak_kw))[0] / scale
        # Places that no car takes have no gradient, so they are closed gently wherever the load has to fall.
        pressed = peak_weighs & (seen.load_kw[0] > seen.load_kw.max() - 1e-3 * peak_kw)
        pressed |= jnp.concatenate([pressed[None], *(x[:, 0] > 0 for x in over.values())]).any(0)
        open_kw = problem.encoding.places(genes) * pressed * problem.encoding.rated_kw.min()
        soft += CLOSING * open_kw.sum() / peak_kw
        return soft + 30 * 30**progress * penalty(over) / peak_kw**2, problem.rank(seen)[0]

    def step(state: Ascent) -> Ascent:
        progress = state.step / steps
        slope, fitness = jax.grad(cost, has_aux=True)(state.genes, progress)
        update, adam = _ADAM.update(jnp.nan_to_num(slope), state.adam)
        genes = (state.genes - rate * 0.05**progress * update).clip(0, 1)
        best, fitness = (
            jnp.where(fitness <= state.fitness, state.genes, state.best),
            jnp.minimum(fitness, state.fitness),
        )
        return Ascent(
            state.step + 1,
            state.step + 1 >= steps,
            genes,
            adam,
            best,
            fitness,
            state.history.at[state.step].set(fitness),
        )

    return lax.while_loop(lambda s: ~s.done & (s.step < until), step, state)


@jax.jit
def _usage(problem: Surrogate, genes: Array) -> Usage:
    return problem.encoding.usage(problem.scenario, genes)


@jax.jit
def _fitness(problem: Surrogate, genes: Array) -> Array:
    return problem.fitness(genes, None)


def _in_float32(function: Any, *args: Any) -> Any:
    with jax.enable_x64(False):
        return jax.device_get(function(*in_precision(args, np.float32)))


class PlanSearch:
    """One search's fixed data and its log. It sees the forecast alone."""

    def __init__(self, scenario: Scenario, search: Search) -> None:
        cars = scenario.fleet if scenario.forecast is None else scenario.forecast
        cars = cars.take(~cars.stationary)
        self.search, self.stride, self.stages = search, -(-len(cars) // CHECK_CARS), list[tuple[str, Array]]()
        site = replace(scenario.site, limit_kw=None, max_charging=None)
        self.sample = replace(scenario, fleet=cars.take(slice(None, None, self.stride)), site=site, grids=())
        free = run_rule(RULES["uncontrolled"], self.sample)
        self.free_kw = self.stride * vehicles.bus_power_kw(self.sample, free)
        charging = self.stride * vehicles.bus_power_kw(self.sample, replace(free, power_kw=1.0 + 0 * free.power_kw))
        self.kw_per_place = (self.free_kw.sum() + 1e-9) / (charging.sum() + 1e-9)
        idle = check_idle(scenario)
        self.allowed: Ceilings = {
            name: allowed_values(idle, MARGINS.get(name, OTHER_MARGIN))[name] for name in idle.limits
        }
        encoding = places_encoding(scenario, cars, np.ceil(1.2 * charging.max(1)) + 1)
        self.problem = Surrogate(
            scenario.without_fleet(), encoding, self.allowed, voltages(idle), method=search.load_flow
        )
        self.recentre(np.full((1, *self.free_kw.shape), 0.4), replay=False)
        self.scale = abs(
            check(scenario, _in_float32(_usage, self.problem, np.ones((1, *self.free_kw.shape)))).objective[1]
        )
        self.scale = self.scale if 0 < self.scale < np.inf else 1.0
        if search.tuned:  # objective (13) alone would trade several per cent of the energy for a little peak
            self.problem = replace(self.problem, service=SERVICE * self.scale / encoding.wanted_kwh)

    def recentre(self, genes: Array, replay: bool = True) -> None:
        """Correct the counting model by the real queue on the forecast day, and the load flow by the AC one."""
        problem, encoding = self.problem, self.problem.encoding
        if replay:
            places = np.round(encoding.places(genes)[0] / self.stride)
            real_kw = self.stride * vehicles.bus_power_kw(
                self.sample, run_rule(RULES[self.search.queue], self.sample, places)
            )
            real_kw *= encoding.wanted_kwh / (self.stride * self.sample.fleet.goal_kwh.sum() + 1e-9)
            bias_kw = encoding.bias_kw + real_kw - _in_float32(_usage, problem, genes).bus_kw[:, 0]
            problem = replace(problem, encoding=replace(encoding, bias_kw=bias_kw))
        self.problem = centred(problem, self.allowed, _in_float32(_usage, problem, genes))

    def valley_fills(self) -> Array:
        """Plans that fill the valley up to one level, shared among the buses as their recent demand is."""
        base_kw, slots = self.problem.scenario.site.load_kw.sum(0), self.free_kw.shape[1]
        age = np.arange(slots) - np.arange(slots)[:, None]
        recent_kw = self.free_kw @ np.where(age >= 0, 0.9 ** np.abs(age), 0) + 1e-9
        highest_kw = (base_kw + self.free_kw.sum(0)).max()
        level_kw = np.linspace(base_kw.mean(), highest_kw, 40)[:, None, None]
        places = (
            (level_kw - base_kw).clip(0.02 * self.free_kw.sum(0).max())
            * recent_kw
            / recent_kw.sum(0)
            / self.kw_per_place
        )
        return (places / self.problem.encoding.most[:, None]).clip(0, 1)

    def refined(self, genes: Array, turn: int) -> Array:
        steps = STEPS_PER_ROUND * self.search.refine_rounds
        if not steps or self.search.driver.stop.is_set():
            return genes
        with jax.enable_x64(False):
            start = Ascent(0, False, genes, _ADAM.init(genes), genes, WORST, np.full(steps, np.nan))
            *fixed, start = in_precision((self.problem, self.scale, 0.02 / (1 + 2 * turn), start), np.float32)
            state = self.search.driver.drive(
                f"gradient {turn + 1}", start, partial(descend, *jax.device_put(fixed)), steps
            )
        self.stages.append(("gradient", state.history))
        return state.best

    def run(self, evolving: bool) -> Array:
        search, random = self.search, np.random.default_rng(self.search.seed)
        start = random.random((search.population, *self.free_kw.shape))
        if search.tuned or not evolving:
            fills = self.valley_fills()
            best = fills[None, _in_float32(_fitness, self.problem, fills).argmin()]
            for turn in range(CORRECTIONS):
                self.recentre(best)
                best = self.refined(best, turn)
            if not evolving:
                return self.problem.encoding.places(best)[0].round()
            self.recentre(best)
            start = np.concatenate([best, fills[::4], (best + 0.02 * (start - 0.5)).clip(0, 1)])[: search.population]
        mesh = mesh_for(self.problem.scenario, search.population)
        runs = [
            evolve(search, f"run {run + 1}", self.problem, start, search.noise(run), mesh)
            for run in range(search.restarts)
        ]
        self.stages += [("search", state.history) for state in runs]
        return self.problem.encoding.places(min(runs, key=lambda state: state.fitness).best)[0].round()


def replayed(scenario: Scenario, queue: str, places: Array, setting: int = 0) -> Proposal:
    """Serve the real cars under a plan. Whatever would still break a limit is taken off."""
    held = scenario.at_setting(setting)
    planned = evaluate(held, dispatched(held, run_rule(RULES[queue], held, places)))
    result, notes = curtailed(held, planned), []
    if result is not planned:
        lost_kwh = result.metrics["unmet_kwh"] - planned.metrics["unmet_kwh"]
        notes.append(
            f"On the real day the plan broke a limit ({planned.violations[0]}), so {lost_kwh:,.1f} kWh were held back."
        )
    bus, slot = np.indices(places.shape).reshape(2, -1)
    table = {"format": 1, "slot": slot, "bus": bus if scenario.grid is None else scenario.grid.bus_id[bus]}
    return Proposal(
        held_at(scenario, result.schedule, setting),
        {"places": table | {"places": places.ravel().astype(int)}},
        tuple(notes),
    )


def search_places(scenario: Scenario, search: Search, evolving: bool = True) -> Proposal:
    setting = best_setting(scenario)
    job = PlanSearch(scenario.at_setting(setting), search)
    found = replayed(scenario, search.queue, job.run(evolving), setting)
    notes = ["There is no forecast day, so the plan of places was made from the day's own sessions."] * (
        scenario.forecast is None
    )
    tables = {"convergence": convergence(job.stages)} if job.stages else {}
    return replace(found, tables=found.tables | tables, notes=(*found.notes, *notes))
