"""One step of a walk: take the moves of a batch that gain, or lose little (Kirkpatrick et al. 1983)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from jaxev.model.pytrees import Array, picked
from jaxev.search.moves.board import Board, Position
from jaxev.search.moves.drawing import Moves, drawn
from jaxev.search.moves.fusing import stored, total
from jaxev.search.moves.model import Change, Model, Pressure, Slots
from jaxev.search.noise import Noise

NOT_POSSIBLE = 1e30
# A move that switches no charger gets this share of the temperature. More would only shake what needs no rounding.
WITHOUT_SWITCHING = 0.1
ADAPTING = 3.0  # how fast the temperature follows its aim
RAISING = 1.02  # the price of a broken limit, in each step
EASING = 0.997
MOST_COOLING = 0.3  # in one step, as a logarithm


class Climate(NamedTuple):
    softness_kw: Array
    lowest_price: Array  # of a kW of overshoot
    highest_price: Array
    caution: Array
    mild_share: Array  # the temperature is set so that this share of the switching moves loses less; 0 takes no loss


class Walker(NamedTuple):
    position: Position
    slots: Slots
    temperature: Array
    overshoot_price: Float[Array, "slot+1 watch"]


class _Taken(NamedTuple):
    is_taken: Bool[Array, " move"]
    by_session: Int[Array, " session"]  # the move that has each, if that is taken
    by_slot: Int[Array, " slot+1"]


def _winners(keys: Float[Array, " move"], wanted: Int[Array, "part move"], things: int) -> Int[Array, " thing"]:
    """For each thing, the move with the lowest key among those that want it."""
    last = len(keys) - 1

    def least(values: Array) -> Array:
        return jax.ops.segment_min(values.ravel(), wanted.ravel(), things, mode="promise_in_bounds")

    lowest = least(jnp.broadcast_to(keys, wanted.shape))
    return least(jnp.where(picked(lowest, wanted) == keys, jnp.arange(len(keys)), last)).clip(None, last)


def _taken(board: Board, moves: Moves, change: Change, keys: Array) -> _Taken:
    """The moves with a key under 0 that share no car and no slot with a better one."""
    sessions = len(board.first)
    nothing = sessions + board.slots
    cars = jnp.where(moves.kwh > 0, moves.session, nothing)
    slots = jnp.where(total(jnp.abs(change.kw)) > 0, sessions + change.slot, nothing)
    wanted = stored(jnp.concatenate([cars, slots]))
    winner = _winners(keys, wanted, nothing + 1)
    has_all = ((picked(winner, wanted) == jnp.arange(len(keys))) | (wanted == nothing)).all(0)
    return _Taken(has_all & (keys < 0), winner[:sessions], winner[sessions:])


def _shifted(board: Board, position: Position, moves: Moves, taken: _Taken) -> Position:
    move = taken.by_session
    is_own = (moves.session[:, move] == jnp.arange(len(move))) & (moves.kwh[:, move] > 0) & taken.is_taken[move]

    def by_cell(values: Array) -> Array:
        return picked(stored(total(values[:, move] * is_own)), board.session)

    source, target, kwh = map(by_cell, (moves.source, moves.target, moves.kwh))
    cell = jnp.arange(len(kwh))
    return Position(
        gain_kwh=position.gain_kwh + kwh * (cell == target) - kwh * (cell == source),
        level_kwh=position.level_kwh + kwh * ((cell >= target).astype(int) - (cell >= source)),
    )


def _in_each_slot(change: Change, taken: _Taken) -> Change:
    move = taken.by_slot
    slot = jnp.arange(len(move))
    is_here = (change.slot[:, move] == slot) & taken.is_taken[move]

    def by_slot(values: Float[Array, "shift 3 move"]) -> Float[Array, "shift slot+1"]:
        return stored(total((values[..., move] * is_here).swapaxes(0, 1)))

    return Change(slot, change.place[:, 0, move], by_slot(change.kw), by_slot(change.cars))


def _adapted(temperature: Array, aim: Array, cost: Array, counts: Array) -> Array:
    """Costs come in any unit, so the temperature follows a quantile of them."""
    mild_share = (counts & (cost > 0) & (cost < temperature)).sum() / counts.sum().clip(1)
    return temperature * jnp.exp((ADAPTING * (aim - mild_share)).clip(-MOST_COOLING) * counts.any())


def _repriced(walker: Walker, climate: Climate) -> Array:
    """A limit gets dearer where it stays broken and cheaper elsewhere, so a walk can pass through (Morris 1993)."""
    factor = jnp.where(walker.slots.over_kw > 0, RAISING, EASING)
    return (factor * walker.overshoot_price).clip(climate.lowest_price, climate.highest_price)


def stepped(model: Model, walker: Walker, climate: Climate, count: int, noise: Noise) -> Walker:
    board = model.board
    moves = drawn(board, walker.position, count, noise.child(0))
    price = _repriced(walker, climate)
    cost, change = model.scored(
        walker.position, walker.slots, moves, Pressure(climate.softness_kw, price, climate.caution)
    )
    is_possible = (moves.kwh[0] > 0) & jnp.isfinite(cost)
    switches = total(total(jnp.abs(change.cars))) > 0

    heat = walker.temperature * (climate.mild_share > 0) * jnp.where(switches, 1, WITHOUT_SWITCHING)
    keys = cost + heat * jnp.log(1 - noise.uniform(1, cost.shape))  # under 0 by Metropolis's rule
    taken = _taken(board, moves, change, stored(jnp.where(is_possible, keys, NOT_POSSIBLE)))
    return Walker(
        position=_shifted(board, walker.position, moves, taken),
        slots=model.after(walker.slots, _in_each_slot(change, taken)),
        temperature=_adapted(walker.temperature, climate.mild_share, cost, is_possible & switches),
        overshoot_price=price,
    )
