"""The limits of a large grid as an augmented Lagrangian whose stiffness differs by element and slot.

In a town, one limit may be worth undelivered energy and the next a fraction of a cent. One stiffness for all would be
too soft for the first, and would freeze every car behind the second. So each follows its slot's dearest price. Prices
are per kW of overshoot, as multiples of the objective's steepest slope.
"""

from typing import NamedTuple

import jax
import numpy as np

from jaxev.model.pytrees import Array
from jaxev.scoring.ceilings import Values

FIRST_PRICE = 0.3  # shared among a slot's broken elements, which mostly lie along one line
GIVE = 0.03  # of the cars' load on an element: the overshoot that adds its slot's dearest price
MOST_STIFFENING = 4.0  # in one round, unless the limits are being tightened


class Prices(NamedTuple):
    price: Values
    stiffness: Values  # the rise of the price for each kW of overshoot
    is_near: Values  # 1 where the penalty is expected to act

    @classmethod
    def first(cls, over_kw: Values, load_kw: Values) -> "Prices":
        """The overshoot of the start says nothing of the prices."""
        none = jax.tree.map(np.zeros_like, over_kw)
        is_near = jax.tree.map(lambda over: 1.0 * (over > 0), over_kw)
        return cls(none, jax.tree.map(_stiffness, none, is_near, load_kw), is_near)

    def updated(self, over_kw: Values, load_kw: Values, tightening: float) -> "Prices":
        price = jax.tree.map(_raised, self.price, self.stiffness, over_kw)
        is_near = jax.tree.map(lambda each: 1.0 * (each > 0), price)
        stiffness = {}
        for name, before in self.stiffness.items():
            wanted = tightening * _stiffness(price[name], is_near[name], load_kw[name])
            stiffness[name] = np.minimum(wanted, max(MOST_STIFFENING, tightening) * before)
        return Prices(price, stiffness, is_near)

    def penalty(self, over_kw: Values) -> Array:
        raised = jax.tree.map(_raised, self.price, self.stiffness, over_kw)
        return sum(((raised[name] ** 2 / self.stiffness[name]).sum() / 2 for name in raised), 0.0)


def _raised(price: Array, stiffness: Array, over_kw: Array) -> Array:
    return (price + stiffness * over_kw).clip(0)


def _stiffness(price: Array, is_near: Array, load_kw: Array) -> Array:
    return (price.max(0) + FIRST_PRICE / is_near.sum(0).clip(1)) / (GIVE * load_kw)
