"""Random radial nets, from bushy to deep."""

from typing import Any

import numpy as np
import pandapower as pp

VOLTAGE_KV = 20.0
OHM_PER_KM = 0.3 + 0.2j
KVAR_PER_KW = 0.33
DROP_PU = 0.07  # at the weakest bus under the nominal loads, to first order
# A new bus hangs on any of the last so many: on any at all, which gives a depth of ln(buses), or on one of a few.
REACH = {"bushy": None, "mixed": 20, "deep": 3}


def random_tree(buses: int, shape: str, seed: int = 0) -> Any:
    """Every bus but the slack has a load, so that there is nothing to reduce."""
    random = np.random.default_rng(seed)
    child = np.arange(1, buses)
    parent = random.integers(np.maximum(child - (REACH[shape] or buses), 0), child)
    length_km = random.uniform(0.1, 1, buses - 1)
    load_mw = random.uniform(0.2, 1, buses - 1)
    load_mw *= DROP_PU / _largest_drop_pu(parent, length_km, load_mw)

    net = pp.create_empty_network()
    pp.create_buses(net, buses, VOLTAGE_KV)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, parent, child, length_km, OHM_PER_KM.real, OHM_PER_KM.imag, 10.0, 1.0)
    pp.create_loads(net, child, load_mw, KVAR_PER_KW * load_mw)
    return net


def _largest_drop_pu(parent: np.ndarray, length_km: np.ndarray, load_mw: np.ndarray) -> float:
    """Line k leads to bus k + 1."""
    below_mw = np.r_[0, load_mw]
    for line in reversed(range(len(parent))):
        below_mw[parent[line]] += below_mw[line + 1]
    pu_per_mw_km = (OHM_PER_KM.real + KVAR_PER_KW * OHM_PER_KM.imag) / VOLTAGE_KV**2
    drop_pu = np.zeros(len(below_mw))
    for line, above in enumerate(parent):
        drop_pu[line + 1] = drop_pu[above] + pu_per_mw_km * length_km[line] * below_mw[line + 1]
    return drop_pu.max()
