"""A booked station's plan as mixed-integer programmes. Searches end by a count of nodes, so they repeat exactly."""

import numpy as np

from jaxev.exact.conic import Affine, Programme
from jaxev.model.pytrees import Array
from jaxev.scoring.bookings import Cluster

NODES, SECONDS = 300, 120.0


def packing(wanted: Array, length: Array, chargers: int, slots: int) -> Array:
    """Farias et al. (4) to (8): how many bookings of each mode go on each charger, for as many as will fit."""
    programme = Programme()
    count = programme.variable(0, np.tile(np.minimum(slots // length, wanted + 1), (chargers, 1)), integer=True)
    programme.at_most((count * length).gathered(np.arange(chargers)[:, None], (chargers,)), slots)
    programme.at_most(count.column_sums(), wanted)
    if not sum(map(len, programme.lower)):
        return np.zeros(count.shape, int)
    return (
        count.at(programme.solve_integer(-(count * (1 + 1e-3 * length / slots)).sum(), SECONDS).x).round().astype(int)
    )


def packed_starts(cluster: Cluster, random: np.random.Generator | None = None, plans: int = 1) -> Array:
    """Feasible plans from one packing: each charger's cars back to back, or in random order with gaps."""
    lengths, wanted = np.unique(cluster.length[cluster.length > 0], return_counts=True)
    start = np.zeros((plans, len(cluster.length)), int)
    if not len(lengths):
        return start
    counts = packing(wanted, lengths, int(cluster.chargers), int(cluster.slots))
    charger = np.full(start.shape, -1)
    for length, column in zip(lengths, counts.T, strict=True):
        places = np.tile(np.repeat(np.arange(len(column)), column), (plans, 1))
        charger[:, cluster.length == length] = places if random is None else random.permuted(places, axis=1)
    turn = np.broadcast_to(np.arange(start.shape[1]), start.shape) if random is None else random.random(start.shape)
    shared = charger[:, :, None] == charger[:, None, :]
    start = (shared & (turn[:, None, :] < turn[:, :, None])) @ cluster.length
    spare = cluster.slots - shared @ cluster.length
    return start if random is None else start + (turn * (spare + 1)).astype(int)


class _Starts:
    """A whole number for each booking and start."""

    def __init__(self, cluster: Cluster) -> None:
        self.programme, slot = Programme(), np.arange(len(cluster.cost_per_kw))
        real = cluster.length > 0
        self.chosen = self.programme.variable(
            0, 1.0 * (real[:, None] & (slot + cluster.length[:, None] <= cluster.slots)), integer=True
        )
        self.programme.equal(self.chosen.gathered(np.arange(len(real))[:, None], real.shape), 1.0 * real)
        covering = self.chosen[..., None] * cluster.occupied(slot[:, None]).swapaxes(0, 1)
        self.programme.at_most(covering.gathered(slot, slot.shape), cluster.chargers)
        self.load_kw = (covering * cluster.power_kw[:, None, None]).gathered(slot, slot.shape)
        self.cost = (self.load_kw * cluster.cost_per_kw).sum()
        self.ratio = self.programme.variable(1, cluster.power_kw.sum() / cluster.mean_kw + 1, size=1.0)
        self.programme.at_most(self.load_kw * (1 / cluster.mean_kw), self.ratio)

    def least(self, cost: Affine, nodes: int = NODES, gap: float = 1e-4) -> tuple[Array | None, float]:
        found = self.programme.solve_integer(cost, SECONDS, nodes, gap)
        return None if found.x is None else self.chosen.at(found.x).argmax(1), found.bound


def extremes(cluster: Cluster) -> Array:
    """The lowest and highest cost and peak-to-average ratio, over the plans that these programmes find."""
    if not cluster.length.any():
        return np.zeros((2, 2))
    model = _Starts(cluster)
    # The highest peak is in the first half, or in the mirror image of such a plan.
    goals = [model.cost, -model.cost, *(-model.load_kw[slot] for slot in range((int(cluster.slots) + 1) // 2))]
    plans = [model.least(goal)[0] for goal in goals] + [
        model.least(model.ratio, gap=1e-2)[0],
        packed_starts(cluster)[0],
    ]
    figures = np.array([cluster.figures_of(plan) for plan in plans if plan is not None])
    return np.stack([figures.min(0), figures.max(0)])


def best_plan(cluster: Cluster, weight: float, nodes: int = NODES) -> tuple[Array, float]:
    """The best plan found, and a proven bound on the normalised objective."""
    if not cluster.length.any():
        return 0 * cluster.length, 0.0
    model = _Starts(cluster)
    plan, bound = model.least(cluster.mixed(weight, model.cost, model.ratio), nodes)
    return packed_starts(cluster)[0] if plan is None else plan, bound
