"""The search for a plan of places. It sees the forecast alone, where there is one."""

from dataclasses import replace

import jax
import numpy as np

from jaxev.model.fleet import Fleet
from jaxev.model.forecast import Forecast
from jaxev.model.pytrees import Array, computed
from jaxev.model.scenario import Scenario
from jaxev.rules.catalogue import RULES
from jaxev.scoring.ceilings import TOLERATED, excess_kwh
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.usage import Usage
from jaxev.search.closing import Verdict, admitting, closed_until_safe, lowered
from jaxev.search.encodings.places import places_encoding
from jaxev.search.loop import evolve
from jaxev.search.optimisers.interface import Genes
from jaxev.search.ranking import Stage
from jaxev.search.refinement.places import PlacesTask, inside_kw, refine_places
from jaxev.search.rehearsal import Rehearsal, Tried
from jaxev.search.settings import Search
from jaxev.search.surrogate import Surrogate, centred, idle_voltages, mesh_for

MOST_OWN_SESSIONS = 300_000  # of a day that is its own forecast; a larger one is sampled
SPARE_PLACES = 1.2  # a gene of 1 gives this many times the places that uncontrolled charging takes
TYPICAL_GENE = 0.4
SERVICE = 8.0  # a per cent of the energy undelivered weighs as this many per cent of the objective
CORRECTIONS = 4
STEPS_PER_ROUND = 3
FIRST_RATE = 0.02
PENALTY_INSIDE = 0.3  # of a limit's forecast margin
FILLS = 40
FILL_MEMORY = 0.9  # how much of a bus's demand still counts a slot later
LEAST_FILL = 0.02  # of the uncontrolled peak
FILLS_APART = 4  # of those that join the first population
LOSS_MEMORY = 0.5  # how much a rehearsal's losses still count at the next one
SLIVER_OF_A_PLACE = 0.05  # any more is rounded up, since a bus without a place serves nobody
JITTER = 0.02


@jax.jit
def _usage(problem: Surrogate, genes: Genes) -> Usage:
    return problem.encoding.usage(problem.scenario, genes)


@jax.jit
def _fitness(problem: Surrogate, genes: Genes) -> Array:
    return problem.fitness(genes, None)


def _forecast_of(scenario: Scenario) -> Forecast:
    if isinstance(scenario.forecast, Forecast):
        return scenario.forecast
    cars: Fleet = scenario.fleet if scenario.forecast is None else scenario.forecast
    rows = np.flatnonzero(~cars.stationary)
    if len(rows) <= MOST_OWN_SESSIONS:
        return Forecast.of([cars.take(rows)])
    # Not every n-th, since cars are dealt to the buses in turn.
    sample = np.sort(np.random.default_rng(0).choice(rows, MOST_OWN_SESSIONS, replace=False))
    return Forecast.of([cars.take(sample)], len(rows) / MOST_OWN_SESSIONS)


class PlacesSearch:
    """One search's fixed data and its log. The scenario has one grid at most."""

    def __init__(self, evaluator: Evaluator, search: Search) -> None:
        scenario = evaluator.scenario
        forecast = _forecast_of(scenario)
        self.evaluator = evaluator
        self.search = search
        self.stages: list[Stage] = []
        self.lost_kwh = self.backlog_kwh = np.zeros(scenario.site.load_kw.shape)
        self.rehearsal = Rehearsal(evaluator, forecast, RULES[search.queue])

        free = self.rehearsal.drawn(np.full(scenario.site.load_kw.shape, np.inf))
        self.free_kw = free.bus_kw.mean(1)
        self.kw_per_place = (free.bus_kw.sum() + 1e-9) / (free.cars.sum() + 1e-9)
        most = np.maximum(np.ceil(SPARE_PLACES * free.cars.mean(1).max(1)) + 1, np.ceil(free.cars.max((1, 2))))
        self.encoding = places_encoding(scenario, forecast.sessions, most, forecast.weight / forecast.days)

        self.ceilings = {name: evaluator.ceilings(LIMITS[name].forecast_margin)[name] for name in evaluator.caps}
        self.allowed = self.ceilings
        around = idle_voltages(evaluator)
        self.problem = Surrogate(scenario.without_fleet(), self.encoding, self.allowed, around, method=search.load_flow)
        self._centre(self._all_genes(TYPICAL_GENE))
        self.scale = abs(evaluator.check(self._counted(self._all_genes(1.0))).costs.objective[0])
        if not 0 < self.scale < np.inf:
            self.scale = 1.0
        if search.tuned:  # objective (13) alone would trade several per cent of the energy for a little peak
            self.problem = replace(self.problem, service=SERVICE * self.scale / self.encoding.wanted_kwh)

    def by_gradient(self) -> Verdict:
        return self._safe(self._refined_fill(self._valley_fills()))

    def by_evolution(self) -> Verdict:
        """A tuned search evolves the gradient's plan in legs, until the real queue does not confirm a leg's gain."""
        search = self.search
        population = np.random.default_rng(search.seed).random((search.population, *self.free_kw.shape))
        if not search.tuned:
            places = self.encoding.places(self._evolved(search, population))[0].round()
            return Verdict(self.rehearsal.tried(places), is_safe=False)
        fills = self._valley_fills()
        kept = self._safe(self._refined_fill(fills))
        if search.generations == 1:  # which would only score the first population
            return kept
        leg = replace(search, generations=min(1 + search.patience, search.generations))
        for number in range(search.generations // leg.generations):
            if search.driver.stopped:
                break
            best = (kept.tried.places / self.encoding.most[:, None])[None]
            self._correct(best, kept.tried, is_safe=kept.is_safe)
            near_best = (best + JITTER * (population - 0.5)).clip(0, 1)
            start = np.concatenate([best, fills[::FILLS_APART], near_best])[: search.population]
            found = self._safe(self._evolved(leg, start, number))
            if not self._gains(found, kept):
                break
            kept = found
        return kept

    def _evolved(self, search: Search, population: Genes, leg: int = 0) -> Genes:
        mesh = mesh_for(self.problem.scenario, search.population)
        runs = []
        for run in range(search.restarts):
            stage = f"run {run + 1}, leg {leg + 1}" if leg else f"run {run + 1}"
            noise = search.noise(run, leg) if leg else search.noise(run)
            runs.append(evolve(search, stage, self.problem, population, noise, mesh))
        self.stages += [Stage("search", state.history) for state in runs]
        return min(runs, key=lambda state: state.fitness).best

    def _tried(self, genes: Genes) -> Tried:
        return self.rehearsal.tried(np.ceil(self.encoding.places(genes)[0] - SLIVER_OF_A_PLACE).clip(0))

    def _safe(self, genes: Genes) -> Verdict:
        return closed_until_safe(self.rehearsal, self._tried(genes))

    def _gains(self, found: Verdict, kept: Verdict) -> bool:
        """On the forecast's days. Better service does not pay for a higher objective, which is what is reported."""
        if found.is_safe != kept.is_safe:
            return found.is_safe
        is_dearer = found.tried.mean_day.costs.objective[0] > kept.tried.mean_day.costs.objective[0]
        least_gain = self.search.tolerance * self.scale
        return not is_dearer and self._with_service(found) < self._with_service(kept) - least_gain

    def _with_service(self, verdict: Verdict) -> float:
        """The queue keeps the site's limits in any case, but a plan that leans on that loses energy unseen."""
        day = verdict.tried.mean_day
        ceilings = self.evaluator.ceilings(TOLERATED)
        over_kw = {name: ceiling.overshoot_kw(day.values[name]) for name, ceiling in ceilings.items()}
        held_back_kwh = excess_kwh(self.evaluator.scenario, day.state, over_kw)[0]
        unmet_kwh = day.state.usage.unmet_kwh[0] + held_back_kwh
        return day.costs.objective[0] + self.problem.service * unmet_kwh

    def _all_genes(self, value: float) -> Genes:
        return np.full((1, *self.free_kw.shape), value)

    def _counted(self, genes: Genes) -> Usage:
        return computed(_usage, self.problem, genes, dtype=np.float32)

    def _centre(self, genes: Genes) -> None:
        self.problem = centred(self.problem, self.evaluator, self.allowed, self._counted(genes))

    def _correct(self, genes: Genes, tried: Tried, is_safe: bool = False) -> None:
        """Correct the counting model by the real queue on the forecast's days, and the load flow by the AC one."""
        self.allowed = lowered(self.ceilings, self.evaluator, tried)
        if is_safe:
            self.allowed = admitting(self.allowed, tried)
        real_kw = tried.drawn.bus_kw.mean(1)
        bias_kw = self.encoding.bias_kw + real_kw - self._counted(genes).bus_kw[:, 0]
        step_h = self.evaluator.scenario.horizon.step_h
        due_kwh = (self.free_kw * step_h - tried.lost_kwh).cumsum(1) + tried.lost_kwh
        lost_share = self._lost_share(tried.lost_kwh, (due_kwh - real_kw.cumsum(1) * step_h).clip(0))
        self.encoding = replace(self.encoding, bias_kw=bias_kw, due_kwh=due_kwh, lost_share=lost_share)
        self.problem = replace(self.problem, encoding=self.encoding)
        self._centre(genes)

    def _lost_share(self, lost_kwh: Array, backlog_kwh: Array) -> Array:
        """Earlier rehearsals count too, since a plan that loses nothing does not show where it would."""
        self.lost_kwh = LOSS_MEMORY * self.lost_kwh + lost_kwh
        self.backlog_kwh = LOSS_MEMORY * self.backlog_kwh + backlog_kwh
        share = (self.lost_kwh / (self.backlog_kwh + 1e-9)).clip(0, 1)
        share[:, -1] = 1
        return share

    def _valley_fills(self) -> Genes:
        """Plans that fill the valley up to one level, shared among the buses as their recent demand is."""
        from scipy.linalg import solve_banded

        slots = self.free_kw.shape[1]
        fading = np.array([np.ones(slots), np.full(slots, -FILL_MEMORY)])
        recent_kw = solve_banded((1, 0), fading, self.free_kw.T).T + 1e-9
        base_kw = self.problem.scenario.site.load_kw.sum(0)
        cars_kw = self.free_kw.sum(0)
        level_kw = np.linspace(base_kw.mean(), (base_kw + cars_kw).max(), FILLS)[:, None, None]
        valley_kw = (level_kw - base_kw).clip(LEAST_FILL * cars_kw.max())
        places = valley_kw * recent_kw / recent_kw.sum(0) / self.kw_per_place
        return (places / self.encoding.most[:, None]).clip(0, 1)

    def _refined_fill(self, fills: Genes) -> Genes:
        """The best fill, corrected and refined in turns."""
        search = self.search
        genes = fills[None, computed(_fitness, self.problem, fills, dtype=np.float32).argmin()]
        steps = STEPS_PER_ROUND * search.refine_rounds
        inside = inside_kw(self.allowed, {name: PENALTY_INSIDE * LIMITS[name].forecast_margin for name in self.allowed})
        for turn in range(CORRECTIONS):
            if not steps or search.driver.stopped:
                break
            self._correct(genes, self._tried(genes))
            task = PlacesTask(self.problem, inside, self.scale, FIRST_RATE / (1 + 2 * turn))
            state = refine_places(task, genes, steps, search.driver, f"gradient {turn + 1}")
            self.stages.append(Stage("gradient", state.history))
            genes = state.best
        return genes
