"""A sample's answers so far. The sample stands for all the cars that have no schedule yet."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxev.exact.decomposition.answers import Blocker, Offer, Powers, Totals, answer, blended_kw
from jaxev.exact.decomposition.groups import groups_of
from jaxev.model.pytrees import Array
from jaxev.model.scenario import Scenario

# Sessions in the sample for each day of the horizon. A car that may sell takes much longer to answer.
SAMPLE_CARS = 12_000
SELLING_SAMPLE_CARS = 4_500
LEAST_SIZE = 0.1  # of the mean energy: what a car that wants none counts for, when a sample is scaled up

Weights = Float[Array, "offer group"]


class Load(NamedTuple):
    """What some cars do together."""

    bus_kw: Float[Array, "bus slot"]
    totals: Totals

    def plus(self, other: "Load") -> "Load":
        return Load(self.bus_kw + other.bus_kw, self.totals + other.totals)

    def cost(self, offer: Offer) -> float:
        return float((offer.price * self.bus_kw).sum() - offer.worth @ self.totals)


class Columns:
    def __init__(self, scenario: Scenario, effort: int = 1) -> None:
        """The sample is `effort` times its usual size."""
        fleet = scenario.fleet
        self.scenario = scenario
        self.groups = groups_of(scenario)
        self.blocker = Blocker(scenario)
        self.sell_kw = fleet.sell_kw * ~fleet.stationary if fleet.discharge_kw.any() else fleet.discharge_kw
        self.sells = bool(self.sell_kw.any())
        self.goal_kwh = fleet.goal_kwh
        self._goal_h = self.goal_kwh / fleet.rate_kw
        self.wanted = np.array([self.goal_kwh.sum(), self._goal_h.sum(), 0])

        sessions = self.groups.sessions
        size = effort * (SELLING_SAMPLE_CARS if self.sells else SAMPLE_CARS) * max(scenario.horizon.hours / 24, 1)
        chosen = self.groups.thinned(sessions, min(size / max(len(sessions), 1), 1))
        self.sample = sessions[chosen]
        self.blocks = list(self.blocker.blocks(self.sample))
        self.stand_for(sessions[~chosen], self.no_load())

        self.offers: list[Offer] = []
        self.power_kw = np.zeros((0, len(self.groups.slot)))  # [offer, cell], of the sample alone, as are the totals
        self.totals = np.zeros((0, self.groups.size, 3))
        self.kept = np.zeros((0, self.groups.size), bool)

    def no_load(self) -> Load:
        return Load(np.zeros(self.scenario.site.load_kw.shape), np.zeros(3))

    def stand_for(self, others: Int[Array, " car"], settled: Load) -> None:
        """Scale each group of the sample up to itself and these others. The remaining cars draw `settled`."""
        sampled, waiting = self._by_group(self.sample), self._by_group(others)
        least_kwh = LEAST_SIZE * self.goal_kwh.mean() or 1.0
        self.others = others
        self.scale = 1 + (waiting[0] + least_kwh * waiting[2]) / (sampled[0] + least_kwh * sampled[2])
        # With this, a sample that gets all that it wants counts as a fleet that does.
        unseen = (sampled + waiting - self.scale * sampled)[:2].sum(1)
        self.beside = Load(settled.bus_kw, settled.totals + np.r_[unseen, 0])

    def _by_group(self, sessions: Array) -> Float[Array, "3 group"]:
        """The energy wanted, the hours wanted, and the number of cars."""
        group = self.groups.of_session[sessions]
        columns = self.goal_kwh[sessions], self._goal_h[sessions], None
        return np.stack([np.bincount(group, column, self.groups.size) for column in columns]).astype(float)

    def add(self, offer: Offer) -> float:
        """Keep the groups' answers to an offer, and return what the fleet pays under it, going by the sample."""
        power_kw = np.zeros(self.power_kw.shape[1])
        totals = np.zeros(self.totals.shape[1:])
        paid = self.beside.cost(offer)
        for block in self.blocks:
            powers, least = answer(block, offer)
            group = self.groups.of_session[block.session]
            cell = self.groups.cell_of_slot_0[group, None] + powers.slot
            np.add.at(power_kw, cell.ravel(), powers.power_kw.ravel())
            np.add.at(totals.ravel(), (3 * group[:, None] + np.arange(3)).ravel(), powers.totals.ravel())
            paid += self.scale[group] @ least
        self.offers.append(offer)
        self.power_kw = np.vstack([self.power_kw, power_kw])
        self.totals = np.concatenate([self.totals, totals[None]])
        self.kept = np.vstack([self.kept, np.ones(self.groups.size, bool)])
        return paid

    def least_paid(self, offer: Offer) -> float:
        """By the whole fleet, car by car."""
        return float(sum(answer(block, offer).least.sum() for block in self.blocker.blocks(self.groups.sessions)))

    def load(self, weights: Weights) -> Load:
        """Of the whole fleet, under a mix of the first offers."""
        groups = self.groups
        scaled = weights * self.scale
        bus_kw = np.zeros_like(self.beside.bus_kw)
        np.add.at(bus_kw, (groups.bus, groups.slot), (scaled[:, groups.group] * self.power_kw[: len(weights)]).sum(0))
        return self.beside.plus(Load(bus_kw, np.tensordot(scaled, self.totals[: len(weights)], 2)))

    def blended(self, weights: Weights) -> Iterator[Powers]:
        """The sample's powers, where each car takes the weighted mean of its own answers."""
        for block in self.blocks:
            own = weights[:, self.groups.of_session[block.session], None]
            gain_kwh = np.zeros(block.steps.shape)
            for offer in np.flatnonzero(own.any((1, 2))):
                answer(block, self.offers[offer]).powers.add_gains(gain_kwh, own[offer])
            yield Powers(block, block.steps, blended_kw(block.cars, gain_kwh, block.step_h))
