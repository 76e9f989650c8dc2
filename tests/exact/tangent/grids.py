"""Small drawn grids, on which the cone programme can be solved too."""

from dataclasses import replace

import pandapower as pp

import jaxev
from tests.tools import random_fleet, with_site

BUSES = 9
HOURS = 8
CARS = 10


def drawn_net(random, loops=0):
    """A transformer and a random tree of cables, some of which point towards it."""
    net = pp.create_empty_network()
    pp.create_bus(net, 20)
    pp.create_buses(net, BUSES - 1, 0.4)
    pp.create_ext_grid(net, 0, vm_pu=1.0)
    pp.create_transformer_from_parameters(net, 0, 1, 0.04, 20, 0.4, 1.5, 4, 0.1, 0.3, shift_degree=150)
    pairs = [random.permutation([bus, random.integers(1, bus)]) for bus in range(2, BUSES)]
    pairs += [(BUSES - 1 - loop, 2 + loop) for loop in range(loops)]
    for start, finish in pairs:
        ohms = random.uniform([0.2, 0.05], [0.6, 0.3])
        pp.create_line_from_parameters(
            net, start, finish, random.uniform(0.1, 0.3), *ohms, 200, random.uniform(0.03, 0.1)
        )
    pp.create_loads(net, range(2, BUSES), random.uniform(1e-3, 4e-3, BUSES - 2), random.uniform(0, 1e-3, BUSES - 2))
    return net


def on_net(net, folder, random, *words, discharge=False, lowest_price=0.02):
    pp.to_json(net, str(folder / "net.json"))
    scenario = jaxev.build_scenario(
        "study=custom",
        f"grid.file={folder}/net.json",
        f"horizon.hours={HOURS}",
        "horizon.step_minutes=60",
        "horizon.start_hour=18",
        "objective.weights.arbitrage_loss=0",
        "objective.weights.energy_cost=1",
        "objective.unmet_price=2",
        *words,
    )
    cars = replace(random_fleet(random, CARS, HOURS, discharge), bus=random.integers(1, BUSES, CARS))
    cars = replace(cars, arrival_soc=cars.arrival_soc.clip(0.2))
    return with_site(replace(scenario, fleet=cars), price=random.uniform(lowest_price, 0.3, HOURS))
