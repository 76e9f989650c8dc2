"""Charging sessions, and what each of them allows."""

from dataclasses import fields
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.errors import InputError
from jaxev.model.ladder import Ladder
from jaxev.model.pytrees import Array, numpy_for, padded_size, pytree

DRAWING_KW = 1e-6  # above this a vehicle takes up a charger
SLIVER = 1e-9  # of a slot; less of a stay than this is rounding
_NOT_GIVEN = object()


class SessionError(InputError):
    """One session has an impossible value."""

    def __init__(self, session: int, need: str) -> None:
        super().__init__(session, need)
        self.session = session
        self.need = need

    def __str__(self) -> str:
        return f"Session {self.session} (counting from 0) needs {self.need}. Correct that value."


@pytree
class Fleet:
    """One row per stay at a charger. Build one with `Fleet.of`.

    A *level* is the energy that a battery has gained since it arrived, in kWh.
    """

    bus: Int[Array, " session"]  # position in the grid's bus table; 0 without a grid
    arrival_h: Float[Array, " session"]
    departure_h: Float[Array, " session"]
    energy_kwh: Float[Array, " session"]  # what the battery should gain
    max_kw: Float[Array, " session"]
    min_kw: Float[Array, " session"]  # a charger is off, or draws at least this
    discharge_kw: Float[Array, " session"]
    efficiency: Float[Array, " session"]  # each way
    capacity_kwh: Float[Array, " session"]  # 0 where it is not known
    arrival_soc: Float[Array, " session"]
    min_soc: Float[Array, " session"]
    max_soc: Float[Array, " session"]
    stationary: Bool[Array, " session"]  # the site's own battery, which is scheduled like a car that never leaves
    step_kw: Float[Array, " session"] = _NOT_GIVEN  # between a charger's levels, from `min_kw` up; 0 for any power

    def __post_init__(self) -> None:
        if self.step_kw is _NOT_GIVEN:
            object.__setattr__(self, "step_kw", np.zeros(np.shape(self.max_kw)))

    @classmethod
    def of(cls, *, arrival_h: Any, departure_h: Any, energy_kwh: Any, max_kw: Any, **optional: Any) -> "Fleet":
        """Check and broadcast columns. `optional` takes any other field of the class."""
        defaults = dict.fromkeys((f.name for f in fields(cls)), 0.0) | {"efficiency": 1.0, "max_soc": 1.0}
        if unknown := sorted(set(optional) - set(defaults)):
            raise InputError(f"A fleet has no column {unknown[0]!r}. Use: {', '.join(defaults)}.")
        given = {"arrival_h": arrival_h, "departure_h": departure_h, "energy_kwh": energy_kwh, "max_kw": max_kw}
        columns = {name: np.array(x, float, ndmin=1) for name, x in (defaults | given | optional).items()}
        sizes = {len(x) for x in columns.values()} - {1}
        if len(sizes) > 1:
            raise InputError(f"The fleet's columns have lengths {sorted(sizes)}. Give each one value, or one per row.")
        size = sizes.pop() if sizes else 1
        kinds = {"bus": np.int32, "stationary": bool}
        fleet = cls(**{name: np.broadcast_to(x, size).astype(kinds.get(name, float)) for name, x in columns.items()})
        fleet._check()
        return fleet

    def _check(self) -> None:
        needs = {f"a finite {name}": np.isfinite(column) for name, column in vars(self).items()} | {
            "departure_h after arrival_h": self.departure_h > self.arrival_h,
            "energy_kwh and capacity_kwh of 0 or more": (self.energy_kwh >= 0) & (self.capacity_kwh >= 0),
            "max_kw above 0": self.max_kw > 0,
            "min_kw between 0 and max_kw": (self.min_kw >= 0) & (self.min_kw <= self.max_kw),
            "step_kw of 0 or more": self.step_kw >= 0,
            "discharge_kw of 0 or more": self.discharge_kw >= 0,
            "efficiency above 0 and at most 1": (self.efficiency > 0) & (self.efficiency <= 1),
            "arrival_soc between 0 and 1": (self.arrival_soc >= 0) & (self.arrival_soc <= 1),
            "0 <= min_soc <= max_soc <= 1": (self.min_soc >= 0) & (self.min_soc <= self.max_soc) & (self.max_soc <= 1),
            "a capacity_kwh and an arrival_soc in order to discharge": (self.discharge_kw == 0)
            | (self.capacity_kwh > 0),
        }
        for need, holds in needs.items():
            if not holds.all():
                raise SessionError(int(np.argmin(holds)), need)

    def __len__(self) -> int:
        return self.bus.shape[-1]

    def take(self, rows: Array) -> "Fleet":
        return jax.tree.map(lambda column: column[rows], self)

    def joined(self, other: "Fleet") -> "Fleet":
        return jax.tree.map(lambda *columns: np.concatenate(columns), self, other)

    def padded(self, size: int | None = None) -> "Fleet":
        """Append rows that are never plugged in and want nothing."""
        size = size or padded_size(len(self))
        columns = {}
        for name, column in vars(self).items():
            divides = name in ("efficiency", "max_kw")
            columns[name] = np.full(size, divides, column.dtype)
            columns[name][: len(column)] = column
        return Fleet(**columns)

    def share_of(self, slot: Array, step_h: float) -> Array:
        """The share of a slot for which each session is plugged in; sessions are on the last axis."""
        xp = numpy_for(self.arrival_h)
        share = xp.minimum(self.departure_h / step_h - slot, 1) - xp.maximum(self.arrival_h / step_h - slot, 0)
        return xp.where(share > SLIVER, share, 0)

    @property
    def ceiling_kwh(self) -> Float[Array, " session"]:
        """The highest level during the stay; 0 if it arrived above `max_soc`."""
        room = (self.max_soc - self.arrival_soc).clip(0) * self.capacity_kwh
        return numpy_for(room).where(self.capacity_kwh > 0, room, self.energy_kwh)

    @property
    def floor_kwh(self) -> Float[Array, " session"]:
        """The level below which it may not discharge; positive if it arrived under `min_soc`."""
        return (self.min_soc - self.arrival_soc) * self.capacity_kwh

    @property
    def end_max_kwh(self) -> Float[Array, " session"]:
        """A car leaves with no more than it asked for."""
        xp = numpy_for(self.energy_kwh)
        return xp.where(self.stationary, self.ceiling_kwh, xp.minimum(self.energy_kwh, self.ceiling_kwh))

    @property
    def end_min_kwh(self) -> Float[Array, " session"]:
        """A car leaves with no less than it brought."""
        return self.floor_kwh.clip(None, 0) * self.stationary

    @property
    def sell_kw(self) -> Float[Array, " session"]:
        """The part of `discharge_kw` that can be used.

        A car that arrives above `max_soc` could not buy back what it sold. One that leaves under `min_soc` has no
        charge that it may sell.
        """
        could_buy_back = self.stationary | (self.arrival_soc <= self.max_soc)
        return self.discharge_kw * (could_buy_back & (self.floor_kwh <= self.end_max_kwh))

    @property
    def rate_kw(self) -> Float[Array, " session"]:
        """How fast the level rises at full power."""
        return self.max_kw * self.efficiency

    @property
    def goal_kwh(self) -> Float[Array, " session"]:
        """The part of `energy_kwh` that fits in the battery, and in the stay at full power."""
        most = (self.departure_h - self.arrival_h) * self.rate_kw
        return numpy_for(most).minimum(self.end_max_kwh, most) * ~self.stationary

    @property
    def full_kwh(self) -> Float[Array, " session"]:
        """What counts as 100 %: the capacity, or the energy asked for where that is not known."""
        return numpy_for(self.energy_kwh).where(self.capacity_kwh > 0, self.capacity_kwh, self.energy_kwh).clip(1e-9)

    @property
    def discrete(self) -> bool:
        """Whether any charger has a minimum power, or steps."""
        return bool(np.any(self.min_kw > 0)) or self.stepped

    @property
    def stepped(self) -> bool:
        """Whether any charger goes in steps."""
        return bool(np.any(self.step_kw > 0))

    @property
    def ladder_kw(self) -> Ladder:
        """The powers at which each car can charge while it is plugged in, except to finish."""
        return Ladder(self.min_kw, self.step_kw, self.max_kw)

    def soc(self, level_kwh: Array) -> Array:
        return self.arrival_soc + level_kwh / self.full_kwh

    def stored_kwh(self, power_kw: Array, step_h: float) -> Array:
        """Srithapon et al. (22), with discharging lowering the level; sessions are on the last axis."""
        return (power_kw.clip(0) * self.efficiency + power_kw.clip(None, 0) / self.efficiency) * step_h

    def plug_kw(self, stored_kwh: Array, step_h: float) -> Array:
        """The inverse of `stored_kwh`."""
        return (stored_kwh.clip(0) / self.efficiency + stored_kwh.clip(None, 0) * self.efficiency) / step_h
