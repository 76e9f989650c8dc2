"""Count where and when limits break, over any number of days, in memory that hardly grows with them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxev.model.pytrees import Array
from jaxev.scoring.days import Breaks, Verdicts


class Counts(NamedTuple):
    """On how many days one limit broke. The defaults broadcast, and stand for no day."""

    days: Int[Array, ""] = 0
    days_alone: Int[Array, ""] = 0  # by the other loads
    by_element: Int[Array, " element"] = 0
    by_element_alone: Int[Array, " element"] = 0
    by_slot: Int[Array, " slot"] = 0
    by_cell: Int[Array, "element slot"] = 0
    worst: Float[Array, " element"] = np.nan
    beyond: Float[Array, " element"] = -np.inf

    def added(self, breaks: Breaks) -> "Counts":
        at_element = breaks.cells.any(2)
        on_worst_day = breaks.beyond.argmax(0), np.arange(at_element.shape[1])
        is_worse = breaks.beyond[on_worst_day] > self.beyond
        return Counts(
            days=self.days + at_element.any(1).sum(),
            days_alone=self.days_alone + breaks.alone.any(1).sum(),
            by_element=self.by_element + at_element.sum(0),
            by_element_alone=self.by_element_alone + breaks.alone.sum(0),
            by_slot=self.by_slot + breaks.cells.any(1).sum(0),
            by_cell=self.by_cell + breaks.cells.sum(0),
            worst=np.where(is_worse, breaks.worst[on_worst_day], self.worst),
            beyond=np.where(is_worse, breaks.beyond[on_worst_day], self.beyond),
        )


class Tally(NamedTuple):
    figures: dict[str, Array]  # a value per day
    limits: dict[str, Counts]

    @property
    def days(self) -> int:
        return len(self.figures.get("feasible", ()))

    def added(self, verdicts: Verdicts) -> "Tally":
        every = verdicts.breaks.values()
        figures = verdicts.figures | {
            "feasible": ~_on_any(breaks.cells.any((1, 2)) for breaks in every),
            "broken_alone": _on_any(breaks.alone.any(1) for breaks in every),
        }
        if self.days:
            figures = {name: np.concatenate([self.figures[name], new]) for name, new in figures.items()}
        limits = {name: self.limits.get(name, Counts()).added(breaks) for name, breaks in verdicts.breaks.items()}
        return Tally(figures, limits)


def _on_any(by_limit: Iterable[Array]) -> Array:
    return np.any(list(by_limit), axis=0)
