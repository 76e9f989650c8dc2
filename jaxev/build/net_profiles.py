"""Lay a net's own profiles over the horizon, where the user's settings do not take their place."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Complex, Float, Int
from scipy import sparse

from jaxev.build.network import Network
from jaxev.build.notes import Notes
from jaxev.build.period import Period
from jaxev.config.compose import changed_settings
from jaxev.config.schema import Config, HorizonConfig
from jaxev.errors import InputError
from jaxev.io.grids.profiles import ZONE, Followers, Profiles
from jaxev.model.pytrees import Array

ZONE_STEP_S = 900  # all clocks differ by a multiple of this


class Followed(NamedTuple):
    """The elements of one table that follow their profiles in this run."""

    power_kva: Complex[Array, "bus slot"] | float = 0.0
    nominal_kva: Complex[Array, " bus"] | float = 0.0
    solar_kw: Float[Array, " slot"] | float = 0.0


class NetDemand(NamedTuple):
    load: Followed = Followed()
    sgen: Followed = Followed()
    storage: Followed = Followed()


def net_demand(config: Config, period: Period, network: Network | None, notes: Notes) -> NetDemand:
    if network is None or network.profiles is None:
        return NetDemand()
    tables = _following_tables(config, network.profiles, notes)
    if not tables:
        return NetDemand()
    averaging = _averaging(network.profiles, period, _knows_zone(config.horizon, period), notes)
    energised = network.grid.energised
    followed = {
        table: _followed(getattr(network.profiles, table), averaging, energised, config.pv.scale) for table in tables
    }
    return NetDemand(**followed)


def _following_tables(config: Config, profiles: Profiles, notes: Notes) -> list[str]:
    """The storage's profiles were made for the net's own loads and generators, so without those it rests."""
    load_key = None
    if config.load.file:
        load_key = "load.file"
    elif "load.curve" in changed_settings(config):
        load_key = "load.curve"
    pv_key = "pv.file" if config.pv.file else None
    replacing = {"load": load_key, "sgen": pv_key, "storage": load_key or pv_key}

    following = []
    for table, key in replacing.items():
        if not getattr(profiles, table).weight_kva.size:
            continue
        if key is None:
            following.append(table)
        elif table == "storage":
            notes.assume(f"The net's storage rests, since its profiles do not fit {key}.")
        else:
            notes.assume(f"{key} takes the place of the net's own {table} profiles.")
    if following:
        notes.assume(f"The net follows its own profiles: {', '.join(following)} (load.curve, load.file, pv.file).")
    return following


def _knows_zone(config: HorizonConfig, period: Period) -> bool:
    """Otherwise the period's times are as written, and only labelled as UTC."""
    start_has_offset = config.start is not None and pd.Timestamp(config.start).tzinfo is not None
    return bool(config.timezone) or period.zone != "UTC" or start_has_offset


def _followed(followers: Followers, averaging: sparse.csr_array, energised: Array, pv_scale: float) -> Followed:
    weight_kva = followers.weight_kva * energised[:, None]
    shares = (averaging @ followers.shares).T * np.where(followers.is_solar, pv_scale, 1)[:, None]
    solar_kw = (weight_kva.real.sum(0) * followers.is_solar) @ shares
    return Followed(weight_kva @ shares, weight_kva.sum(1), solar_kw)


def _averaging(profiles: Profiles, period: Period, knows_zone: bool, notes: Notes) -> sparse.csr_array:
    """`[slot, row]`: the share of each slot that each row of the profiles holds for."""
    slots = period.horizon.slots
    slot_s = 3600 * period.horizon.step_h
    slot_edges_s = period.starts[0].timestamp() + slot_s * np.arange(slots + 1)
    edges_s = np.union1d(slot_edges_s, _row_edges_s(profiles, slot_edges_s[0], slot_edges_s[-1]))
    middle_s = (edges_s[:-1] + edges_s[1:]) / 2
    times = pd.to_datetime(middle_s, unit="s", utc=True).tz_convert(period.starts.tz)

    if knows_zone and times[0].year == profiles.year:
        notes.assume(f"The profiles are those of the same moments, on the clock of {ZONE}.")
        is_covered = _rows(profiles, middle_s) >= 0
        moment_s = np.where(is_covered, middle_s, _same_clock_time_s(times, profiles.year))
    else:
        notes.assume(f"The profiles are those of the same date and clock time in {profiles.year} (horizon.start).")
        moment_s = _same_clock_time_s(times, profiles.year)
    row = _rows(profiles, moment_s)
    slot = np.searchsorted(slot_edges_s, edges_s[:-1], side="right") - 1
    if (row < 0).any():
        first_lacking = period.starts[slot[row < 0][0]]
        raise InputError(
            f"The grid's profiles have no value for {first_lacking:%d %B, %H:%M}. Move horizon.start, or set "
            "load.file and pv.file."
        )
    return sparse.csr_array((np.diff(edges_s) / slot_s, (slot, row)), (slots, len(profiles.start_s)))


def _row_edges_s(profiles: Profiles, first_s: float, last_s: float) -> Float[Array, " edge"]:
    """Every moment between these two at which a row could begin, on any clock."""
    step_s = math.gcd(profiles.step_s, int(profiles.start_s[0]), ZONE_STEP_S)
    return step_s * np.arange(math.ceil(first_s / step_s), math.floor(last_s / step_s) + 1)


def _same_clock_time_s(times: pd.DatetimeIndex, year: int) -> Float[Array, " piece"]:
    """Of an hour that the profiles' clock shows twice, the first; for one that it skips, the hour before."""
    wall = times.tz_localize(None)
    dates = pd.to_datetime({"year": year, "month": wall.month, "day": wall.day}, errors="coerce")
    moved = pd.DatetimeIndex(dates) + (wall - wall.normalize())
    moments = moved.tz_localize(ZONE, ambiguous=np.ones(len(moved), bool), nonexistent=pd.Timedelta(hours=-1))
    return (moments - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()


def _rows(profiles: Profiles, moment_s: Float[Array, " piece"]) -> Int[Array, " piece"]:
    """-1 where there is none."""
    row = np.floor((moment_s - profiles.start_s[0]) / profiles.step_s)
    return np.where((row >= 0) & (row < len(profiles.start_s)), row, -1).astype(int)
