from dataclasses import replace

import jax
import numpy as np

from jaxev.model.lanes import Lanes
from jaxev.model.pytrees import computed
from jaxev.scoring.usage import levels_kwh
from jaxev.scoring.vehicles import vehicle_faults
from jaxev.search.moves.board import Board, Leeway, Position
from jaxev.search.moves.drawing import drawn
from jaxev.search.noise import Noise
from jaxev.search.repair import Corridor, gains_of, schedule_of
from jaxev.search.seeds import evenly
from tests.tools import packing, small_site

MOVES = 64


@jax.jit
def some_moves(board, lanes, gain_kwh, noise):
    position = Position.of(board, lanes, gain_kwh)
    return position, drawn(board, position, MOVES, noise)


def mixed_chargers():
    """On/off, in steps, from a minimum up, and continuous; half of the cars can discharge."""
    site = small_site(3)
    kind = np.arange(len(site.fleet)) % 4
    min_kw = np.choose(kind, [site.fleet.max_kw, 1.38, 1.38, 0])
    return replace(site, fleet=replace(site.fleet, min_kw=min_kw, step_kw=0.23 * (kind == 1)))


def test_a_long_chain_of_moves_keeps_every_cars_limits_and_energy():
    scenario = mixed_chargers()
    with packing("shared"):
        lanes = Lanes.of(scenario)
    corridor = Corridor.of(scenario, lanes)
    board = Board.of(scenario.with_fleet(scenario.fleet.padded(lanes.sessions)), lanes, corridor)
    schedule = evenly(scenario)
    moved = set()
    pairs = 0
    for step in range(400):
        position, moves = computed(
            some_moves, board, lanes, gains_of(scenario, lanes, schedule), Noise(np.uint32(step))
        )
        keeps_energy = ~(board.closes[moves.source] | board.closes[moves.target]).any(0)
        for move in np.flatnonzero((moves.kwh[0] > 0) & keeps_energy)[:1]:
            gain_kwh = np.where(board.closes, 0, position.gain_kwh)
            np.add.at(gain_kwh, moves.source[:, move], -moves.kwh[:, move])
            np.add.at(gain_kwh, moves.target[:, move], moves.kwh[:, move])
            schedule = schedule_of(scenario, lanes, corridor, gain_kwh.reshape(-1, board.rows).T)
            moved.add(moves.session[0, move])
            pairs += moves.kwh[1, move] > 0
        assert vehicle_faults(scenario, schedule) == []
    np.testing.assert_allclose(levels_kwh(scenario, schedule), scenario.fleet.goal_kwh, atol=1e-6)
    assert {session % 4 for session in moved} == {0, 1, 2, 3} and pairs > 20
    assert schedule.power_kw.min() < -1


def test_the_leeway_is_the_least_over_the_cells_in_between():
    random = np.random.default_rng(0)
    down, up = random.random((2, 40))
    tables = [[[room[cell : cell + 2**span].min() for cell in range(40)] for span in range(6)] for room in (down, up)]
    source, target = np.indices((40, 40)).reshape(2, -1)
    found = computed(jax.jit(Leeway.between), Leeway(*np.array(tables)), source, target)
    plain = [
        (down[start + 1 : end] if start < end else up[end + 1 : start]).min(initial=1e9)
        for start, end in zip(source, target, strict=True)
    ]
    np.testing.assert_array_equal(found, plain)
