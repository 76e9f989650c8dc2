from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxev
from jaxev.rules import engine
from jaxev.rules.catalogue import RULES, rule_for
from jaxev.scoring.evaluate import Evaluator
from tests.tools import random_fleet, village

FINAL_SOC = {
    "pi2": (26.54, [100, 82.2, 97.3, 100, 95.0, 86.2, 99.9, 100, 95.1, 88.2]),
    "pi3": (18.12, [100, 98.4, 100, 100, 90.2, 95.6, 100, 100, 86.5, 94.9]),
    "exact": (12.17, [100, 95.9, 97.3, 96.5, 94.2, 95.6, 97.4, 96.0, 95.1, 96.5]),
}


def capped(seed=0, size=14, **options):
    site = village("study=custom", "site.limit_kw=[[0,30],[20,12]]", "site.max_charging=5", "horizon.hours=48")
    return replace(site, fleet=random_fleet(np.random.default_rng(seed), size, 48, **options))


def powers_kw(name, scenario):
    return engine.run_rule(rule_for(scenario, name), Evaluator(scenario)).dense(scenario)


@pytest.mark.parametrize("name", FINAL_SOC)
def test_the_office_papers_tables_4_and_5(name):
    result = jaxev.solve(village("study=office"), name)
    assert round(result.metrics["fairness_index"], 2) == FINAL_SOC[name][0]
    np.testing.assert_allclose(100 * result.sessions["departure_soc"], FINAL_SOC[name][1], atol=0.0501)


def test_the_feeder_papers_table_3():
    max_kw, capacity_kwh = [3.3, 7.2, 7.2, 7.2, 6.6, 6.6, 6.6, 6.6], np.array([6, 19.2, 19.2, 19.2, 16, 16, 16, 16])
    gain = (np.array([70, 62, 73, 94, 65, 85, 67, 92]) - [6, 26, 14, 23, 28, 8, 8, 23]) / 100
    leaves = np.array([181, 80, 182, 69, 88, 182, 81, 183])
    cars = jaxev.Fleet.of(
        arrival_h=43 / 12, departure_h=leaves / 12, energy_kwh=gain * capacity_kwh, max_kw=max_kw, efficiency=0.9
    )
    scenario = replace(village("study=feeder", "grid.tables=null", "fleet.size=8"), fleet=cars)
    power_kw = powers_kw("flexibility", scenario)
    assert (power_kw > 0).argmax(1).tolist() == [102, 43, 102, 43, 72, 102, 43, 102]
    rounded_up = np.array([0.65, 2.5, 1.9, 7.2, 5, 2.06, 3.4, 1.82]) - power_kw.max(1)
    assert (rounded_up > -1e-9).all() and (rounded_up < 0.1).all()
    np.testing.assert_allclose(power_kw.sum(1) / 12 * 0.9, cars.energy_kwh)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize(("min_kw", "step_kw"), [(0, 0), (1.38, 0), (1.38, 0.69), (0, 2)])
def test_every_rule_keeps_the_cars_limits_and_its_caps(name, min_kw, step_kw):
    for seed in range(3):
        result = jaxev.solve(capped(seed, min_kw=min_kw, step_kw=step_kw), name)
        assert not [text for text in result.violations if RULES[name].priority or text.startswith("vehicle")]
        if not RULES[name].priority:
            assert result.metrics["unmet_kwh"] == pytest.approx(result.metrics["unreachable_kwh"], abs=1e-6)


@pytest.mark.parametrize("name", RULES)
def test_later_arrivals_change_no_earlier_decision(name):
    before, other = capped(), capped(1).fleet
    late = before.fleet.arrival_h >= 12
    after = replace(before, fleet=before.fleet.take(~late).joined(other.take(other.arrival_h >= 12)))
    first, second = (powers_kw(name, scenario) for scenario in (before, after))
    assert late.any() and first[~late, :48].any()
    np.testing.assert_allclose(first[~late, :48], second[: (~late).sum(), :48], atol=1e-9)


@pytest.mark.parametrize("name", ["llf", "tou", "flexibility"])
def test_step_by_step_equals_the_scan(name):
    scenario = capped()
    scenario = replace(scenario, fleet=scenario.fleet.take(np.argsort(scenario.fleet.arrival_h)))
    state, power_kw = jaxev.LiveCharging.start(scenario, name), np.zeros((14, 192))
    for slot in range(192):
        state, found = state.step(scenario.fleet.take(scenario.fleet.arrival_h // 0.25 == slot))
        power_kw[: len(found), slot] = found
    np.testing.assert_allclose(power_kw, powers_kw(name, scenario), atol=1e-9)
    with pytest.raises(jaxev.InputError, match="horizon ended"):
        state.step()


def test_seeds_run_as_one_batch():
    days = [capped(seed) for seed in range(3)]
    fleets = jax.tree.map(lambda *columns: np.stack(columns), *(day.fleet for day in days))
    with jax.enable_x64(True):
        setup, memory = engine.prepare(RULES["llf"], Evaluator(days[0]))
        start = engine.Carry(np.zeros(14), memory)
        _, decided = jax.vmap(engine.scan, (None, 0, None, None))(setup, fleets, start, engine.Moment(np.arange(192)))
    for day, found in zip(days, np.asarray(decided.power_kw), strict=True):
        np.testing.assert_allclose(found.T, powers_kw("llf", day), atol=1e-9)


def test_tou_sells_at_the_peak_only_what_it_can_buy_back(summer):
    power_kw = jaxev.solve(summer, "tou").schedule.dense(summer)
    dear = summer.site.price > 0.1
    assert power_kw[:, dear].min() < -3 and power_kw[:, ~dear].min() == 0
    np.testing.assert_allclose(summer.fleet.stored_kwh(power_kw.T, 0.25).sum(0), summer.fleet.goal_kwh)


def test_a_rule_keeps_the_one_transformer_within_its_rating():
    scenario = village("fleet.size=16", "limits.trafo_percent=110")
    loading = [jaxev.solve(scenario, name).metrics["max_trafo_loading_percent"] for name in ("uncontrolled", "llf")]
    assert loading[0] > 120 and 107 < loading[1] <= 110


@pytest.mark.parametrize("study", ["village", "custom"])
def test_a_huge_limit_in_some_slots_changes_nothing_in_the_others(study):
    loose, huge = (village(f"study={study}", f"site.limit_kw=[[6,{free}],[17,62]]") for free in (1000, 1e9))
    np.testing.assert_allclose(powers_kw("llf", huge), powers_kw("llf", loose), atol=1e-9)
