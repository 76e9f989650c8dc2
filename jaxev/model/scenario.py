"""Everything that a strategy may know."""

from dataclasses import field, replace

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxev.errors import InputError
from jaxev.model.fleet import Fleet
from jaxev.model.forecast import Forecast
from jaxev.model.grid import Grid
from jaxev.model.horizon import Horizon
from jaxev.model.pytrees import Array, pytree, static
from jaxev.model.station import BookingGoals, Station
from jaxev.model.stays import Stays
from jaxev.model.switching import Switching
from jaxev.model.tariff import Tariff
from jaxev.model.wiring import Wiring

PEAK, OFF_PEAK, LOW = range(3)
HELD_GRIDS = 8  # a scenario holds a multiple of this, so that most sequences of settings share a compiled program


@pytree
class Site:
    """What happens around the vehicles, slot by slot. Without a grid there is one bus."""

    price: Float[Array, " slot"]  # per kWh
    period: Int[Array, " slot"]  # PEAK, OFF_PEAK or LOW
    ambient_c: Float[Array, " slot"]
    load_kw: Float[Array, "bus slot"]  # all other demand, less PV
    load_kvar: Float[Array, "bus slot"]
    pv_kw: Float[Array, " slot"]  # the PV that is already taken off `load_kw`
    limit_kw: Float[Array, " slot"] | None = None  # on the supply, losses included
    max_charging: Float[Array, " slot"] | None = None
    export_limit_kw: Float[Array, " slot"] | None = None  # on what is fed back; `limit_kw` unless set


@pytree
class Thermal:
    """The transformer heat model. Without starting temperatures the horizon repeats itself."""

    model: str = static(default="ieee")
    upgraded_paper: bool = static(default=True)
    k11: float = 1.0
    k21: float = 1.0
    k22: float = 1.0
    start_c: Float[Array, "2"] | None = None  # top oil, hot spot


@pytree
class Objective:
    """The weight of each term, and the prices inside the terms."""

    weights: dict[str, float] = field(default_factory=dict)
    unmet_price: float = 1.0  # per kWh
    peak_price: float = 0.0  # per kW and day
    wear_price: float = 0.0  # per kWh that a car discharges
    storage_wear_price: float = 0.0  # the same for the site's battery, in full cycles
    storage_price: float = 0.0  # per kWh of its capacity
    storage_cycles: float = 1.0  # it lasts cycles / depth^exponent
    storage_depth_exponent: float = 1.0
    life_price: float = 0.0  # per kVA and hour of a transformer's life
    export_share: float = 1.0  # what exported energy earns, as a share of the price
    reference_cost: float = 0.0  # the energy cost of `tou`, against which arbitrage is lost
    refill_price: float = 0.0  # per kWh by which the site's battery ends emptier than it began
    bookings: BookingGoals | None = None
    # By term: an unmet price that puts delivery before that term at a weight of 1. Empty if the user set the price.
    outbidding: dict[str, float] = field(default_factory=dict)
    switch_price: float = 0.0  # per step of a tap changer or a capacitor
    tariff: Tariff | None = None

    def with_weights(self, weights: dict[str, float]) -> "Objective":
        """A default price of unmet energy keeps up with the weights."""
        if not self.outbidding:
            return replace(self, weights=weights)
        price = max(abs(weights.get(term, 0.0)) * each for term, each in self.outbidding.items())
        asked_for = any(weights[term] for term in set(weights) - set(self.outbidding) - {"unmet_cost"})
        if not price and not asked_for:  # nothing costs anything, and no other term asks for delivery
            price = 1.0
        return replace(self, weights=weights, unmet_price=float(price))


@pytree
class Scenario:
    """A fleet at a site over a horizon, with what is to be minimised."""

    horizon: Horizon
    fleet: Fleet
    site: Site
    objective: Objective
    # One grid per setting of the capacitors and taps. The first is the net as given.
    grids: tuple[Grid, ...] = ()
    thermal: Thermal = field(default_factory=Thermal)
    forecast: Forecast | Fleet | None = None  # from which a plan of places is made; a fleet is one day
    station: Station | None = None  # where cars book a charger
    rule_preset: str = static(default="tuned")  # `paper` makes `flexibility` and the battery's rule the published ones
    switching: Switching | None = None  # where there are several settings
    held: Int[Array, " slot"] | None = None  # each slot's setting, once that is no longer a schedule's to choose
    wiring: Wiring | None = None  # its circuits count among the buses, after the net's own

    @property
    def grid(self) -> Grid | None:
        return self.grids[0] if self.grids else None

    @property
    def has_choice_of_settings(self) -> bool:
        return len(self.grids) > 1 and self.held is None

    @property
    def buses(self) -> int:
        return self.site.load_kw.shape[0]

    @property
    def stays(self) -> Stays:
        return Stays.of(self.fleet, self.horizon)

    @property
    def crowded(self) -> Bool[Array, " slot"]:
        """Where more cars are plugged in than may charge at once."""
        if self.site.max_charging is None:
            return np.zeros(self.horizon.slots, bool)
        cars = Stays.of(self.fleet.take(~self.fleet.stationary), self.horizon)
        return cars.present(self.horizon.slots) > self.site.max_charging

    @property
    def switched(self) -> bool:
        """Whether it matters which chargers are on: by a minimum power, or by a cap on their number."""
        return self.fleet.discrete or bool(self.crowded.any())

    def weight(self, term: str) -> float:
        return self.objective.weights.get(term, 0.0)

    def at_setting(self, setting: int) -> "Scenario":
        """The same scenario with the capacitors and taps held at one setting."""
        return self._among(np.array([setting]), None) if self.grids else self

    def holding(self, setting: Int[Array, " slot"]) -> "Scenario":
        """The same scenario with the setting of each slot held. It keeps only those grids, and numbers them anew."""
        used, held = np.unique(setting, return_inverse=True)
        if len(used) == 1:
            return self._among(used, None)
        count = min(-(-len(used) // HELD_GRIDS) * HELD_GRIDS, len(self.grids))
        return self._among(np.resize(used, count), held)

    def _among(self, settings: Array, held: Array | None) -> "Scenario":
        switching = self.switching and self.switching.among(settings)
        return replace(self, grids=tuple(self.grids[each] for each in settings), switching=switching, held=held)

    def without_choice_of_settings(self) -> "Scenario":
        """At the settings that it holds, or else at the first."""
        return self.at_setting(0) if self.held is None else self

    def without_fleet(self) -> "Scenario":
        """The same site, for compiled code whose shapes must not depend on the fleet."""
        return self.with_fleet(self.fleet.take(np.arange(0)))

    def with_fleet(self, fleet: Fleet) -> "Scenario":
        """The same site with these cars, and nothing that describes the old ones."""
        return replace(self, fleet=fleet, forecast=None, station=None)

    def with_weights(self, **weights: float) -> "Scenario":
        """The same scenario with some terms weighted otherwise."""
        if unknown := sorted(set(weights) - set(self.objective.weights)):
            raise InputError(f"There is no term {unknown[0]!r}. Use one of: {', '.join(self.objective.weights)}.")
        changed = {term: float(weight) for term, weight in weights.items()}
        return replace(self, objective=self.objective.with_weights(self.objective.weights | changed))
