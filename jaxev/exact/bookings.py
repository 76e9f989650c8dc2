"""A booked station's plan as mixed-integer programmes. Searches end by a count of nodes, so they repeat exactly."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Int

from jaxev.conic import integer
from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.exact.solved import Solved
from jaxev.model.pytrees import Array
from jaxev.model.result import Bound
from jaxev.model.scenario import Scenario
from jaxev.physics.threads import cores
from jaxev.scoring.bookings import Cluster, Starts, clusters_of
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.terms import active_terms
from jaxev.scoring.terms.bookings import BOOKING_TERMS, Figures, mixed

NODES = 300
SECONDS = 120.0
GAP = 1e-4
FLATTEST_GAP = 1e-2  # the flattest plan is hard to prove, and only sets a scale
LONGER_FIRST = 1e-3  # of two packings with as many bookings, the fuller is taken


def on_all_cores(function: Callable[[Any], Any], items: Iterable) -> list:
    """The solver uses one core, and lets go of Python's lock."""
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(function, items))


def packing(wanted: Array, length: Array, chargers: int, slots: int) -> Int[Array, "charger mode"]:
    """Farias et al. (4) to (8): how many bookings of each mode go on each charger, for as many as will fit."""
    programme = Programme()
    count = programme.variable(0, np.tile(np.minimum(slots // length, wanted + 1), (chargers, 1)), integer=True)
    programme.at_most((count * length).sum(1), slots)
    programme.at_most(count.sum(0), wanted)
    worth = (count * (1 + LONGER_FIRST * length / slots)).sum()
    return count.at(integer.solve(programme, -worth, SECONDS).x).round().astype(int)


def packed_starts(cluster: Cluster, random: np.random.Generator | None = None, plans: int = 1) -> Starts:
    """Feasible plans from one packing: each charger's cars back to back, or in random order with gaps."""
    shape = plans, len(cluster.length)
    lengths, wanted = np.unique(cluster.length[cluster.length > 0], return_counts=True)
    if not len(lengths):
        return np.zeros(shape, int)
    counts = packing(wanted, lengths, int(cluster.chargers), int(cluster.goals.slots))
    charger = np.full(shape, -1)
    for length, by_charger in zip(lengths, counts.T, strict=True):
        places = np.tile(np.repeat(np.arange(len(by_charger)), by_charger), (plans, 1))
        charger[:, cluster.length == length] = places if random is None else random.permuted(places, axis=1)

    turn = np.broadcast_to(np.arange(shape[1]), shape) if random is None else random.random(shape)
    same_charger = charger[:, :, None] == charger[:, None, :]
    start = (same_charger & (turn[:, None, :] < turn[:, :, None])) @ cluster.length
    if random is None:
        return start
    spare_slots = cluster.goals.slots - same_charger @ cluster.length
    return start + (turn * (spare_slots + 1)).astype(int)


class Plan(NamedTuple):
    starts: Starts
    bound: float  # proven, on the cluster's objective


class _Choice:
    """A whole number for each booking and start."""

    def __init__(self, cluster: Cluster) -> None:
        self.programme = Programme()
        slot = np.arange(len(cluster.cost_per_kw))
        is_real = cluster.length > 0
        fits = is_real[:, None] & (slot + cluster.length[:, None] <= cluster.goals.slots)
        self.chosen = self.programme.variable(0, 1.0 * fits, integer=True)
        self.programme.equal(self.chosen.sum(1), 1.0 * is_real)

        charging = self.chosen[..., None] * cluster.occupied(slot[:, None]).swapaxes(0, 1)
        self.programme.at_most(charging.sum((0, 1)), cluster.chargers)
        self.load_kw = (charging * cluster.power_kw[:, None, None]).sum((0, 1))
        ratio = self.programme.variable(1, cluster.power_kw.sum() / cluster.goals.mean_kw + 1, size=1.0)
        self.programme.at_most(self.load_kw / cluster.goals.mean_kw, ratio)
        self.figures = Figures((self.load_kw * cluster.cost_per_kw).sum(), ratio)

    def least(
        self, cost: Affine, seconds: float = SECONDS, nodes: int = NODES, gap: float = GAP
    ) -> tuple[Starts | None, float]:
        found = integer.solve(self.programme, cost, seconds, nodes, gap)
        return None if found.x is None else self.chosen.at(found.x).argmax(1), found.bound


def extremes(cluster: Cluster) -> tuple[Array, Array]:
    """The lowest and the highest figures, over the plans that these programmes find."""
    if not cluster.length.any():
        return np.zeros(2), np.zeros(2)
    choice = _Choice(cluster)
    # The highest peak is in the first half, or in the mirror image of such a plan.
    peaks = [-choice.load_kw[slot] for slot in range((int(cluster.goals.slots) + 1) // 2)]
    plans = [choice.least(goal)[0] for goal in (choice.figures.cost, -choice.figures.cost, *peaks)]
    plans.append(choice.least(choice.figures.ratio, gap=FLATTEST_GAP)[0])
    plans.append(packed_starts(cluster)[0])
    figures = np.array([cluster.figures(plan) for plan in plans if plan is not None])
    return figures.min(0), figures.max(0)


@dataclass(frozen=True)
class _ByValue:
    """A cluster that equals any other with the same numbers."""

    numbers: tuple[bytes, ...]
    cluster: Cluster = field(compare=False)


def best_plan(cluster: Cluster, seconds: float = SECONDS, nodes: int = NODES) -> Plan:
    """The knees, `exact`, `tou` and the bound ask for the same plans, so the answers are kept."""
    return _best_plan(_ByValue(tuple(leaf.tobytes() for leaf in jax.tree.leaves(cluster)), cluster), seconds, nodes)


@lru_cache(maxsize=256)
def _best_plan(key: _ByValue, seconds: float, nodes: int) -> Plan:
    cluster = key.cluster
    if not cluster.length.any():
        return Plan(np.zeros_like(cluster.length), 0.0)
    choice = _Choice(cluster)
    starts, bound = choice.least(mixed(cluster.goals, choice.figures), seconds, nodes)
    return Plan(packed_starts(cluster)[0] if starts is None else starts, bound)


def applies(scenario: Scenario) -> bool:
    return scenario.station is not None


def weighs_otherwise(scenario: Scenario) -> bool:
    """Whether a station's objective is another than the one that its plans are made for."""
    weights = {term.name: scenario.weight(term.name) for term in active_terms(scenario)}
    return applies(scenario) and weights != dict.fromkeys(BOOKING_TERMS, 1)


def plan_bound(evaluator: Evaluator, seconds: float, scheduled: bool) -> Solved:
    scenario = evaluator.scenario
    if weighs_otherwise(scenario):
        return Solved(Bound(None, f"at a station it covers {' and '.join(BOOKING_TERMS)} alone, at a weight of 1"), [])
    value = sum(plan.bound for plan in on_all_cores(partial(best_plan, seconds=seconds), clusters_of(scenario)))
    return Solved(Bound(float(value), "mixed-integer programme of the plan, not of the day"), [])
