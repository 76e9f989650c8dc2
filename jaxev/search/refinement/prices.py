"""The limits of a large grid as an augmented Lagrangian whose stiffness differs by element and slot.

In a town, one limit may be worth undelivered energy and the next a fraction of a cent. One stiffness for all would be
too soft for the first, and would freeze every car behind the second. So each follows its own price and those of its
slot. Prices are per kW of overshoot, as multiples of the objective's steepest slope.
"""

from typing import NamedTuple

import jax
import numpy as np

from jaxev.model.pytrees import Array
from jaxev.scoring.ceilings import Values

FIRST_PRICE = 0.3  # shared among a slot's broken elements, which mostly lie along one line
NEIGHBOURS = 2.0  # how much the mean price of its slot counts beside an element's own
GIVE = 0.06  # of the cars' load on an element: the overshoot at which the penalty adds those prices
NEAR = 0.003  # of that load: an element with less room may be broken within a round
MOST_STIFFENING = 4.0  # in one round
TIGHTENING = 8.0  # in each round once the gap is closed; more would freeze the cars before they have made room
STIFFEST = 2e5  # the price of overshooting by the whole load; with more, float32's rounding stops the descent


class Prices(NamedTuple):
    price: Values
    stiffness: Values  # the rise of the price for each kW of overshoot
    is_near: Values  # 1 where the penalty is expected to act

    @classmethod
    def first(cls, over_kw: Values, load_kw: Values) -> "Prices":
        """The overshoot of the start says nothing of the prices."""
        none = jax.tree.map(np.zeros_like, over_kw)
        is_broken = jax.tree.map(lambda over: over > 0, over_kw)
        stiffness = jax.tree.map(_stiffness, none, is_broken, load_kw)
        return cls(none, stiffness, jax.tree.map(_is_near, none, over_kw, load_kw))

    def raised(self, over_kw: Values) -> "Prices":
        price = {name: (self.price[name] + self.stiffness[name] * over).clip(0) for name, over in over_kw.items()}
        return self._replace(price=price)

    def adapted(self, over_kw: Values, load_kw: Values) -> "Prices":
        stiffness = {
            name: np.minimum(_stiffness(price, price > 0, load_kw[name]), MOST_STIFFENING * self.stiffness[name])
            for name, price in self.price.items()
        }
        return Prices(self.price, stiffness, jax.tree.map(_is_near, self.price, over_kw, load_kw))

    def tightened(self, over_kw: Values, load_kw: Values) -> "Prices":
        stiffness = {
            name: np.minimum(TIGHTENING * before, STIFFEST / load_kw[name]) for name, before in self.stiffness.items()
        }
        return Prices(self.price, stiffness, jax.tree.map(_is_near, self.price, over_kw, load_kw))

    def worth(self, over_kw: Values) -> float:
        return float(sum((self.price[name] * over.clip(0)).sum() for name, over in over_kw.items()))

    def penalty(self, over_kw: Values) -> Array:
        raised = self.raised(over_kw).price
        return sum(((raised[name] ** 2 / self.stiffness[name]).sum() / 2 for name in raised), 0.0)


def _stiffness(price: Array, counts: Array, load_kw: Array) -> Array:
    shared = (NEIGHBOURS * price.sum(0) + FIRST_PRICE) / counts.sum(0).clip(1)
    return (price + shared) / (GIVE * load_kw)


def _is_near(price: Array, over_kw: Array, load_kw: Array) -> Array:
    return 1.0 * ((price > 0) | (over_kw > -NEAR * load_kw))
