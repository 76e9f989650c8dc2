"""The mixes encoding: how much each group of cars follows each of its answers to prices.

Any mix of a car's answers is a schedule that it can keep, so a generation costs the same for any fleet.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, pytree
from jaxev.model.scenario import Scenario
from jaxev.scoring.usage import Usage
from jaxev.search.noise import Noise
from jaxev.search.optimisers.interface import Genes

AS_GIVEN = 0.5  # the gene that leaves a weight as it is
SMALLEST_MOVE, LARGEST_MOVE = 1e-3, 0.3


@pytree
class MixesEncoding:
    """A row per group and a gene per answer, which scales its given weight. A *cell* is one slot of one group."""

    given: Usage  # of the whole fleet, under the given weights
    given_weights: Float[Array, "group answer"]
    power_kw: Float[Array, "cell answer"]
    stored_kwh: Float[Array, "group answer"]
    charged_h: Float[Array, "group answer"]
    discharged_kwh: Float[Array, "group answer"]
    group: Int[Array, " cell"]
    place: Int[Array, " cell"]  # in `[bus, slot]`, flat

    def weights(self, genes: Genes) -> Float[Array, "candidate group answer"]:
        """Each group's total is kept."""
        scaled = self.given_weights * (genes + 1e-6)
        return scaled * (self.given_weights.sum(1) / scaled.sum(2).clip(1e-30))[..., None]

    def usage(self, scenario: Scenario, genes: Genes) -> Usage:
        change = self.weights(genes) - self.given_weights
        by_cell_kw = (change[:, self.group] * self.power_kw).sum(2).T
        buses, _, slots = self.given.bus_kw.shape
        more_kw = jax.ops.segment_sum(by_cell_kw, self.place, buses * slots).reshape(buses, slots, -1).swapaxes(1, 2)
        nothing = Usage.of_load(jnp.zeros_like(more_kw))
        more = nothing._replace(
            bus_kw=more_kw,
            planned_kw=more_kw.sum(0),
            unmet_kwh=-(change * self.stored_kwh).sum((1, 2)),
            charged_h=(change * self.charged_h).sum((1, 2)),
            discharged_kwh=(change * self.discharged_kwh).sum((1, 2)),
        )
        return jax.tree.map(jnp.add, self.given, more)

    def vary(self, scenario: Scenario, best: Genes, count: int, noise: Noise) -> Genes:
        """Stir one group's mix, by a little or a lot."""
        each = (count, 1, 1)
        _, groups, answers = best.shape
        in_group = jnp.arange(groups)[:, None] == noise.below(0, each, groups)
        size = SMALLEST_MOVE * jnp.exp(noise.uniform(1, each) * np.log(LARGEST_MOVE / SMALLEST_MOVE).item())
        return (best + in_group * size * noise.normal(2, (count, 1, answers))).clip(0, 1)
