from dataclasses import replace
from itertools import product

import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.exact import linearised, switched
from jaxev.exact.optimum import optimum
from jaxev.scoring.evaluate import Evaluator
from tests.worked_days import car, hourly_prices, worked_day

SLOTS = 4


def two_streets():
    net = pp.create_empty_network()
    high, low, *ends = (pp.create_bus(net, kv) for kv in (20, 0.4, 0.4, 0.4))
    pp.create_ext_grid(net, high)
    pp.create_transformer_from_parameters(net, high, low, 0.03, 20, 0.4, 1.5, 4, 0.1, 0.3)
    for end in ends:
        pp.create_line(net, low, end, 0.5, "NAYY 4x50 SE")
        pp.create_load(net, end, 0.002)
    return net


@pytest.fixture
def day(write):
    """The cheap first hour would take all three cars, but a street has room for one and a half."""
    cars = [car(bus=bus, departure_h=SLOTS, energy_kwh=kwh) for bus, kwh in ((2, 22), (2, 11), (3, 22))]
    words = f"grid.file={write(pp.to_json(two_streets()), 'net.json')}", "load.curve=[1]", "limits.min_vm_pu=0.94"
    return worked_day(cars, *words, f"horizon.hours={SLOTS}", hourly_prices(0.1, 0.4, 0.9, 0.6), "fleet.on_off=true")


def rounds_of(scenario, seconds=60):
    evaluator = Evaluator(scenario)
    relaxed = optimum(evaluator, 60).schedules[-1]
    return [evaluator.result(schedule) for schedule in switched.switched_schedules(evaluator, relaxed, seconds)]


def test_it_finds_the_best_of_all_on_off_schedules(day):
    evaluator = Evaluator(day)
    patterns = [[on for on in product([0, 11.0], repeat=SLOTS) if sum(on) == kwh] for kwh in day.fleet.energy_kwh]
    every = [evaluator.result(jaxev.Schedule.from_dense(np.array(rows))) for rows in product(*patterns)]
    best = min(result.objective for result in every if result.feasible)
    assert not min(every, key=lambda result: result.objective).feasible
    found = rounds_of(day)[-1]
    assert found.feasible and found.objective == pytest.approx(best, rel=2e-3)


def test_steps_come_between_on_off_and_any_power(day):
    fleets = [replace(day.fleet, min_kw=np.full(3, least), step_kw=np.full(3, 0.69)) for least in (11, 4.14)]
    on_off, stepped = (rounds_of(day.with_fleet(fleet))[-1] for fleet in fleets)
    bound = optimum(Evaluator(day), 60).bound.value
    assert stepped.feasible and stepped.metrics["unmet_kwh"] < 1e-4
    assert bound < stepped.objective < (bound + on_off.objective) / 2


def test_a_limit_that_the_planes_miss_is_kept_in_a_later_round(day, monkeypatch):
    monkeypatch.setattr(linearised, "FIRST_BENDS", -2.0)
    first, *_, last = rounds_of(day.with_fleet(replace(day.fleet, min_kw=np.full(3, 1.4))))
    assert not first.feasible and last.feasible and last.metrics["unmet_kwh"] < 1e-4


def test_without_time_exact_says_so_and_still_keeps_every_limit(day, monkeypatch):
    monkeypatch.setattr(switched.rolling, "solve", lambda *_: None)
    result = jaxev.solve(day, "exact", "search.refine_rounds=0")
    assert result.feasible and any("whole numbers" in note for note in result.notes)
