"""Bookings and walk-ins at a fast-charging station (Farias et al., section 2.1)."""

from typing import Any

import numpy as np

from jaxev.model.pytrees import Array

Columns = dict[str, Array]


def _mode_odds(spec: dict[str, Any], soc: Array) -> Array:
    bands = np.array(spec["mode_by_soc"], float)
    odds = bands[np.searchsorted(bands[:, 0], soc, "right") - 1, 1:]
    return odds / odds.sum(-1, keepdims=True)


def choose_modes(spec: dict[str, Any], soc: Array, random: np.random.Generator) -> Array:
    """The fuller the battery, the likelier a fast mode."""
    return (_mode_odds(spec, soc).cumsum(-1)[:, :-1] < random.random((len(soc), 1))).sum(-1)


def draw_bookings(spec: dict[str, Any], size: int | None, random: np.random.Generator) -> Columns:
    """The table's own bookings, with its energy in each cluster; or `size` bookings spread over the clusters as those
    are.
    """
    counts, car_kwh = np.array(spec["bookings"]), spec["car_kwh"]
    if size is None:
        cluster, mode = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        # Each car's state of charge is drawn given its mode, by Bayes' rule.
        socs = random.beta(size=(len(mode), 64), **spec["booked_soc_beta"])
        wheel = _mode_odds(spec, socs)[np.arange(len(mode)), :, mode].cumsum(1)
        estimated_kwh = (
            1 - socs[np.arange(len(mode)), (wheel < wheel[:, -1:] * random.random((len(mode), 1))).sum(1)]
        ) * car_kwh
        estimated_kwh *= np.array(spec["booked_kwh"])[cluster] / np.bincount(cluster, estimated_kwh)[cluster]
    else:
        cluster, soc = (
            np.sort(random.choice(len(counts), size, p=counts.sum(1) / counts.sum())),
            random.beta(size=size, **spec["booked_soc_beta"]),
        )
        mode, estimated_kwh = choose_modes(spec, soc, random), (1 - soc) * car_kwh
    estimated_kwh = estimated_kwh.clip(0.5, car_kwh)
    real_kwh = (estimated_kwh * random.normal(1, spec["estimate_sd"], len(mode))).clip(0.5, car_kwh)
    names = np.array([f"booking {k + 1}" for k in range(len(mode))])
    return {"name": names, "cluster": cluster, "mode": mode, "estimated_kwh": estimated_kwh, "real_kwh": real_kwh}


def draw_walk_ins(spec: dict[str, Any], step_h: float, random: np.random.Generator) -> Columns:
    slots = np.arange(*(round(hour / step_h) for hour in spec["open_h"]))
    slot = np.repeat(slots, random.poisson(spec["walk_ins_per_h"] * step_h, len(slots)))
    soc = random.beta(size=len(slot), **spec["walk_in_soc_beta"]).clip(0, 0.98)
    names = np.array([f"walk-in {k + 1}" for k in range(len(slot))], str)
    return {
        "name": names,
        "slot": slot,
        "mode": choose_modes(spec, soc, random),
        "real_kwh": (1 - soc) * spec["car_kwh"],
    }
