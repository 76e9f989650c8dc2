"""The search for a booked station's plans: every cluster at every weight, as one batch."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, in_precision, stacked
from jaxev.scoring.batch import device_mesh
from jaxev.scoring.bookings import Cluster, Starts
from jaxev.search.encodings.starts import StartProblem
from jaxev.search.loop import evolve
from jaxev.search.refinement.annealing import annealed
from jaxev.search.settings import Search


class Found(NamedTuple):
    plans: Int[Array, "cluster weight booking"]
    history: Float[Array, "cluster weight generation"]


def search_starts(
    search: Search, clusters: list[Cluster], weights: Float[Array, "cluster weight"], seeds: list[Starts], run: int = 0
) -> Found:
    """`seeds` holds each cluster's first population."""
    single = [StartProblem(cluster.at_weight(w)) for cluster, row in zip(clusters, weights, strict=True) for w in row]
    problems = stacked(single)
    start = np.stack([problem.genes(seeds[k // weights.shape[1]]) for k, problem in enumerate(single)])
    # Also on one device, since XLA rounds differently without a mesh.
    mesh = device_mesh() if len(single) > 1 else None
    suffix = f" {run + 1}" if run else ""
    state = evolve(search, f"bookings{suffix}", problems, start, search.noise(2 * run), mesh)

    def by_cluster(leaf: Array) -> Array:
        return leaf.reshape(*weights.shape, *leaf.shape[1:])

    best = in_precision(state.best[:, 0], np.float32)
    plans = by_cluster(np.stack([problem.starts(genes) for problem, genes in zip(single, best, strict=True)]))
    if search.tuned and search.refine_rounds and not search.driver.stopped:
        problems = jax.tree.map(by_cluster, problems)
        plans = annealed(search, f"annealing{suffix}", problems, plans, search.noise(2 * run + 1), mesh)
    history = np.fmin.accumulate(state.history, 1)[:, : state.step.max()]
    return Found(plans, by_cluster(history))
