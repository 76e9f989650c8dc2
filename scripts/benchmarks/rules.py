"""`llf` on a month of sessions against acnportal, and the time that `flexibility` takes to decide a slot."""

import datetime
import warnings
from dataclasses import replace

import numpy as np
from acnportal import acnsim, algorithms

import jaxev
from benchmarks.timing import agree, heading, in_turn, row, seconds
from jaxev.rules.catalogue import RULES, rule_for
from jaxev.rules.engine import run_rule
from jaxev.scoring.evaluate import Evaluator

STATIONS, DAYS, STEP_MINUTES, VOLTS, AMPS, CAP_KW = 52, 30, 5, 208, 32, 60  # too low for all the energy
PER_HOUR, MAX_KW = 60 // STEP_MINUTES, VOLTS * AMPS / 1e3

warnings.simplefilter("ignore")
random = np.random.default_rng(0)
day, station = np.divmod(np.arange(DAYS * STATIONS), STATIONS)
arrival = (PER_HOUR * (24 * day + random.normal(8.5, 1.5, len(day)).clip(5, 13))).astype(int)
departure = arrival + (PER_HOUR * random.uniform(4, 10, len(day))).astype(int)
energy_kwh = random.uniform(4, 24, len(day))
site = jaxev.build_scenario(
    "study=custom",
    "strategy=llf",
    f"horizon.hours={24 * DAYS}",
    f"horizon.step_minutes={STEP_MINUTES}",
    f"site.limit_kw={CAP_KW}",
)
month = replace(
    site,
    fleet=jaxev.Fleet.of(
        arrival_h=arrival / PER_HOUR, departure_h=departure / PER_HOUR, energy_kwh=energy_kwh, max_kw=MAX_KW
    ),
)
delivered = {}


def with_acnportal() -> None:
    network, names = acnsim.ChargingNetwork(), [str(k) for k in range(STATIONS)]
    for name in names:
        network.register_evse(acnsim.EVSE(name, max_rate=AMPS), VOLTS, 0)
    network.add_constraint(acnsim.Current(names), 1e3 * CAP_KW / VOLTS)
    stays = enumerate(zip(arrival.tolist(), departure.tolist(), energy_kwh, station, strict=True))
    cars = [acnsim.EV(a, d, kwh, str(at), str(k), acnsim.Battery(kwh, 0, MAX_KW)) for k, (a, d, kwh, at) in stays]
    events = acnsim.EventQueue([acnsim.PluginEvent(car.arrival, car) for car in cars])
    rule = algorithms.SortedSchedulingAlgo(algorithms.least_laxity_first)
    acnsim.Simulator(network, rule, events, datetime.datetime(2026, 1, 1), period=STEP_MINUTES, verbose=False).run()
    delivered["acnportal"] = sum(car.energy_delivered for car in cars)


def with_jaxev() -> None:
    delivered["jaxev"] = run_rule(RULES["llf"], Evaluator(month)).power_kw.sum() / PER_HOUR


ours, compiling = in_turn({"jaxev": with_jaxev})
warm = {"acnportal": seconds(with_acnportal)} | ours  # once, since it takes minutes
agree("energy", abs(delivered["jaxev"] / delivered["acnportal"] - 1), 1e-3)
heading(
    f"llf on {len(day):,} sessions, float64",
    "acnportal (s)",
    "jaxev (s)",
    "Ratio",
    "kWh, acnportal",
    "kWh, jaxev",
    "kWh asked",
    "Compile (s)",
)
row(
    *warm.values(),
    warm["acnportal"] / warm["jaxev"],
    *(f"{x:,.1f}" for x in (*delivered.values(), energy_kwh.sum())),
    compiling["jaxev"],
)

feeder = jaxev.build_scenario("study=feeder")
arriving = np.floor(feeder.fleet.arrival_h / feeder.horizon.step_h + 1e-9)


def live() -> None:
    state = jaxev.LiveCharging.start(feeder, "flexibility")
    for slot in range(feeder.horizon.slots):
        state, _ = state.step(feeder.fleet.take(arriving == slot))


warm, compiling = in_turn(
    {"scan": lambda: run_rule(rule_for(feeder, "flexibility"), Evaluator(feeder)), "live": live}, rounds=5
)
heading("flexibility on the feeder, load flows included", "Form", "ms per slot", "Compile (s)")
for form, time_s in warm.items():
    row(form, 1e3 * time_s / feeder.horizon.slots, compiling[form])
