"""A sequence of settings as genes, scored from the table.

A shortest path adds up slots and prices the cap. A population sees the cap itself, and the whole objective, with its
peak and its heat. A row of genes is a part of the horizon, so crossover swaps whole stretches.
"""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, pytree
from jaxev.model.scenario import Scenario
from jaxev.model.switching import Switching
from jaxev.scoring.state import Flows, state_of
from jaxev.scoring.terms import costs_of
from jaxev.scoring.usage import Usage
from jaxev.search.loop import evolve
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes
from jaxev.search.ranking import ranked
from jaxev.search.settings import Search
from jaxev.search.switching.table import Outlook, Steering, Table, at_own_setting

Sequences = Int[Array, "candidate slot"]

# A candidate needs no load flow, so the population is larger and lives longer than one of powers.
POPULATION = 128
GENERATIONS = 300
PATIENCE = 60
ROWS = 8
# The chances that a move begins where the setting changes, that it ends at such a place, and that a second follows.
FROM_A_SWITCH = 0.75
TO_A_SWITCH = 0.35
SECOND_MOVE = 0.5
MOVES_STREAM = 17


@pytree
class SettingsProblem:
    scenario: Scenario  # without its fleet, and with only its first grid
    switching: Switching
    usage: Usage
    flows: Flows  # with a first axis of settings
    steering: Steering
    most_faults: Array
    by_voltage: Int[Array, " setting"]  # so that near genes stand for like settings
    mixed: Int[Array, "setting setting"]  # the nearest to the first one's taps with the second one's capacitors

    @classmethod
    def of(cls, table: Table, outlook: Outlook, seeds: Sequences) -> "SettingsProblem":
        scenario = table.scenario
        switching = scenario.switching
        assert switching is not None
        steering = table.steering(outlook)
        position = switching.position
        wanted = np.where(switching.is_tap, position[:, None], position)
        return cls(
            scenario=replace(scenario.without_fleet(), grids=scenario.grids[:1]),
            switching=switching,
            usage=table.usage,
            flows=table.flows,
            steering=steering,
            most_faults=np.take_along_axis(steering.faults, seeds, 0).sum(1).min(),
            by_voltage=np.argsort(table.flows.vm_pu.mean((1, 2, 3))),
            mixed=abs(wanted[:, :, None] - position).sum(-1).argmin(-1),
        )

    def decode(self, genes: Genes) -> Sequences:
        settings = len(self.by_voltage)
        by_slot = genes.reshape(len(genes), -1)[:, : self.scenario.horizon.slots]
        return self.by_voltage[(by_slot * settings).astype(int).clip(0, settings - 1)]

    def genes_of(self, sequences: Sequences) -> Genes:
        slots = self.scenario.horizon.slots
        padded = np.arange(slots + -slots % ROWS).clip(0, slots - 1)
        rank = self.by_voltage.argsort()[sequences[:, padded]]
        return ((rank + 0.5) / len(self.by_voltage)).reshape(len(sequences), ROWS, -1)

    def fitness(self, genes: Genes, mesh: Mesh | None) -> Float[Array, " candidate"]:
        return jax.vmap(self._fitness)(self.decode(genes))

    def _fitness(self, setting: Int[Array, " slot"]) -> Array:
        picked = partial(at_own_setting, setting)
        state = state_of(self.scenario, self.usage, jax.tree.map(picked, self.flows), setting)
        objective = costs_of(self.scenario, state).objective[0] + picked(self.steering.cost).sum()
        faults = (picked(self.steering.faults).sum() - self.most_faults).clip(0)
        return ranked(objective, faults + self.switching.beyond_cap(setting, self.scenario.horizon))

    def vary(self, best: Genes, count: int, noise: Noise) -> Genes:
        once = self._moved(jnp.repeat(self.decode(best), count, 0), noise.child(0))
        twice = self._moved(once, noise.child(1))
        return self.genes_of(jnp.where(noise.uniform(2, (count, 1)) < SECOND_MOVE, twice, once))

    def _moved(self, sequences: Sequences, noise: Noise) -> Sequences:
        """Paint an interval with the setting before it, the one after it, or any: its taps, its capacitors, or both.

        Beside a switch that shifts the switch, between two it merges stretches, and elsewhere it splits one.
        """
        count, slots = sequences.shape
        first, end = _intervals(sequences, noise)
        beside = jnp.take_along_axis(sequences, jnp.concatenate([first - 1, end], 1).clip(0, slots - 1), 1)
        offered = jnp.concatenate([beside, noise.below(5, (count, 1), len(self.mixed))], 1)
        paint = jnp.take_along_axis(offered, noise.below(6, (count, 1), offered.shape[1]), 1)
        part = noise.below(7, (count, 1), 3)
        painted = jnp.select(
            [part == 0, part == 1], [self.mixed[paint, sequences], self.mixed[sequences, paint]], paint
        )
        slot = jnp.arange(slots)
        return jnp.where((first <= slot) & (slot < end), painted, sequences)


def _intervals(sequences: Sequences, noise: Noise) -> tuple[Array, Array]:
    """Short ones are as likely as long ones."""
    count, slots = sequences.shape
    is_switch = jnp.diff(sequences, prepend=-1, append=-1) != 0
    draw = partial(noise.uniform, shape=(count, 1))

    def edge(label: int, is_offered: Array) -> Array:
        return (is_offered * noise.uniform(label, is_switch.shape)).argmax(1, keepdims=True)

    one = edge(0, is_switch | (draw(1) > FROM_A_SWITCH))
    signed = 2 * draw(2) - 1
    length = (jnp.sign(signed) * slots ** abs(signed)).astype(int)
    other = jnp.where(draw(3) < TO_A_SWITCH, edge(4, is_switch), one + length)
    return jnp.minimum(one, other), jnp.maximum(one, other)


def evolved(table: Table, outlook: Outlook, seeds: Sequences, search: Search, label: int) -> Int[Array, " slot"] | None:
    """A sequence that is fitter than all the seeds, if one is found. The seeds keep the cap."""
    problem = SettingsProblem.of(table, outlook, seeds)
    population = problem.genes_of(seeds[np.arange(POPULATION) % len(seeds)]).astype(np.float32)
    search = replace(search, population=POPULATION, generations=GENERATIONS, patience=PATIENCE)
    state = evolve(search, f"settings {label}", problem, population, search.noise(MOVES_STREAM, label))
    has_gained = state.fitness < state.history[0] - search.tolerance * abs(state.fitness)
    return problem.decode(state.best)[0] if has_gained else None
