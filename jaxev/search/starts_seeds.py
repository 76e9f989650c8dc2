"""The first population of a booked station's tuned search: plans that a rule builds, beside random packings."""

import numpy as np
from jaxtyping import Float

from jaxev.model.pytrees import Array
from jaxev.scoring.bookings import Cluster, Starts

BY_RULE = 0.5  # share of the population


def filled(cluster: Cluster, level_kw: Float[Array, " plan"]) -> Starts:
    """The largest booking first, each takes its cheapest start that keeps the load under a level.

    Where none does, it takes the start that passes the level least. A start with a free charger goes before both.
    """
    slot = np.arange(len(cluster.cost_per_kw))
    covered = cluster.occupied(slot[:, None]).swapaxes(0, 1)  # [booking, start, slot]
    starts = np.zeros((len(level_kw), len(cluster.length)), int)
    load_kw = np.zeros((len(level_kw), len(slot)))
    cars = np.zeros_like(load_kw)
    for booking in np.argsort(-cluster.power_kw)[: (cluster.length > 0).sum()]:
        options = covered[booking, : cluster.goals.slots - cluster.length[booking] + 1]
        peak_kw = (load_kw[:, None] * options).max(-1) + cluster.power_kw[booking]
        cost = np.broadcast_to(options @ cluster.cost_per_kw, peak_kw.shape)
        is_full = (cars >= cluster.chargers) @ options.T
        starts[:, booking] = np.lexsort((cost, np.maximum(peak_kw, level_kw[:, None]), is_full))[:, 0]
        load_kw += options[starts[:, booking]] * cluster.power_kw[booking]
        cars += options[starts[:, booking]]
    return starts


def with_fills(cluster: Cluster, packings: Starts) -> Starts:
    """Fills at levels from the mean load to the highest peak take the place of some of the packings."""
    count = int(BY_RULE * len(packings))
    highest_ratio = max(cluster.goals.highest[1], 1)
    fills = filled(cluster, cluster.goals.mean_kw * np.geomspace(1, highest_ratio, count))
    return np.concatenate([fills, packings[count:]])
