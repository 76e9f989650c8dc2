from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

import jaxev
from jaxev.io.grids.convert import convert
from jaxev.io.grids.elements import nominal_kva
from jaxev.io.grids.nets import convert_with_notes

ONE_IDLE_CAR = {"arrival_h": [0], "departure_h": [1], "energy_kwh": [1e-6], "max_kw": [7]}


def voltages(net):
    kva = nominal_kva(net, "load")
    return jaxev.load_flow(convert(net), kva.real, kva.imag).vm_pu


def substation(load_kw=50, slack_pu=1.0, **trafo):
    """Bus 0 feeds bus 1 through 100 kVA, and switch 0 leads on to the load at bus 2."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [20, 0.4, 0.4], min_vm_pu=0.85, max_vm_pu=1.15)
    pp.create_ext_grid(net, 0, slack_pu)
    pp.create_transformer_from_parameters(net, 0, 1, 0.1, 20, 0.4, 1, 4, 0, 0, max_loading_percent=100, **trafo)
    pp.create_switch(net, 1, 2, "b", z_ohm=1e-3)
    pp.create_load(net, 2, load_kw / 1e3)
    return net


def scenario_on(net, folder, *overrides, cars=ONE_IDLE_CAR):
    """Hours at the net's own loads, in air of 30 °C. `net` may also be the path of a file."""
    if not isinstance(net, Path):
        pp.to_json(net, str(folder / "net.json"))
        net = folder / "net.json"
    pd.DataFrame(cars).to_csv(folder / "cars.csv", index=False)
    files = f"grid.file='{net}'", f"fleet.file='{folder / 'cars.csv'}'"
    horizon = f"horizon.hours={max(cars['departure_h'])}", "horizon.step_minutes=60"
    return jaxev.build_scenario("study=custom", *files, *horizon, "load.curve=[1]", "ambient.curve=[30]", *overrides)


def without_cars(scenario):
    idle_kw = np.zeros((len(scenario.fleet), scenario.horizon.slots))
    return jaxev.evaluate(scenario, jaxev.Schedule.from_dense(idle_kw))


def warnings_of(net):
    return " ".join(convert_with_notes(net)[1])


def solved(net, **options):
    pp.runpp(net, numba=False, **options)
    return net
