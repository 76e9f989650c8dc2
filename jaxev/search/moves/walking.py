"""A search problem whose candidates walk before they are ranked: a memetic algorithm (Moscato 1989).

A walk has legs. Each begins with the AC load flow, which ranks the schedule and renews the model that scores the moves.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.sharding import Mesh

from jaxev.model.lanes import Cells
from jaxev.model.pytrees import Array, pytree, static
from jaxev.scoring.batch import over_devices
from jaxev.scoring.ceilings import overshoot_kw
from jaxev.scoring.state import State, observe
from jaxev.scoring.usage import Usage
from jaxev.search.encodings.power import PowerEncoding
from jaxev.search.moves.board import Board, Position, in_one_row
from jaxev.search.moves.course import LEGS, STEPS, Course
from jaxev.search.moves.model import Model, Slots, Tangent
from jaxev.search.moves.slopes import (
    FAR_BELOW_KW,
    Curvature,
    Emphasis,
    Prices,
    Watch,
    all_elements,
    and_nowhere,
    slopes_at,
)
from jaxev.search.moves.step import Walker, stepped
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes
from jaxev.search.ranking import WORST
from jaxev.search.refinement.task import Task
from jaxev.search.surrogate import Surrogate


class _Walk(NamedTuple):
    genes: Array
    watch: Watch
    temperature: Array
    overshoot_price: Array
    best: Array
    fitness: Array


@pytree
class Walking:
    ranking: Surrogate
    encoding: PowerEncoding
    task: Task
    board: Board
    curvature: Curvature
    watch: Watch  # at the start of each walk
    course: Course
    moves: int = static()  # in each step

    def improved(self, genes: Genes, noise: Noise, mesh: Mesh | None) -> tuple[Genes, Array]:
        """The best that each candidate's walk has met, and its fitness."""
        return over_devices(Walking._walked, self, (genes, noise.child(jnp.arange(len(genes)))), mesh)

    def _walked(self, candidate: tuple[Array, Noise]) -> tuple[Array, Array]:
        genes, noise = candidate
        walk = _Walk(
            genes,
            self.watch,
            self.course.temperature,
            jnp.zeros_like(self.watch.by_kw[:, 0]),
            genes,
            jnp.float32(WORST),
        )
        walk = lax.fori_loop(0, LEGS + 1, partial(self._leg, noise), walk)
        return walk.best, walk.fitness

    def _leg(self, noise: Noise, number: Array, walk: _Walk) -> _Walk:
        """After the last, one more only ranks where that has ended."""
        scenario = self.task.scenario
        gain_kwh = self.encoding.decode(scenario, walk.genes[None])
        exact = observe(scenario, self.encoding.usage_of(scenario, gain_kwh))
        fitness = self.ranking.rank(exact)[0]
        model, slots = self.around(exact, gain_kwh[..., 0], walk.watch)
        draw = noise.uniform(-1, ())

        def step(count: Array, walker: Walker) -> Walker:
            taken = number * STEPS + count
            return stepped(model, walker, self.course.climate(draw, taken), self.moves, noise.child(taken))

        walker = Walker(
            Position.of(self.board, self.encoding.lanes, gain_kwh[..., 0]),
            slots,
            walk.temperature,
            walk.overshoot_price,
        )
        walker = lax.fori_loop(0, STEPS * (number < LEGS), step, walker)
        is_best = fitness <= walk.fitness
        return _Walk(
            genes=self.encoding.genes_of(scenario, walker.position.in_lanes(self.board)),
            watch=model.watch,
            temperature=walker.temperature,
            overshoot_price=walker.overshoot_price,
            best=jnp.where(is_best, walk.genes, walk.best),
            fitness=jnp.where(is_best, fitness, walk.fitness),
        )

    def around(self, exact: State, gain_kwh: Cells, watch: Watch) -> tuple[Model, Slots]:
        """The worst element that is not watched, if it breaks its limit, takes the place of the one with most room."""
        task = self.task
        over_kw = all_elements(overshoot_kw(task.scenario, exact, task.aim), exact)
        worst_kw = over_kw.max(-1)
        newcomer = worst_kw.at[watch.element].set(FAR_BELOW_KW).argmax()
        around = jnp.where(exact.converged, exact.deviation[:, 0], task.idle)
        emphases = Emphasis(jnp.array([1.0, 0, 0]), jnp.array([0, 1.0, 0]), jnp.array([0, 0, newcomer]))
        found = lax.map(partial(slopes_at, task, exact.usage, around), emphases)
        (of_objective, prices), (of_supply, _), (of_newcomer, _) = (_part(found, k) for k in range(3))

        is_replaced = jnp.arange(len(watch.element)) == worst_kw[watch.element].argmin()
        is_replaced &= worst_kw[newcomer] > worst_kw[watch.element].min().clip(0)
        watch = watch.with_element(is_replaced, Watch.of_one(newcomer, of_newcomer, self.board.bus))
        tangent = self._tangent(gain_kwh, of_objective, prices, of_supply)
        peak_kw = exact.load_kw + tangent.peak_loss_share * (exact.supply_kw - exact.load_kw)
        slots = Slots(
            loss_slope=jnp.zeros_like(tangent.peak_by_kw),
            more_kw=jnp.zeros_like(tangent.loss_price),
            peak_kw=and_nowhere(peak_kw[0], FAR_BELOW_KW),
            over_kw=and_nowhere(over_kw[watch.element].T, FAR_BELOW_KW),
        )
        return Model(self.board, self.curvature, watch, tangent), slots

    def _tangent(self, gain_kwh: Cells, of_objective: Usage, prices: Prices, of_supply: Usage) -> Tangent:
        board = self.board
        slopes = self.task.slopes(of_objective, gain_kwh)
        peak_price = prices.supply_peak + prices.load_peak
        loss_share = jnp.where(peak_price != 0, prices.supply_peak / peak_price, 0)
        loss_by_kw = of_supply.bus_kw[board.bus, 0].T - 1
        return Tangent(
            charging=jnp.where(board.closes, -slopes.leaving[board.session], in_one_row(slopes.charging)),
            discharging=in_one_row(slopes.discharging),
            peak_by_kw=and_nowhere(1 + loss_share * loss_by_kw),
            peak_price=peak_price,
            peak_loss_share=loss_share,
            loss_price=and_nowhere(prices.loss),
            start_price=self.task.ties.start,
        )


def _part(found: tuple[Usage, Prices], index: int) -> tuple[Usage, Prices]:
    return jax.tree.map(lambda leaf: leaf[index], found)
