"""Wirings that are small enough to work out by hand. Each station draws 1 A for each kW, unless it says otherwise."""

import pandas as pd

COLUMNS = ["limit", "max_a", "station", "a_per_kw", "angle_deg"]
# With a at A and b at B, the main carries the root of a² + b² - ab.
MAIN = [("main", 10, "A", 1, 0), ("main", 10, "B", 1, 120)]
POD = [("pod", 2, "B", 1, 0)]
IN_LINE = [("main", 10, "A", 1, 30), ("main", 10, "B", 1, 30)]


def wiring_key(folder, rows):
    path = folder / "wiring.csv"
    pd.DataFrame(rows, columns=COLUMNS).to_csv(path, index=False)
    return f"site.wiring='{path}'"


def saved_by_acnportal(**changes):
    """`MAIN` and `POD` at 250 V, with B's part as the negative of a current at -60°, and a station under no limit."""
    network = {
        "constraint_matrix": [[-0.25, 0.25, 0], [0.25, 0, 0]],
        "magnitudes": [10, 2],
        "constraint_index": ["main", "pod"],
        "_voltages": [250, 250, 250],
        "_phase_angles": [-60, 0, 0],
        "_station_ids_dict": {"A": 1, "B": 0, "C": 2},
        "max_pilot_signals": [100, 100, 100],
        "is_continuous": [True, True, True],
    }
    objects = {"1": {"class": "no_such_module.ChargingNetwork", "attributes": network | changes}}
    return {"id": "1", "context_dict": objects | {"2": {"class": "no_such_module.EVSE", "attributes": {}}}}
