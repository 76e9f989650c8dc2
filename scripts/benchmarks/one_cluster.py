"""The cluster and the weight on which the highway paper compares its optimisers."""

import time
from typing import NamedTuple

import numpy as np

import jaxev
from jaxev.exact.bookings import packed_starts
from jaxev.scoring.bookings import Cluster, clusters_of
from jaxev.search.settings import Search
from jaxev.search.starts_search import search_starts
from jaxev.search.starts_seeds import with_fills

CLUSTER = 5
WEIGHT = 0.6


class Searched(NamedTuple):
    seconds: float
    generations: float
    objective: float


def papers_cluster() -> Cluster:
    return clusters_of(jaxev.build_scenario("study=highway", f"objective.tradeoff={WEIGHT}"))[CLUSTER]


def searched(cluster: Cluster, search: Search) -> Searched:
    start = packed_starts(cluster, np.random.default_rng(search.seed), search.population)
    if search.tuned:
        start = with_fills(cluster, start)
    started = time.perf_counter()
    found = search_starts(search, [cluster], np.array([[WEIGHT]]), [start])
    return Searched(time.perf_counter() - started, found.history.shape[-1], cluster.objective(found.plans[0, 0]))
