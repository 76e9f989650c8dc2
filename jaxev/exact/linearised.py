"""A grid as linear rows, round one schedule. It is near the AC model there, but no relaxation, so it proves nothing."""

import numpy as np
from jaxtyping import Bool

from jaxev.conic.affine import Affine
from jaxev.conic.programme import Programme
from jaxev.exact.heat import heated_c, is_convex
from jaxev.exact.relaxation import keep_limits, typical_kw
from jaxev.exact.sensitivities import Sensitivities, Slopes
from jaxev.model.pytrees import Array
from jaxev.scoring.ceilings import TOLERATED
from jaxev.scoring.checking import Checked
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.limits import LIMITS
from jaxev.scoring.limits.hot_spot import HOT_SPOT
from jaxev.scoring.limits.limit import Room
from jaxev.scoring.relaxed import RelaxedHeat, RelaxedState, RelaxedUsage

# Where tangents touch a convex function, counted from the centre.
TANGENTS_CHARGERS = np.array([-2, -0.9, -0.3, 0.3, 0.9, 2])
TANGENTS_K = np.array([-10, -4, -1, 1, 4, 10])
LOWEST_LOAD_PU = 1e-3
FIRST_BENDS = 2.0  # the margin inside a limit, in multiples of what one charger bends its value
FIRST_HEAT_MARGIN_K = 0.05
MISS_FACTOR = 1.5  # times the miss, by which a margin grows
FLAT = 1e-12


class LinearisedGrid:
    """For a scenario with one grid. Its margins grow wherever a schedule that kept the rows breaks a limit."""

    def __init__(self, evaluator: Evaluator, known: Sensitivities) -> None:
        self.scenario = evaluator.scenario
        self.known = known
        self.ceilings = evaluator.ceilings(0.0)
        self.tolerated = evaluator.ceilings(TOLERATED)
        self.idle = {name: value[:, 0] for name, value in evaluator.idle.values.items()}
        self.margin = {name: FIRST_BENDS * slopes.bend for name, slopes in known.limits.items()}
        self.watched = {name: self._first_to_bind(name) for name in known.limits if name != HOT_SPOT.name}
        for name in [name for name in self.watched if LIMITS[name].polygon]:  # which is right everywhere
            self.margin[name] = 0 * self.margin[name]
            del self.watched[name]
        if HOT_SPOT.name in self.margin:  # heat outlasts its slot, so it has a model of its own
            self.margin[HOT_SPOT.name] = np.full_like(self.margin[HOT_SPOT.name], FIRST_HEAT_MARGIN_K)

    def _first_to_bind(self, name: str) -> Bool[Array, "element slot"]:
        """In each slot, the elements that more or less power at some bus would break first."""
        slopes = self.known.limits[name]
        room = self._most(name) - slopes.value
        watched = np.zeros(room.shape, bool)
        for per_kw in slopes.per_kw, -slopes.per_kw:
            reach_kw = np.where(per_kw > FLAT, room / per_kw.clip(FLAT), np.inf)
            bus, slot = np.nonzero(np.isfinite(reach_kw.min(1)))
            watched[reach_kw.argmin(1)[bus, slot], slot] = True
        return watched

    def _most(self, name: str) -> Array:
        """A margin never rules out that no car charges, unless the limit itself does."""
        most = self.ceilings[name].most
        return np.maximum(most - self.margin[name], np.minimum(self.idle[name], most))

    def learn(self, checked: Checked) -> None:
        """From the AC model's view of a schedule that kept the rows."""
        for name in self.ceilings:
            value = checked.values[name][:, 0]
            is_broken = value > self.tolerated[name].most
            was_watched = self.watched.get(name, True)
            miss = np.where(is_broken & was_watched, value - self._most(name), 0)
            # The next schedule would only move the miss to another slot.
            self.margin[name] = np.maximum(self.margin[name], MISS_FACTOR * miss.max(1, keepdims=True))
            if name in self.watched:
                self.watched[name] |= is_broken.any(1, keepdims=True)

    def state(self, programme: Programme, usage: RelaxedUsage) -> RelaxedState:
        """The counterpart of `observe`, with every limit kept."""
        centre = self.known.centre.state
        change_kw = usage.bus_kw[self.known.buses, 0] - self.known.bus_kw
        load_kw = usage.bus_kw.sum(0) + self.scenario.site.load_kw.sum(0)
        loss_kw = _plane(self.known.loss_kw, change_kw) + self._curved_loss_kw(programme, change_kw)
        supply_kw = load_kw + loss_kw + (centre.supply_kw - centre.load_kw - centre.loss_kw)
        heat = self._heat(programme, change_kw)
        state = RelaxedState(programme, usage, load_kw, supply_kw, loss_kw, None, typical_kw(self.scenario), heat)

        rooms = {name: Room(self._most(name), self._most(name)) for name in self.ceilings}
        with_forms = {name: rooms[name] for name in rooms if self._needs_its_form(name)}
        keep_limits(self.scenario, state, with_forms, polygons=True)
        for name, watched in self.watched.items():
            self._keep(programme, name, watched, change_kw)
        return state

    def _needs_its_form(self, name: str) -> bool:
        """Planes serve for the limits that the buses' powers move within their own slot."""
        return name not in self.watched or not self.watched[name].any() or LIMITS[name].site_wide

    def _keep(self, programme: Programme, name: str, cells: Bool[Array, "element slot"], change_kw: Affine) -> None:
        slopes = self.known.limits[name]
        lowest_kw, highest_kw = (edge[:, None] for edge in programme.span(change_kw))
        rise = np.maximum(slopes.per_kw * lowest_kw, slopes.per_kw * highest_kw).sum(0)
        most = self._most(name)
        element, slot = np.nonzero(cells & (slopes.value + rise > most))
        plane = (change_kw[:, slot] * slopes.per_kw[:, element, slot]).sum(0) + slopes.value[element, slot]
        # With no car charging, the plane is off the true value too, and that must stay allowed.
        at_idle = slopes.value - (slopes.per_kw * self.known.bus_kw[:, None]).sum(0)
        most = np.where(self.idle[name] <= most, np.maximum(most, at_idle), most)
        programme.at_most(plane, most[element, slot])

    def _curved_loss_kw(self, programme: Programme, change_kw: Affine) -> Affine:
        """It is left out where a negative price would pay for inventing it."""
        directions, typical = self.known.curvature
        mixed = (change_kw * (directions / typical[:, None])[..., None]).sum(1)
        moved = programme.variable(*programme.span(mixed), implied=True, size=1.0)  # keeps the tangents' rows short
        programme.equal(moved, mixed)
        counts = (self.scenario.site.price >= 0) & (np.ptp(programme.span(change_kw), axis=0) > 0).any(0)
        farthest = np.abs(programme.span(moved)).max(0)
        squared = programme.variable(0, farthest**2 * counts, implied=True, size=1.0)
        tangents = moved[:, counts, None] * (2 * TANGENTS_CHARGERS) - TANGENTS_CHARGERS**2
        programme.at_most(tangents, squared[:, counts, None])
        return (squared * typical[:, None] ** 2).sum(0)

    def _heat(self, programme: Programme, change_kw: Affine) -> RelaxedHeat | None:
        trafos = self.scenario.grids[0].transformers
        if HOT_SPOT.name not in self.ceilings or not is_convex(trafos):
            return None
        slopes = Slopes(*(part[..., trafos.branch, :] * trafos.derating[:, None] for part in self.known.loading))
        plane_pu = _plane(slopes, change_kw)
        most_pu = programme.span(plane_pu).highest.clip(LOWEST_LOAD_PU)
        load_pu = programme.variable(0, most_pu, implied=True, size=1.0)
        programme.at_most(plane_pu, load_pu)

        charger_pu = abs(slopes.per_kw * self.known.charger_kw[:, None, None]).max(0)
        at_pu = (slopes.value[..., None] + charger_pu[..., None] * TANGENTS_CHARGERS).clip(LOWEST_LOAD_PU)
        most_c = self.tolerated[HOT_SPOT.name].most
        hot_spot_c = heated_c(programme, self.scenario, load_pu, at_pu, most_pu, most_c)
        return RelaxedHeat(hot_spot_c, self.known.centre.state.hot_spot_c[:, 0, :, None] + TANGENTS_K)


def _plane(slopes: Slopes, change_kw: Affine) -> Affine:
    """`[element, slot]`."""
    return (change_kw[:, None] * slopes.per_kw).sum(0) + slopes.value
