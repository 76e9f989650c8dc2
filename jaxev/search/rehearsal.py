"""Try a plan of places on every day of a forecast, car by car, and tell from that what an unseen day may bring."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxev.model.forecast import Forecast
from jaxev.model.pytrees import Array
from jaxev.model.stays import Stays
from jaxev.rules.cars import Rule
from jaxev.rules.tickets import TicketQueue
from jaxev.scoring.checking import Checked
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.usage import Usage

RISK = 0.02  # the share of unseen days on which a plan may break a limit, shared equally among the slots
DAYS_AT_A_TIME = 32  # fewer days go one by one, through the program that the evaluator has already

Places = Float[Array, "bus slot"]
ByLimit = dict[str, Float[Array, "element slot"]]


class Drawn(NamedTuple):
    """What the cars of each day do, scaled up to the real fleet."""

    bus_kw: Float[Array, "bus day slot"]
    cars: Float[Array, "bus day slot"]


class Tried(NamedTuple):
    places: Places
    drawn: Drawn
    lost_kwh: Float[Array, "bus slot"]  # at the plug, by the cars whose last slot it is, on the mean day
    mean_day: Checked
    margin: ByLimit  # by how much an unseen day may pass the mean day's values
    collapses: Bool[Array, " slot"]  # where some day's load flow has no solution


class _Spread(NamedTuple):
    """Of the days' values above the mean day's."""

    squares: ByLimit
    most: ByLimit
    collapses: Bool[Array, " slot"]


class Rehearsal:
    def __init__(self, evaluator: Evaluator, forecast: Forecast, queue: Rule) -> None:
        cars = forecast.sessions
        scenario = evaluator.scenario
        self.evaluator = evaluator
        self.forecast = forecast
        self.group = cars.bus * np.int64(forecast.days) + forecast.day
        self.queue = TicketQueue(queue, scenario, cars, self.group, scenario.buses * forecast.days)
        self.goal_kwh = cars.goal_kwh
        self.last_cell = cars.bus * np.int64(scenario.horizon.slots) + (Stays.of(cars, scenario.horizon).end - 1).clip(
            0
        )
        self.wanted_h = (self.goal_kwh / cars.rate_kw).sum() * forecast.weight / forecast.days
        # The queue itself keeps the limits of the whole site, on any day.
        self.at_risk = [name for name in evaluator.caps if not LIMITS[name].site_wide]

    def drawn(self, places: Places) -> Drawn:
        return self._served(places)[0]

    def tried(self, places: Places) -> Tried:
        drawn, unmet_kwh = self._served(places)
        lost_kwh = np.bincount(self.last_cell, unmet_kwh / self.forecast.sessions.efficiency, places.size)
        mean_day = self.evaluator.check(self._mean_usage(drawn, unmet_kwh))
        spread = self._spread(drawn, mean_day)
        return Tried(places, drawn, lost_kwh.reshape(places.shape), mean_day, self._margins(spread), spread.collapses)

    def _served(self, places: Places) -> tuple[Drawn, Float[Array, " session"]]:
        """Also return each session's part in the energy that the mean day lacks."""
        buses, slots = places.shape
        days = self.forecast.days
        cars = self.forecast.sessions
        schedule = self.queue.served(self._by_day(places).reshape(-1, slots))
        cell = self.group[schedule.session] * slots + schedule.slot
        totals = (np.bincount(cell, each, places.size * days) for each in (schedule.power_kw, None))
        drawn = Drawn(*(self.forecast.weight * total.reshape(buses, days, slots) for total in totals))
        level_kwh = np.bincount(schedule.session, schedule.power_kw, len(cars)) * cars.efficiency * self.queue.step_h
        return drawn, (self.goal_kwh - level_kwh).clip(0) * self.forecast.weight / days

    def _by_day(self, places: Places) -> Float[Array, "bus day slot"]:
        """A sample gets its share of the places, rounded up on as many days as keeps the mean."""
        days = self.forecast.days
        return np.floor(places[:, None] / self.forecast.weight + (np.arange(days)[:, None] + 0.5) / days)

    def _mean_usage(self, drawn: Drawn, unmet_kwh: Float[Array, " session"]) -> Usage:
        return _usage(Drawn(*(each.mean(1, keepdims=True) for each in drawn)))._replace(
            unmet_kwh=unmet_kwh.sum(keepdims=True),
            shortfall2=unmet_kwh.sum(keepdims=True) ** 2,
            wanted_h=np.array([self.wanted_h]),
            charged_h=self.wanted_h - (unmet_kwh / self.forecast.sessions.rate_kw).sum(keepdims=True),
        )

    def _spread(self, drawn: Drawn, mean_day: Checked) -> _Spread:
        days = self.forecast.days
        nothing = {name: np.zeros_like(mean_day.values[name][:, 0]) for name in self.at_risk}
        squares, most = dict(nothing), dict(nothing)
        collapses = ~mean_day.state.converged[0]
        size = DAYS_AT_A_TIME if days >= DAYS_AT_A_TIME else 1
        for first in range(0, days if days > 1 and self.at_risk else 0, size):
            day = first + np.arange(size)
            checked = self.evaluator.check(_usage(Drawn(*(each[:, day % days] for each in drawn))))
            counts = (day < days)[:, None] & checked.state.converged & mean_day.state.converged
            collapses = collapses | ~checked.state.converged.all(0)
            for name in self.at_risk:
                above = np.where(counts, np.nan_to_num(checked.values[name] - mean_day.values[name]), 0)
                squares[name] = squares[name] + (above**2).sum(1)
                most[name] = np.maximum(most[name], above.max(1))
        return _Spread(squares, most, collapses)

    def _margins(self, spread: _Spread) -> ByLimit:
        """The upper end of a prediction interval, or more where the load is skewed, as that of a few cars is."""
        from scipy.special import ndtri, stdtrit

        days = max(self.forecast.days, 2)  # a single day has no spread
        tail = RISK / len(spread.collapses)
        deviations = stdtrit(days - 1, 1 - tail)  # Student's t
        beyond_worst = max(ndtri(tail) / ndtri(1 / (days + 1)), 1)  # from the worst day seen out to that tail
        # A real day spreads less than a sample does, and the mean of the samples is itself uncertain.
        unseen = np.sqrt(1 / self.forecast.weight + 1 / days)
        return {
            name: unseen * np.maximum(deviations * np.sqrt(squares / (days - 1)), beyond_worst * spread.most[name])
            for name, squares in spread.squares.items()
        }


def _usage(drawn: Drawn) -> Usage:
    return Usage.of_load(drawn.bus_kw)._replace(drawing=drawn.cars.sum(0))
