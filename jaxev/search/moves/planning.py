"""Size the walks for a scenario, and take what they need from its relaxed schedule."""

import math
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.lanes import packed
from jaxev.model.pytrees import Array, padded_size
from jaxev.model.result import Result
from jaxev.model.scenario import Scenario
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.usage import Usage
from jaxev.search.encodings.power import PowerEncoding
from jaxev.search.moves.board import Board
from jaxev.search.moves.course import Course
from jaxev.search.moves.slopes import Emphasis, Probe, all_elements
from jaxev.search.moves.walking import Walking
from jaxev.search.refinement.task import Task
from jaxev.search.settings import Search
from jaxev.search.surrogate import Surrogate

FEWEST_ENTRIES = 200  # with fewer slots of stays, whole schedules evolve as well, and need less compiling
MOST_PLACES = 4000  # the losses' curvature takes their square
MOST_SLOPES = 30_000_000  # of the watched elements, by slot and place

# A walk is the work of very many plain candidates, so `search.population` and `search.patience` count for less.
CANDIDATES_PER_WALK = 25
FEWEST_WALKS = 4
PATIENCE_SHARE = 0.2
LEAST_GAIN = 2e-4  # of the objective, in a generation
# By default the generations get this much work in all, counted in cells. A node's slot is a fraction of a cell.
MOST_WORK = 400_000
WORK_PER_FLOW = 0.25

# Tolerances inside each limit: for the moves, and for the ranking. Without a grid, chargers may fill a limit exactly.
INSIDE = (20.0, 10.0)
INSIDE_WITHOUT_GRID = (-0.3, -0.6)
CELLS_PER_MOVE = 6
MOVES = (128, 2048)  # in a step
WATCHED = ((1, 4), (40, 8), (500, 24), (math.inf, 48))  # elements, on a grid of up to so many nodes


def _nodes(scenario: Scenario) -> int:
    return 1 if scenario.grid is None else len(scenario.grid.reference)


def _watched(scenario: Scenario) -> int:
    return next(count for most_nodes, count in WATCHED if _nodes(scenario) <= most_nodes)


def _affordable_generations(scenario: Scenario) -> int:
    return int(MOST_WORK / (packed(scenario).cells + WORK_PER_FLOW * _nodes(scenario) * scenario.horizon.slots))


def can_walk(scenario: Scenario) -> bool:
    places = min(scenario.buses, padded_size(len(scenario.fleet)))
    fits = places <= MOST_PLACES and places * scenario.horizon.slots * _watched(scenario) <= MOST_SLOPES
    return scenario.switched and scenario.stays.size >= FEWEST_ENTRIES and fits


def for_walks(scenario: Scenario, search: Search, relaxed: Result | None) -> Search:
    """The first generation is the roundings, which are ranked as they are. These are the settings for the others."""
    generations = search.generations - 1
    enough = -np.inf
    if search.may_shrink:
        generations = min(generations, _affordable_generations(scenario))
    if search.may_shrink and search.stop_gap and relaxed is not None and np.isfinite(relaxed.objective):
        enough = relaxed.objective + search.stop_gap * relaxed.scale
    return replace(
        search,
        population=max(search.population // CANDIDATES_PER_WALK, FEWEST_WALKS),
        generations=generations,
        enough=enough,
        patience=math.ceil(PATIENCE_SHARE * search.patience),
        tolerance=max(search.tolerance, LEAST_GAIN),
    )


def _nearest_elements(over_kw: Float[Array, "element sample"], count: int) -> Int[Array, " watch"]:
    """First those that are the worst in some sample, since the others mostly follow one of them."""
    is_worst = np.isin(np.arange(len(over_kw)), over_kw.argmax(0))
    return np.r_[np.lexsort((-over_kw.max(1), ~is_worst)), np.zeros(count, int)][:count]


def walking_for(
    evaluator: Evaluator, ranking: Surrogate, encoding: PowerEncoding, task: Task, usages: list[Usage]
) -> Walking:
    """The first usage is the relaxed schedule's. The others show which limits a rounding comes near."""
    scenario = evaluator.scenario
    aim, allowed = map(evaluator.ceilings, INSIDE_WITHOUT_GRID if scenario.grid is None else INSIDE)
    task = replace(task, aim=aim, cars_per_kw=0 * task.cars_per_kw)  # here a car charges or does not
    board = Board.of(task.scenario, encoding.lanes, encoding.corridor)
    checked = [evaluator.check(usage) for usage in usages]
    over_kw = [
        all_elements({name: aim.overshoot_kw(one.values[name]) for name, aim in task.aim.items()}, one.state)
        for one in checked
    ]
    relaxed = checked[0].state
    probe = Probe(task, usages[0], np.where(relaxed.converged, relaxed.deviation[:, 0], task.idle), board.bus)
    charger_kw = float(np.median(scenario.fleet.max_kw))
    return Walking(
        ranking=replace(ranking, allowed=allowed),
        encoding=encoding,
        task=task,
        board=board,
        curvature=probe.curvature(charger_kw),
        watch=probe.watch(_nearest_elements(np.nan_to_num(np.hstack(over_kw), nan=-np.inf), _watched(scenario))),
        course=Course.of(scenario, probe.slopes(Emphasis(objective=1.0))[0], charger_kw),
        moves=int(np.clip(padded_size(len(board.session) // CELLS_PER_MOVE), *MOVES)),
    )
