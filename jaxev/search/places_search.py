"""The search for a plan of places. It sees a forecast day alone, where there is one."""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float

from jaxev.model.forecast import Forecast
from jaxev.model.pytrees import Array, computed
from jaxev.model.schedule import Schedule
from jaxev.rules.cars import Keeps
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.usage import Usage, bus_power_kw
from jaxev.search.encodings.places import places_encoding
from jaxev.search.loop import evolve
from jaxev.search.optimisers.interface import Genes
from jaxev.search.ranking import Stage
from jaxev.search.refinement.places import PlacesTask, inside_kw, refine_places
from jaxev.search.settings import Search
from jaxev.search.surrogate import Surrogate, centred, idle_voltages, mesh_for

CHECK_CARS = 100_000  # at most, when the counting model is checked against real queues
SPARE_PLACES = 1.2  # a gene of 1 gives this many times the places that uncontrolled charging takes
TYPICAL_GENE = 0.4
# A per cent of the energy undelivered weighs as this many per cent of the objective. It is high because real queues
# lose more under a tight plan than the counting model sees.
SERVICE = 20.0
CORRECTIONS = 5
STEPS_PER_ROUND = 3
FIRST_RATE = 0.02
PENALTY_INSIDE = 0.3  # of a limit's forecast margin
FILLS = 40
FILL_MEMORY = 0.9  # how much of a bus's demand still counts a slot later
LEAST_FILL = 0.02  # of the uncontrolled peak
FILLS_APART = 4  # of those that join the first population
JITTER = 0.02

Places = Float[Array, "bus slot"]


@jax.jit
def _usage(problem: Surrogate, genes: Genes) -> Usage:
    return problem.encoding.usage(problem.scenario, genes)


@jax.jit
def _fitness(problem: Surrogate, genes: Genes) -> Array:
    return problem.fitness(genes, None)


class PlacesSearch:
    """One search's fixed data and its log. The scenario has one grid at most."""

    def __init__(self, evaluator: Evaluator, search: Search) -> None:
        scenario = evaluator.scenario
        cars = scenario.fleet if scenario.forecast is None else scenario.forecast
        cars = cars.sessions if isinstance(cars, Forecast) else cars
        cars = cars.take(~cars.stationary)
        self.evaluator = evaluator
        self.search = search
        self.stages: list[Stage] = []
        self.stride = -(-len(cars) // CHECK_CARS)
        self.sample = Evaluator(scenario.with_fleet(cars.take(slice(None, None, self.stride))))

        free = run_rule(RULES["uncontrolled"], self.sample)
        self.free_kw = self._by_bus(free)
        charging = self._by_bus(replace(free, power_kw=np.ones_like(free.power_kw)))
        self.kw_per_place = (self.free_kw.sum() + 1e-9) / (charging.sum() + 1e-9)
        self.encoding = places_encoding(scenario, cars, np.ceil(SPARE_PLACES * charging.max(1)) + 1)

        self.allowed = {name: evaluator.ceilings(LIMITS[name].forecast_margin)[name] for name in evaluator.caps}
        around = idle_voltages(evaluator)
        self.problem = Surrogate(scenario.without_fleet(), self.encoding, self.allowed, around, method=search.load_flow)
        self._centre(self._all_genes(TYPICAL_GENE))
        self.scale = abs(evaluator.check(self._counted(self._all_genes(1.0))).costs.objective[0])
        if not 0 < self.scale < np.inf:
            self.scale = 1.0
        if search.tuned:  # objective (13) alone would trade several per cent of the energy for a little peak
            self.problem = replace(self.problem, service=SERVICE * self.scale / self.encoding.wanted_kwh)

    def by_gradient(self) -> Places:
        return self._places(self._refined_fill(self._valley_fills()))

    def by_evolution(self) -> Places:
        search = self.search
        population = np.random.default_rng(search.seed).random((search.population, *self.free_kw.shape))
        if search.tuned:
            fills = self._valley_fills()
            best = self._refined_fill(fills)
            self._correct(best)
            near_best = (best + JITTER * (population - 0.5)).clip(0, 1)
            population = np.concatenate([best, fills[::FILLS_APART], near_best])[: search.population]
        mesh = mesh_for(self.problem.scenario, search.population)
        runs = [
            evolve(search, f"run {run + 1}", self.problem, population, search.noise(run), mesh)
            for run in range(search.restarts)
        ]
        self.stages += [Stage("search", state.history) for state in runs]
        return self._places(min(runs, key=lambda state: state.fitness).best)

    def _places(self, genes: Genes) -> Places:
        return self.encoding.places(genes)[0].round()

    def _all_genes(self, value: float) -> Genes:
        return np.full((1, *self.free_kw.shape), value)

    def _by_bus(self, of_sample: Schedule) -> Float[Array, "bus slot"]:
        return self.stride * bus_power_kw(self.sample.scenario, of_sample)

    def _counted(self, genes: Genes) -> Usage:
        return computed(_usage, self.problem, genes, dtype=np.float32)

    def _centre(self, genes: Genes) -> None:
        self.problem = centred(self.problem, self.evaluator, self.allowed, self._counted(genes))

    def _correct(self, genes: Genes) -> None:
        """Correct the counting model by the real queue on the forecast day, and the load flow by the AC one."""
        queue = replace(RULES[self.search.queue], keeps=Keeps.NONE)
        real_kw = self._by_bus(run_rule(queue, self.sample, np.round(self.encoding.places(genes)[0] / self.stride)))
        real_kw *= self.encoding.wanted_kwh / (self.stride * self.sample.scenario.fleet.goal_kwh.sum() + 1e-9)
        bias_kw = self.encoding.bias_kw + real_kw - self._counted(genes).bus_kw[:, 0]
        self.encoding = replace(self.encoding, bias_kw=bias_kw)
        self.problem = replace(self.problem, encoding=self.encoding)
        self._centre(genes)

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
            self._correct(genes)
            task = PlacesTask(self.problem, inside, self.scale, FIRST_RATE / (1 + 2 * turn))
            state = refine_places(task, genes, steps, search.driver, f"gradient {turn + 1}")
            self.stages.append(Stage("gradient", state.history))
            genes = state.best
        return genes
