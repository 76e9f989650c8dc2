"""What a move costs, from the slots that it changes alone.

Round one AC solution the objective is taken as quadratic in each slot's powers, and the limits that are near as linear.
The peak is rounded off, which makes it a sum over the slots.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array, picked
from jaxev.search.moves.board import DUST_KWH, Board, ByCell, Position
from jaxev.search.moves.drawing import Moves
from jaxev.search.moves.fusing import stored, total
from jaxev.search.moves.slopes import Curvature, Watch

STEEPEST = 20.0  # the peak's cost grows exponentially for this many times its softness, and then in a line


class Tangent(NamedTuple):
    """The slopes at the AC solution."""

    charging: ByCell  # of the objective without its peak, per kWh gained
    discharging: ByCell
    peak_by_kw: Float[Array, "slot+1 place"]
    peak_price: Array
    peak_loss_share: Array  # 1 if the supply's peak is paid for, 0 if it is the load's
    loss_price: Float[Array, " slot+1"]
    start_price: Array


class Slots(NamedTuple):
    """What the moves since the AC solution have made of each slot."""

    loss_slope: Float[Array, "slot+1 place"]  # its change
    more_kw: Float[Array, " slot+1"]
    peak_kw: Float[Array, " slot+1"]  # the power whose highest value is paid for
    over_kw: Float[Array, "slot+1 watch"]


class Pressure(NamedTuple):
    softness_kw: Array  # of the peak
    overshoot_price: Float[Array, "slot+1 watch"]  # per kW
    caution: Array  # of what a move stirs: the room that it leaves under a limit, for the model's error


class Change(NamedTuple):
    """What each shift of a move does in a slot."""

    slot: Int[Array, "*each"]
    place: Int[Array, "shift *each"]
    kw: Float[Array, "shift *each"]
    cars: Float[Array, "shift *each"]  # that charge


class _Effect(NamedTuple):
    cost: Array  # by the curvature
    peak_kw: Array
    over_kw: Array
    stirred_kw: Array  # as `over_kw`, with nothing cancelling


class _AtCell(NamedTuple):
    slot: Array
    kw: Array
    cars: Array
    cost: Array  # by the slopes


def _is_on(gain_kwh: Array) -> Array:
    return (gain_kwh > DUST_KWH).astype(gain_kwh.dtype)


class Model(NamedTuple):
    board: Board
    curvature: Curvature
    watch: Watch
    tangent: Tangent

    def scored(self, position: Position, slots: Slots, moves: Moves, pressure: Pressure) -> tuple[Array, Change]:
        """What each move adds to the cost, and what it does in its three slots."""
        given = self._at_cell(position, moves.source, -moves.kwh)
        taken = self._at_cell(position, moves.target, moves.kwh)
        change = self._by_slot(moves, given, taken)
        effect = self._effect(slots, change)

        over_kw = picked(slots.over_kw, change.slot)
        beyond_kw = (over_kw + effect.over_kw + pressure.caution * effect.stirred_kw).clip(0) - over_kw.clip(0)
        penalty = stored(picked(pressure.overshoot_price, change.slot) * beyond_kw)
        by_slot = effect.cost + total(jnp.moveaxis(penalty, -1, 0))
        by_slot += self._peak_cost(slots, change.slot, effect.peak_kw, pressure.softness_kw)
        return stored(total(by_slot) + total(given.cost + taken.cost)), change

    def after(self, slots: Slots, change: Change) -> Slots:
        """With one change for each slot."""
        effect = self._effect(slots, change)
        return Slots(
            loss_slope=slots.loss_slope + total(picked(self.curvature.loss, change.place) * change.kw[..., None]),
            more_kw=slots.more_kw + total(change.kw),
            peak_kw=slots.peak_kw + effect.peak_kw,
            over_kw=slots.over_kw + effect.over_kw,
        )

    def _at_cell(self, position: Position, cell: Array, more_kwh: Array) -> _AtCell:
        allowed = self.board.at(cell)
        before_kwh = picked(position.gain_kwh, cell)
        after_kwh = before_kwh + more_kwh
        charged_kwh = after_kwh.clip(0) - before_kwh.clip(0)
        cars = allowed.is_car * (_is_on(after_kwh) - _is_on(before_kwh))
        is_on = _is_on(position.gain_kwh) * self.board.cell.is_car
        starts = cars * (1 - picked(jnp.roll(is_on, 1) + jnp.roll(is_on, -1), cell))

        cost = picked(self.tangent.charging, cell) * charged_kwh
        cost += picked(self.tangent.discharging, cell) * (more_kwh - charged_kwh)
        cost += self.tangent.start_price * starts
        more_kw = allowed.plug_kw(after_kwh) - allowed.plug_kw(before_kwh)
        return _AtCell(picked(self.board.slot, cell), stored(more_kw), stored(cars), cost)

    def _by_slot(self, moves: Moves, given: _AtCell, taken: _AtCell) -> Change:
        left = given.slot[0]
        filled, further = taken.slot
        is_named_twice = (further == left) | (further == filled)
        slot = stored(jnp.stack([left, filled, jnp.where(is_named_twice, self.board.slots, further)]))

        def in_slots(at_source: Array, at_target: Array) -> Float[Array, "shift 3 move"]:
            from_source = at_source[:, None] * (given.slot[:, None] == slot)
            return stored(from_source + at_target[:, None] * (taken.slot[:, None] == slot))

        kw = in_slots(given.kw, taken.kw)
        place = stored(picked(self.board.place, moves.session))
        return Change(slot, jnp.broadcast_to(place[:, None], kw.shape), kw, in_slots(given.cars, taken.cars))

    def _effect(self, slots: Slots, change: Change) -> _Effect:
        tangent = self.tangent
        places = len(self.curvature.loss)
        where = change.slot * places + change.place
        pairs = change.place[:, None] * places + change.place

        def summed(by_place: Float[Array, "slot+1 place"]) -> Array:
            return total(picked(by_place.ravel(), where) * change.kw)

        squares = picked(self.curvature.loss.ravel(), pairs) * change.kw[:, None] * change.kw
        loss_kw = summed(slots.loss_slope) + total(total(squares)) / 2
        more_kw = total(change.kw)
        squared_kw = more_kw * (picked(slots.more_kw, change.slot) + more_kw / 2)
        cost = picked(tangent.loss_price, change.slot) * loss_kw + picked(self.curvature.load, change.slot) * squared_kw
        over_kw = picked(self.watch.by_kw.reshape(-1, len(self.watch.element)), where) * change.kw[..., None]
        return _Effect(
            cost=cost,
            peak_kw=summed(tangent.peak_by_kw) + tangent.peak_loss_share * loss_kw,
            over_kw=total(over_kw) + total(change.cars)[..., None] * self.watch.by_car,
            stirred_kw=total(jnp.abs(over_kw)),
        )

    def _peak_cost(self, slots: Slots, slot: Array, more_kw: Array, softness_kw: Array) -> Array:
        """At least what the soft maximum adds, since the logarithm is concave."""
        soft_peak = jax.nn.logsumexp(slots.peak_kw[:-1] / softness_kw)

        def share(power_kw: Array) -> Array:
            above = power_kw / softness_kw - soft_peak
            return jnp.exp(jnp.minimum(above, STEEPEST)) * (1 + (above - STEEPEST).clip(0))

        before_kw = picked(slots.peak_kw, slot)
        return self.tangent.peak_price * softness_kw * (share(before_kw + more_kw) - share(before_kw))
