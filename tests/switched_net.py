"""A three-bus feeder with a tap changer and a capacitor, on which every sequence of settings can be tried."""

import pandapower as pp

import jaxev

HOURS = 4
HOUSES_KW = (5, 25, 7.5, 22.5)
TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -1, "tap_max": 1, "tap_step_percent": 2.5}


def switched_net():
    net = pp.create_empty_network()
    pp.create_bus(net, 20)
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0, vm_pu=1.0)
    pp.create_transformer_from_parameters(net, 0, 1, 0.1, 20, 0.4, 1.5, 4, 0.1, 0.3, tap_changer_type="Ratio", **TAP)
    pp.create_line_from_parameters(net, 1, 2, 0.5, 0.4, 0.2, 0, 0.3)
    pp.create_load(net, 2, 0.025, 0.015)
    pp.create_shunt(net, 2, -0.012, step=0, max_step=1)
    return net


def words_for(folder, *words):
    """The tap must be up for the houses' peaks, and down between them unless cars charge."""
    pp.to_json(switched_net(), str(folder / "net.json"))
    (folder / "cars.csv").write_text("arrival_h,departure_h,energy_kwh,max_kw,bus\n0,4,30,22,2\n")
    rows = [f"2024-06-03 {hour:02}:00,{kw}" for hour, kw in enumerate(HOUSES_KW)]
    (folder / "load.csv").write_text("\n".join(["time,load_kw", *rows]))
    return [
        "study=custom",
        f"grid.file={folder}/net.json",
        f"fleet.file={folder}/cars.csv",
        "grid.controls=true",
        f"horizon.hours={HOURS}",
        "horizon.step_minutes=60",
        "horizon.start=2024-06-03",
        f"load.file={folder}/load.csv",
        "price.tariff=[[0,0.3],[1,0.1],[2,0.25],[3,0.12]]",
        "limits.min_vm_pu=0.955",
        "limits.max_vm_pu=1.021",
        *(f"objective.weights.{term}=0" for term in ("arbitrage_loss", "peak_cost", "ageing_cost")),
        "objective.weights.energy_cost=1",
        *words,
    ]


def switched_day(folder, *words):
    return jaxev.build_scenario(*words_for(folder, *words))


def numbers_of(scenario, *positions):
    """Of the settings with these positions of the capacitor and the tap."""
    known = [tuple(each) for each in scenario.switching.position]
    return [known.index(each) for each in positions]
