"""The power encoding: a gene for each slot of each stay, repaired so that every candidate keeps each car's limits."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxev.model.lanes import Cells, Lanes
from jaxev.model.pytrees import Array, numpy_for, pytree, static
from jaxev.model.scenario import Scenario
from jaxev.scoring.usage import Usage, ordered_sum, usage_of_cells
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes
from jaxev.search.repair import NEAR_KWH, Corridor, Gains, plug_kw, repair

ALL_FROM = 0.5  # a closing gene from here up asks for all the energy
ROUNDING = 1e-5  # of the goal: in float32, that is no shortfall
WIDEST_MOVE = 8  # slots
PAIRED_MOVES = 0.5  # their share


@pytree
class PowerEncoding:
    """Genes are `[candidate, lane, row]`, so that crossover swaps whole lanes.

    A cell's gene runs from full discharge to full power. A closing cell's is the share of the energy to be delivered.
    """

    lanes: Lanes
    corridor: Corridor
    sessions: int  # before padding
    delivers_all: bool = static()  # ignore the closing genes

    @property
    def shape(self) -> tuple[int, int]:
        return self.lanes.session.shape[::-1]

    def genes_of(self, scenario: Scenario, gain_kwh: Cells) -> Float[Array, "lane row"]:
        """On the host, or as JAX code."""
        xp = numpy_for(gain_kwh)
        corridor = self.corridor
        goal_kwh = scenario.fleet.goal_kwh
        level_kwh = self.lanes.totals(gain_kwh) if xp is np else self.lanes.summed(gain_kwh)
        by_cell = (gain_kwh - corridor.lowest) / xp.maximum(corridor.highest - corridor.lowest, 1e-12)
        # A little less than the level, so that a rounding error does not call for the charger's next rung.
        share = (level_kwh - NEAR_KWH * corridor.has_minimum) / xp.maximum(goal_kwh, 1e-12)
        has_all = (level_kwh >= goal_kwh - NEAR_KWH) | (goal_kwh == 0)
        closing = xp.where(has_all, 1, share * ALL_FROM)
        return xp.where(self.lanes.closes, closing[self.lanes.session], by_cell).T.clip(0, 1)

    def decode(self, scenario: Scenario, genes: Genes) -> Gains:
        fleet = scenario.fleet
        by_cell = genes.transpose(2, 1, 0)
        lowest = self.corridor.lowest[..., None]
        want_kwh = lowest + by_cell * (self.corridor.highest[..., None] - lowest)
        share = 1.0 if self.delivers_all else jnp.minimum(self.lanes.at_closing(by_cell) / ALL_FROM, 1)
        return repair(self.lanes, self.corridor, want_kwh, fleet.end_min_kwh[:, None] + share * fleet.goal_kwh[:, None])

    def usage(self, scenario: Scenario, genes: Genes) -> Usage:
        return self.usage_of(scenario, self.decode(scenario, genes))

    def usage_of(self, scenario: Scenario, gain_kwh: Gains) -> Usage:
        goal_kwh = scenario.fleet.goal_kwh
        level_kwh = self.lanes.summed(gain_kwh).T
        level_kwh = jnp.where(jnp.abs(level_kwh - goal_kwh) < ROUNDING * goal_kwh, goal_kwh, level_kwh)
        power_kw = plug_kw(gain_kwh, self.corridor.efficiency[..., None], scenario.horizon.step_h)
        usage = usage_of_cells(scenario, self.lanes.session, self.lanes.slot, power_kw, level_kwh)
        if not self.corridor.has_minimum and self.corridor.places is None:
            return usage
        on = gain_kwh > 0
        starts = (on[1:] & ~on[:-1]).sum(0) + on[0]
        return usage._replace(starts=ordered_sum(starts).astype(power_kw.dtype))

    def vary(self, scenario: Scenario, best: Genes, count: int, noise: Noise) -> Genes:
        """Move energy between two stretches of a stay. In a paired move, another car does the opposite."""
        fleet = scenario.fleet
        each = (count, 1, 1)
        car = noise.below(0, each, self.sessions)
        other = noise.below(1, each, self.sessions)
        width = 1 + (noise.uniform(2, each) ** 3 * WIDEST_MOVE).astype(int)  # mostly narrow
        slot = self.lanes.slot.T
        session = self.lanes.session.T

        def stretch(label: int) -> Array:
            hour = fleet.arrival_h[car] + noise.uniform(label, each) * (fleet.departure_h - fleet.arrival_h)[car]
            first = (hour / scenario.horizon.step_h).astype(int)
            return ((slot >= first) & (slot < first + width) & ~self.lanes.closes.T).astype(best.dtype)

        is_on_off = fleet.min_kw[car] >= fleet.max_kw[car]
        amount = jnp.where(is_on_off, 1, noise.uniform(5, each) ** 2)
        is_paired = noise.uniform(6, each) < PAIRED_MOVES
        sign = (session == car).astype(best.dtype) - (session == other) * is_paired
        return (best + sign * amount * (stretch(3) - stretch(4))).clip(0, 1)
