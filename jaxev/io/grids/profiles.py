"""The year of profiles that a SimBench net carries: for each element, a share of its saved power."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Complex, Float, Int

from jaxev.errors import InputError
from jaxev.io.grids.elements import Net, active, column, named, text
from jaxev.model.pytrees import Array

ZONE = "Europe/Berlin"
_TIME_FORMAT = "%d.%m.%Y %H:%M"
_SOLAR_PREFIX = "PV"  # of a profile's name
# The tables of `net.profiles` in which each kind of element finds its own.
_SOURCES = {"load": ("load",), "sgen": ("renewables", "powerplants"), "storage": ("storage",)}
_REMEDY = "Save the net as simbench gives it, or without net.profiles."


class Followers(NamedTuple):
    """The elements of one table that follow a profile. Their power is `weight_kva @ shares.T`."""

    weight_kva: Complex[Array, "bus profile"]
    shares: Float[Array, "row profile"]
    is_solar: Bool[Array, " profile"]


@dataclass(frozen=True)
class Profiles:
    start_s: Int[Array, " row"]  # since 1970, in UTC
    step_s: int
    load: Followers
    sgen: Followers
    storage: Followers

    @property
    def year(self) -> int:
        return pd.Timestamp(self.start_s[0], unit="s", tz=ZONE).year


def take_profiles(net: Net) -> tuple[Profiles | None, list[str]]:
    """Remove the profiles from the net, and return them with warnings.

    Storage that follows one goes out of service, since its power then counts among the loads.
    """
    tables = net.pop("profiles", None)
    if not isinstance(tables, dict) or not any(len(table) for table in tables.values()):
        return None, _unfollowed(
            net, (*_SOURCES, "gen"), "the net holds no profiles. Give a SimBench code as grid.name"
        )
    start_s, step_s = _times(tables)
    followers = {table: _followers(net, table, tables, len(start_s)) for table in _SOURCES}
    net.storage.loc[_with_profile(net, "storage").index, "in_service"] = False
    notes = _unfollowed(net, ("gen",), "a generator that holds a voltage keeps its saved power. Make it an sgen")
    return Profiles(start_s, step_s, **followers), notes


def _with_profile(net: Net, table: str) -> pd.DataFrame:
    rows = active(net, table)
    return rows[text(rows, "profile") != ""]


def _unfollowed(net: Net, tables: tuple[str, ...], reason: str) -> list[str]:
    places = [named(table, rows.index) for table in tables if len(rows := _with_profile(net, table))]
    return [f"The profile of {'; '.join(places)} is not followed, since {reason}."] if places else []


def _times(tables: dict[str, pd.DataFrame]) -> tuple[Int[Array, " row"], int]:
    try:
        first, *others = (table["time"] for table in tables.values() if len(table))
        wall = pd.DatetimeIndex(pd.to_datetime(first, format=_TIME_FORMAT))
        start_s = wall.tz_localize(ZONE, ambiguous="infer").as_unit("s").asi8
        (step_s,) = np.unique(np.diff(start_s))
        if step_s <= 0 or not all(np.array_equal(first, other) for other in others):
            raise ValueError("the tables differ in their times")
    except Exception as error:  # pandas and its time zones raise many kinds
        raise InputError(
            f"The grid's profiles need one `time` column, such as 31.01.2016 18:00, in even steps on the clock of "
            f"{ZONE}. {_REMEDY}"
        ) from error
    return start_s, int(step_s)


def _followers(net: Net, table: str, tables: dict[str, pd.DataFrame], rows: int) -> Followers:
    """A load has one profile for its active power, and one for its reactive power."""
    elements = _with_profile(net, table)
    profile = text(elements, "profile").astype(object)
    bus = net.bus.index.get_indexer(elements.bus)
    scale = 1e3 * column(elements, "scaling", 1)
    active_name, reactive_name = (profile + "_pload", profile + "_qload") if table == "load" else (profile, profile)
    position, names = pd.factorize(np.r_[active_name, reactive_name])
    power_kva = np.r_[scale * column(elements, "p_mw", 0), 1j * scale * column(elements, "q_mvar", 0)]
    weight_kva = np.zeros((len(net.bus), len(names)), complex)
    np.add.at(weight_kva, (np.tile(bus, 2), position), power_kva)
    shares = np.array([_shares(tables, table, name) for name in names]).reshape(len(names), rows).T
    is_solar = np.array([table == "sgen" and name.startswith(_SOLAR_PREFIX) for name in names], bool)
    return Followers(weight_kva, shares, is_solar)


def _shares(tables: dict[str, pd.DataFrame], table: str, name: str) -> Float[Array, " row"]:
    for source in _SOURCES[table]:
        if name in tables.get(source, ()) and np.isfinite(shares := column(tables[source], name, np.nan)).all():
            return shares
    raise InputError(f"The grid's {table} table names the profile {name}, which is missing or has gaps. {_REMEDY}")
