"""The powers that a charger can be set to."""

from typing import NamedTuple

from jaxev.model.pytrees import Array, numpy_for

DUST = 1e-9


class Ladder(NamedTuple):
    """Off, `least` plus a whole number of steps, or `highest`. All in one unit, such as kW or kWh in a slot.

    With a step of 0, everything from `least` to `highest` is a rung.
    """

    least: Array
    step: Array
    highest: Array

    def scaled(self, factor: Array) -> "Ladder":
        return Ladder(self.least * factor, self.step * factor, self.highest * factor)

    @property
    def first(self) -> Array:
        """The lowest rung above off; 0 if there is no gap."""
        xp = numpy_for(*self)
        return xp.where(self.least > 0, self.least, xp.minimum(self.step, self.highest))

    def below(self, amount: Array, dust: Array = DUST) -> Array:
        """The highest rung that is at most `amount`, or within `dust` above it."""
        xp = numpy_for(amount, *self)
        steps = xp.floor((amount - self.least + dust) / self._divisor)
        rung = xp.where(self.step > 0, self.least + steps * self.step, xp.maximum(amount, self.least))
        rung = xp.where(amount >= self.highest - dust, self.highest, rung)
        return xp.where((amount > 0) & (amount >= self.least - dust), rung, 0)

    def above(self, amount: Array, dust: Array = DUST) -> Array:
        """The lowest rung that is at least `amount`, or within `dust` below it; `highest` if there is none."""
        xp = numpy_for(amount, *self)
        steps = xp.ceil((amount - self.least - dust) / self._divisor)
        rung = xp.where(self.step > 0, self.least + steps * self.step, amount)
        return xp.where(amount > dust, xp.minimum(xp.maximum(rung, self.least), self.highest), 0)

    def nearest(self, amount: Array) -> Array:
        below, above = self.below(amount), self.above(amount)
        return numpy_for(below).where(amount - below <= above - amount, below, above)

    @property
    def _divisor(self) -> Array:
        return numpy_for(self.step).where(self.step > 0, self.step, 1)
