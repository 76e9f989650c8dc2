"""Bookings and walk-ins at a fast-charging station (Farias et al., section 2.1).

A *cluster* is a part of the day that a car books, and a *mode* is how long its charge takes.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxev.demand.distributions import Beta
from jaxev.model.pytrees import Array

LEAST_BOOKED_KWH = 0.5  # a drawn car may be all but full, and must still have something to charge
FULLEST_WALK_IN_SOC = 0.98  # likewise
SOC_CANDIDATES = 64  # from which a state of charge is picked, given a mode

Columns = dict[str, Array]


@dataclass(frozen=True)
class Drivers:
    car_kwh: float
    mode_by_soc: list[list[float]]  # a state of charge, then the odds of each mode from that charge up


@dataclass(frozen=True)
class Bookings(Drivers):
    bookings: list[list[int | float]]  # by cluster and mode: counts, or mere weights where a size is given
    booked_soc_beta: Beta
    estimate_sd: float  # of the real energy, as a share of the driver's estimate
    booked_kwh: list[float] = field(default_factory=list)  # by cluster; not needed where a size is given


class OpeningHours(NamedTuple):
    from_h: float
    until_h: float


@dataclass(frozen=True)
class WalkIns(Drivers):
    open_h: OpeningHours
    walk_ins_per_h: float
    walk_in_soc_beta: Beta


class _Requests(NamedTuple):
    cluster: Int[Array, " booking"]
    mode: Int[Array, " booking"]
    estimated_kwh: Float[Array, " booking"]


def _mode_odds(drivers: Drivers, soc: Float[Array, "*car"]) -> Float[Array, "*car mode"]:
    bands = np.array(drivers.mode_by_soc)
    from_soc = bands[:, 0]
    odds_by_band = bands[:, 1:]
    odds = odds_by_band[np.searchsorted(from_soc, soc, "right") - 1]
    return odds / odds.sum(-1, keepdims=True)


def choose_modes(drivers: Drivers, soc: Float[Array, " car"], random: np.random.Generator) -> Int[Array, " car"]:
    """The fuller the battery, the likelier a fast mode."""
    wheel = _mode_odds(drivers, soc).cumsum(-1)
    spin = random.random((len(soc), 1))
    return (wheel[:, :-1] < spin).sum(-1)


def _socs_given_modes(spec: Bookings, mode: Int[Array, " car"], random: np.random.Generator) -> Float[Array, " car"]:
    """Bayes' rule by resampling: of many drawn charges, each is picked by its odds of choosing the car's mode."""
    car = np.arange(len(mode))
    candidates = spec.booked_soc_beta.draw(random, (len(mode), SOC_CANDIDATES))
    wheel = _mode_odds(spec, candidates)[car, :, mode].cumsum(1)
    spin = wheel[:, -1:] * random.random((len(mode), 1))
    return candidates[car, (wheel < spin).sum(1)]


def _as_in_the_table(spec: Bookings, random: np.random.Generator) -> _Requests:
    counts = np.array(spec.bookings)
    cell = np.repeat(np.arange(counts.size), counts.ravel())
    cluster, mode = np.unravel_index(cell, counts.shape)
    drawn_kwh = (1 - _socs_given_modes(spec, mode, random)) * spec.car_kwh
    to_published = np.array(spec.booked_kwh)[cluster] / np.bincount(cluster, drawn_kwh)[cluster]
    return _Requests(cluster, mode, drawn_kwh * to_published)


def _spread_like_the_table(spec: Bookings, size: int, random: np.random.Generator) -> _Requests:
    counts = np.array(spec.bookings)
    cluster = np.sort(random.choice(len(counts), size, p=counts.sum(1) / counts.sum()))
    soc = spec.booked_soc_beta.draw(random, size)
    return _Requests(cluster, choose_modes(spec, soc, random), (1 - soc) * spec.car_kwh)


def draw_bookings(spec: Bookings, size: int | None, random: np.random.Generator) -> Columns:
    """The table's own bookings, with its energy in each cluster; or `size` of them, spread over clusters alike."""
    requests = _as_in_the_table(spec, random) if size is None else _spread_like_the_table(spec, size, random)
    count = len(requests.mode)
    estimated_kwh = requests.estimated_kwh.clip(LEAST_BOOKED_KWH, spec.car_kwh)
    real_kwh = estimated_kwh * random.normal(1, spec.estimate_sd, count)
    return {
        "cluster": requests.cluster,
        "mode": requests.mode,
        "estimated_kwh": estimated_kwh,
        "real_kwh": real_kwh.clip(LEAST_BOOKED_KWH, spec.car_kwh),
    }


def draw_walk_ins(spec: WalkIns, step_h: float, random: np.random.Generator) -> Columns:
    """Poisson arrivals in each slot of the opening hours."""
    open_slots = np.arange(round(spec.open_h.from_h / step_h), round(spec.open_h.until_h / step_h))
    arrivals = random.poisson(spec.walk_ins_per_h * step_h, len(open_slots))
    slot = np.repeat(open_slots, arrivals)
    soc = spec.walk_in_soc_beta.draw(random, len(slot)).clip(0, FULLEST_WALK_IN_SOC)
    return {
        "slot": slot,
        "mode": choose_modes(spec, soc, random),
        "real_kwh": (1 - soc) * spec.car_kwh,
    }
