"""How much energy a shift takes from one cell to another, within the limits of its car."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxev.model.pytrees import Array, picked
from jaxev.search.moves.board import DUST_KWH, Board, Cell, Leeway, Position
from jaxev.search.moves.fusing import stored
from jaxev.search.noise import Noise

# Shares of the shifts. The rest bring the target up to a rung.
TO_NO_RUNG = 0.3
TO_LOWER_RUNG = 0.35
TRADING = 0.7  # of those from a cell that charges to one that discharges: the two cells trade their gains
LEAST_KWH = 2 * DUST_KWH


class _End(NamedTuple):
    allowed: Cell
    gain_kwh: Array
    level_kwh: Array

    @classmethod
    def of(cls, board: Board, position: Position, cell: Array) -> "_End":
        return cls(board.at(cell), picked(position.gain_kwh, cell), picked(position.level_kwh, cell))

    def can_take(self, more_kwh: Array, higher_kwh: Array) -> Array:
        """Whether its gain and its level may change by these."""
        level_kwh = self.level_kwh + higher_kwh
        is_high_enough = level_kwh >= self.allowed.lowest_level(self.gain_kwh + more_kwh) - DUST_KWH
        return is_high_enough & ((higher_kwh <= 0) | (level_kwh <= self.allowed.top + DUST_KWH))


def _to_a_rung(giving: _End, taking: _End, wish_kwh: Array, aim: Array) -> Array:
    rest_kwh = giving.gain_kwh - wish_kwh
    more_kwh = taking.gain_kwh + wish_kwh
    lower_kwh = jnp.where(rest_kwh > 0, giving.allowed.ladder.below(rest_kwh, DUST_KWH), rest_kwh)
    higher_kwh = jnp.where(more_kwh > 0, taking.allowed.ladder.above(more_kwh, DUST_KWH), more_kwh)
    kwh = jnp.where(aim < TO_NO_RUNG + TO_LOWER_RUNG, giving.gain_kwh - lower_kwh, higher_kwh - taking.gain_kwh)
    return jnp.where(aim < TO_NO_RUNG, wish_kwh, kwh)


def _most_kwh(giving: _End, taking: _End) -> Array:
    """Neither cell passes from charging to discharging or back, so that both can come to rest at 0."""
    lowest_kwh = jnp.where(giving.gain_kwh > DUST_KWH, 0, giving.allowed.lowest)
    highest_kwh = jnp.where(taking.gain_kwh < -DUST_KWH, 0, taking.allowed.ladder.highest)
    return jnp.minimum(giving.gain_kwh - lowest_kwh, highest_kwh - taking.gain_kwh)


def _can_trade(giving: _End, taking: _End) -> Array:
    charge_fits = (giving.gain_kwh > DUST_KWH) & (giving.gain_kwh <= taking.allowed.ladder.highest + DUST_KWH)
    return charge_fits & (taking.gain_kwh < 0) & (taking.gain_kwh >= giving.allowed.lowest)


class Amounts(NamedTuple):
    board: Board
    position: Position
    leeway: Leeway

    def near(self, wish_kwh: Array, source: Array, target: Array, noise: Noise) -> Array:
        """An amount that the car can shift between the two cells, or 0."""
        giving = _End.of(self.board, self.position, source)
        taking = _End.of(self.board, self.position, target)
        kwh = _to_a_rung(giving, taking, wish_kwh, noise.uniform(0, source.shape))
        kwh = jnp.minimum(kwh, _most_kwh(giving, taking))
        trades = _can_trade(giving, taking) & (noise.uniform(1, source.shape) < TRADING)
        kwh = jnp.where(trades, giving.gain_kwh - taking.gain_kwh, kwh)
        leeway_kwh = self.leeway.between(source, target)
        # A car that was to finish may still give up a whole slot. `Position.in_lanes` then drops what finished it.
        gives_up = picked(self.board.closes, target) & (taking.gain_kwh == 0)
        kwh = stored(jnp.where((kwh > leeway_kwh + DUST_KWH) & ~gives_up, leeway_kwh, kwh))

        is_put_off = source < target
        is_possible = giving.can_take(-kwh, -kwh * is_put_off) & taking.can_take(kwh, kwh * ~is_put_off)
        return stored(jnp.where(is_possible & (kwh > LEAST_KWH) & (source != target), kwh, 0))
