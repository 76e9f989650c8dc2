"""Which parts of the model a run has, and where each takes its data from."""

from dataclasses import dataclass

from jaxev.build.drawn_fleet import DEFAULT_SIZE, DEFAULT_SOURCE
from jaxev.build.network import Network
from jaxev.config.schema import Config
from jaxev.io.rates.rate import Rate
from jaxev.io.sessions.reader import Sessions


@dataclass(frozen=True)
class Usage:
    """What only the network or the sessions could show is false without them."""

    config: Config
    network: Network | None = None
    sessions: Sessions | None = None
    rate: Rate | None = None

    @property
    def at_station(self) -> bool:
        return bool(self.config.station)

    @property
    def has_named_grid(self) -> bool:
        """From a file or by name; either wins over the study's tables."""
        return bool(self.config.grid.file or self.config.grid.name)

    @property
    def has_study_grid(self) -> bool:
        return bool(self.config.grid.tables) and not self.has_named_grid

    @property
    def has_grid(self) -> bool:
        return self.has_named_grid or self.has_study_grid

    @property
    def scales_grid(self) -> bool:
        return self.has_study_grid and bool(self.config.grid.sized_for and self.config.fleet.size)

    @property
    def cannot_switch(self) -> bool:
        """Whether the taps and capacitors have only one setting."""
        return not self.has_grid or (self.network is not None and self.network.switching is None)

    @property
    def lacks_transformers(self) -> bool:
        """Whether the grid has no two-winding transformer, the only element with a temperature."""
        return self.network is not None and not self.network.has_transformers

    @property
    def lacks_any_transformer(self) -> bool:
        return self.network is not None and self.lacks_transformers and self.network.net.trafo3w.empty

    @property
    def generator(self) -> str | None:
        """The table under `fleet` from which cars are drawn."""
        fleet = self.config.fleet
        if self.at_station or fleet.file:
            return None
        if fleet.source == "events":
            return "trips"
        return fleet.source or DEFAULT_SOURCE

    @property
    def replays_file(self) -> bool:
        """Whether the cars are a session file's own, and not drawn from its event matrices."""
        fleet = self.config.fleet
        return bool(fleet.file) and fleet.source != "events" and not self.at_station

    def file_gives(self, column: str) -> bool:
        """Whether the session file has this for every session."""
        return self.sessions is not None and column in self.sessions.rows and self.sessions.rows[column].notna().all()

    @property
    def has_dated_sessions(self) -> bool:
        return self.sessions is not None and not self.sessions.relative

    @property
    def lists_every_commuter(self) -> bool:
        """Whether each car has its state of charge in `fleet.commuters.first_socs`."""
        fleet = self.config.fleet
        if fleet.share and not fleet.size:
            return False
        return (fleet.size or DEFAULT_SIZE) <= len(fleet.commuters.get("first_socs", ()))

    @property
    def is_random(self) -> bool:
        """Whether anything in the scenario is drawn."""
        if self.has_noise:
            return True
        has_given_cars = self.replays_file or self.generator == "listed"
        spreads_cars = self.has_grid and not self.file_gives("bus")
        return spreads_cars or not has_given_cars

    @property
    def has_noise(self) -> bool:
        """Whether the site's prices or PV are drawn."""
        price = self.config.price
        return bool((price.noise and not price.file) or (self.config.pv.noise and self.has_curve_pv))

    @property
    def has_curve_pv(self) -> bool:
        return bool(self.config.pv.kwp) and not self.config.pv.file

    @property
    def adds_pv(self) -> bool:
        return bool(self.config.pv.kwp or self.config.pv.file)

    @property
    def has_net_pv(self) -> bool:
        """Whether the net has PV with profiles of its own."""
        return bool(self.network and self.network.profiles and self.network.profiles.sgen.is_solar.any())

    @property
    def has_sunshine_discount(self) -> bool:
        return bool(self.config.price.pv_discount) and not self.config.price.file

    @property
    def follows_net_loads(self) -> bool:
        """Whether the net's loads give the other demand its reactive power."""
        load = self.config.load
        if not load.file:
            return self.has_grid
        return load.per == "site" and not load.by_bus and self.network is not None and self.network.has_demand

    @property
    def takes_season_air(self) -> bool:
        ambient = self.config.ambient
        air_matters = self.has_grid and not self.lacks_transformers
        return air_matters and not ambient.file and ambient.curve == self._of_season("ambient_c")

    @property
    def takes_season_loads(self) -> bool:
        if not self.has_study_grid:
            return False
        loads = (self.config.grid.tables or {}).get("loads") or []
        return [peak_kw for _, peak_kw, *_ in loads] == self._of_season("house_kw")

    @property
    def takes_season_curve(self) -> bool:
        load = self.config.load
        return not load.file and load.curve == self._of_season("load_curve")

    def _of_season(self, name: str) -> list[float] | None:
        return self.config.seasons.get(self.config.season, {}).get(name)

    @property
    def lacks_demand_charge(self) -> bool:
        return not (self.rate.demand if self.rate else self.config.price.demand_charge)

    def weighs(self, term: str) -> bool:
        return bool(self.config.objective.weights.get(term))

    def station_has(self, key: str) -> bool:
        return bool(self.config.station and self.config.station.get(key))
