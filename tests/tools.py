"""What several test files share."""

import copy
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.io.grids.nets import named_net

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "jaxev"]
# A site without a grid and a short search, for tests that are about something else.
SMALL = ["study=custom", "horizon.step_minutes=60", "site.limit_kw=25", "baselines=[]", "output.report=false"]
SMALL += ["search.preset=paper", "search.restarts=1", "search.population=200", "search.generations=12"]
SMALL_STATION = (
    "study=highway",
    "fleet.size=20",
    "station.booked_chargers=2",
    "station.walk_in_chargers=1",
    "objective.tradeoff=0.5",
)
PACKINGS = ("own", "shared")


@cache
def village(*overrides):
    return jaxev.build_scenario(*overrides)


_built = cache(named_net)


def fresh_net(name):
    return copy.deepcopy(_built(name))


def command(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, check=False, **options)


def random_fleet(random, size, hours, discharge=True, min_kw=0.0, step_kw=0.0):
    arrival_h = random.uniform(0, hours * 0.6, size)
    capacity_kwh, soc = random.uniform(10, 40, size), random.uniform(0.05, 0.8, size)
    return jaxev.Fleet.of(
        arrival_h=arrival_h,
        departure_h=np.minimum(arrival_h + random.uniform(0.3, hours * 0.8, size), hours),
        energy_kwh=capacity_kwh * (1 - soc) * random.uniform(0.1, 1, size),
        max_kw=random.choice([3.3, 7.4, 11], size),
        min_kw=min_kw,
        step_kw=step_kw,
        discharge_kw=discharge * random.choice([0, 5], size),
        efficiency=random.uniform(0.85, 1, size),
        capacity_kwh=capacity_kwh,
        arrival_soc=soc,
        min_soc=0.2,
        max_soc=0.95,
    )


def small_site(seed, *overrides, **options):
    scenario = village("study=custom", "horizon.hours=12", "horizon.step_minutes=60", *overrides)
    return replace(scenario, fleet=random_fleet(np.random.default_rng(seed), 16, 12, **options))


def car_park(days, *overrides):
    """Thirty cars a day, for one to nine hours each."""
    random = np.random.default_rng(0)
    site = village("study=custom", "fleet.size=1", f"horizon.hours={24 * days}", *overrides)
    arrival_h = random.uniform(0, 24 * days - 9, 30 * days)
    stay_h = random.uniform(1, 9, 30 * days)
    return replace(
        site, fleet=jaxev.Fleet.of(arrival_h=arrival_h, departure_h=arrival_h + stay_h, energy_kwh=5, max_kw=7)
    )


@contextmanager
def packing(kind):
    """Small fleets get a lane for each stay, unless this makes them share."""
    with pytest.MonkeyPatch.context() as patch:
        if kind == "shared":
            patch.setattr("jaxev.model.lanes.SMALL_CELLS", 0)
            patch.setattr("jaxev.model.lanes.MOST_CELLS_PER_ENTRY", 0)
        yield


def forget_afterwards(monkeypatch, table, name):
    """For a name that the test adds to one of the tables."""
    monkeypatch.setitem(table, name, None)
    del table[name]


def with_site(scenario, **changes):
    return replace(scenario, site=replace(scenario.site, **changes))


def assert_folder_matches_pandapower(run, every=8):
    """Recompute some slots from the folder's own tables, and compare them with its traces."""
    name, net = run.summary["strategy"], pp.from_json(str(run.folder / "scenario/grid.json"))
    cars = run.table(f"{name}/schedule").merge(run.table("scenario/sessions"), on="session")
    loads, traces = run.table("scenario/loads"), run.table(f"{name}/slots")
    controls = (
        run.table(f"{name}/controls")
        if any("/controls" in file and name in file for file in run.summary["files"])
        else None
    )
    for slot in traces.slot[::every]:
        net.load, net.sgen = net.load[:0], net.sgen[:0]
        other, charging = loads[loads.slot == slot], cars[cars.slot == slot].groupby("bus").power_kw.sum()
        pp.create_loads(
            net,
            [*other.bus, *charging.index],
            np.r_[other.p_kw, charging] / 1e3,
            np.r_[other.q_kvar, 0 * charging] / 1e3,
        )
        for cell in () if controls is None else controls[controls.slot == slot].itertuples():
            net[cell.table].at[cell.element, cell.column] = cell.value
        pp.runpp(net, numba=False)
        assert traces.min_voltage_pu[slot] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)
        supply_mw = net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw[net.gen.slack].sum()
        assert traces.supply_kw[slot] == pytest.approx(1e3 * supply_mw, rel=1e-5, abs=1e-3)
