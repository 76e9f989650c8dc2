"""The search for a booked station's plans: every cluster at every weight, as one batch."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, stacked
from jaxev.scoring.batch import device_mesh
from jaxev.scoring.bookings import Cluster, Starts
from jaxev.search.encodings.starts import StartProblem
from jaxev.search.loop import evolve
from jaxev.search.settings import Search
from jaxev.search.starts_evolution import evolved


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
    stage = f"bookings {run + 1}" if run else "bookings"
    noise = search.noise(2 * run)

    def by_cluster(leaf: Array) -> Array:
        return leaf.reshape(*weights.shape, *leaf.shape[1:])

    if search.tuned and search.refine_rounds:
        state = evolved(search, stage, jax.tree.map(by_cluster, problems), by_cluster(start), noise, mesh)
        best = np.concatenate(state.islands.best)
        history = np.concatenate(state.islands.history)[:, : state.step.max()]
    else:
        plain = evolve(search, stage, problems, start, noise, mesh)
        best = plain.best
        history = plain.history[:, : plain.step.max()]
    plans = np.stack([problem.starts(genes[0]) for problem, genes in zip(single, best, strict=True)])
    return Found(by_cluster(plans), by_cluster(np.fmin.accumulate(history, 1)))
