"""Draw a population of moves, each within the limits of its own cars."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from jaxev.model.pytrees import Array, picked
from jaxev.search.moves.amounts import Amounts
from jaxev.search.moves.board import DUST_KWH, Board, Leeway, Position
from jaxev.search.moves.fusing import stored
from jaxev.search.noise import Noise

DRAWS = 3  # of a cell, of which the first that suits is taken
NEAR_SLOTS = 12
NEAR_CARS = 3  # on either side, in the order of their buses
WISHES = (0.02, 1.5)  # the range of what a shift asks for, as a share of the target's highest gain

# How often each kind is drawn.
ALONE = 0.25  # no second car makes room
SWAP = 0.6  # the second car takes the slot that the first has left
NEARBY = 0.6  # a shift goes `NEAR_SLOTS` at most
NEIGHBOUR = 0.5  # the second car is one of the `NEAR_CARS`
SELLING = 0.3  # where cars can discharge: the source need not be charging
DELIVERING = 0.3  # a car that is short gets more in all
GIVING_UP = 0.03  # a car gets less in all

Draws = Int[Array, "draw move"]


class Moves(NamedTuple):
    """The second shift leaves the slot that the first fills. A shift that is not possible has 0 kWh."""

    session: Int[Array, "shift move"]
    source: Int[Array, "shift move"]  # a cell
    target: Int[Array, "shift move"]
    kwh: Float[Array, "shift move"]


def _first_that_suits(cells: Draws, suits: Bool[Array, "draw move"]) -> Array:
    chosen = cells[-1]
    for draw in reversed(range(DRAWS - 1)):
        chosen = jnp.where(suits[draw], cells[draw], chosen)
    return chosen


class _Drawing(NamedTuple):
    board: Board
    gain_kwh: Array
    moves: int

    def happens(self, share: float, noise: Noise, label: int) -> Bool[Array, " move"]:
        return noise.uniform(label, (self.moves,)) < share

    def _giving(self, cells: Draws, noise: Noise) -> Array:
        charging = _first_that_suits(cells, picked(self.gain_kwh, cells) > DUST_KWH)
        return jnp.where(self.happens(SELLING * self.board.sells, noise, 9), cells[0], charging)

    def source(self, noise: Noise) -> Array:
        board = self.board
        plugged_cells = board.listed_from[-2]
        cell = self._giving(stored(picked(board.listed, noise.below(0, (DRAWS, self.moves), plugged_cells))), noise)
        closing = picked(board.closing, picked(board.session, cell))
        delivers = self.happens(DELIVERING, noise, 1) & (picked(self.gain_kwh, closing) > DUST_KWH)
        return stored(jnp.where(delivers, closing, cell))

    def target(self, source: Array, noise: Noise) -> Array:
        """Another cell of the same stay."""
        board = self.board
        session = picked(board.session, source)
        first = picked(board.first, session)
        last = first + picked(board.length, session) - 1
        is_near = self.happens(NEARBY, noise, 0) & (source <= last)
        earliest = jnp.where(is_near, jnp.maximum(source - NEAR_SLOTS, first), first)
        latest = jnp.where(is_near, jnp.minimum(source + NEAR_SLOTS, last), last)
        cells = stored((earliest + noise.below(1, (DRAWS, self.moves), latest - earliest + 1)).clip(0))
        has_room = picked(self.gain_kwh, cells) < picked(board.cell.ladder.highest, cells) - DUST_KWH
        gives_up = self.happens(GIVING_UP, noise, 2)
        return stored(jnp.where(gives_up, picked(board.closing, session), _first_that_suits(cells, has_room)))

    def beside(self, filled: Array, noise: Noise) -> Array:
        """The cell of some car in the same slot."""
        board = self.board
        shape = DRAWS, self.moves
        slot = picked(board.slot, filled)
        start = picked(board.listed_from, slot)
        end = picked(board.listed_from, slot + 1)
        anyone = start + noise.below(0, shape, end - start)
        near = picked(board.listed_at, filled) + noise.below(1, shape, 2 * NEAR_CARS + 1) - NEAR_CARS
        is_near = self.happens(NEIGHBOUR, noise, 2) & (near >= start) & (near < end)
        return stored(self._giving(stored(picked(board.listed, jnp.where(is_near, near, anyone))), noise))


class _Shift(NamedTuple):
    source: Array
    target: Array
    kwh: Array


def _first_shift(draw: _Drawing, amounts: Amounts, noise: Noise) -> _Shift:
    source = draw.source(noise.child(10))
    target = draw.target(source, noise.child(11))
    least, most = WISHES
    share = least * (most / least) ** noise.uniform(0, source.shape)
    wish_kwh = share * picked(draw.board.cell.ladder.highest, target)
    return _Shift(source, target, amounts.near(wish_kwh, source, target, noise.child(12)))


def _making_room(draw: _Drawing, amounts: Amounts, first: _Shift, noise: Noise) -> _Shift:
    board = draw.board
    source = draw.beside(first.target, noise.child(10))
    session = picked(board.session, source)
    in_left_slot, is_there = board.cell_of(session, picked(board.slot, first.source))
    swaps = draw.happens(SWAP, noise, 0) & is_there
    target = stored(jnp.where(swaps, in_left_slot, draw.target(source, noise.child(11))))
    share = jnp.minimum(2 * noise.uniform(1, source.shape), 1)  # half of them ask for as much as the first
    kwh = amounts.near(share * first.kwh, source, target, noise.child(12))

    is_other_car = session != picked(board.session, first.source)
    fills_a_slot = (first.kwh > 0) & ~picked(board.closes, first.target)
    return _Shift(source, target, kwh * (is_other_car & fills_a_slot & ~draw.happens(ALONE, noise, 2)))


def drawn(board: Board, position: Position, count: int, noise: Noise) -> Moves:
    draw = _Drawing(board, position.gain_kwh, count)
    amounts = Amounts(board, position, Leeway.of(board, position))
    first = _first_shift(draw, amounts, noise.child(0))
    second = _making_room(draw, amounts, first, noise.child(1))
    source, target, kwh = (stored(jnp.stack(both)) for both in zip(first, second, strict=True))
    return Moves(picked(board.session, source), source, target, kwh)
