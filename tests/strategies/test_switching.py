from functools import cache
from itertools import product

import numpy as np
import pandapower as pp
import pytest

import jaxev
from jaxev.search.driver import Driver
from jaxev.search.settings import Search
from jaxev.strategies import large_grids
from jaxev.strategies.strategy import Settings
from jaxev.strategies.table import strategy_for
from tests.switched_net import HOUSES_KW, switched_day, switched_net, words_for
from tests.tools import assert_folder_matches_pandapower

PRICES = np.array([0.3, 0.1, 0.25, 0.12])
POSITIONS = np.array(list(product([0, 1], [-1, 0, 1])))  # of the capacitor and the tap
KW = np.arange(0, 22.01, 0.25)


@cache
def slot_costs():
    """By position, slot and the car's power; infinite where a voltage is out of range. Flows are pandapower's."""
    net = switched_net()
    solved_at = KW[::44]
    costs = np.zeros((len(POSITIONS), 4, len(KW)))
    for (setting, position), slot in product(enumerate(POSITIONS), range(4)):
        found = []
        for kw in solved_at:
            net.shunt.step, net.trafo.tap_pos = position
            net.load.p_mw, net.load.q_mvar = (HOUSES_KW[slot] + kw) / 1e3, 0.6 * HOUSES_KW[slot] / 1e3
            pp.runpp(net, numba=False)
            found.append([*net.res_bus.vm_pu[1:], 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())])
        near_pu, far_pu, loss_kw = (np.polyval(np.polyfit(solved_at, each, 2), KW) for each in np.transpose(found))
        holds = (np.minimum(near_pu, far_pu) >= 0.955) & (np.maximum(near_pu, far_pu) <= 1.021)
        costs[setting, slot] = np.where(holds, PRICES[slot] * (KW + loss_kw), np.inf)
    return costs


def brute_force(switch_price, most):
    """Every sequence of positions, with every split of the car's 30 kWh into quarters."""
    every = np.array(list(product(range(len(POSITIONS)), repeat=4)))
    switches = abs(np.diff(POSITIONS[every], axis=1, prepend=0)).sum(1)
    quarters = 4 * 30
    least = np.where(np.arange(quarters + 1) == 0, 0, np.full((len(every), 1), np.inf))
    for slot in range(4):
        before = np.pad(least, ((0, 0), (len(KW), 0)), constant_values=np.inf)
        cost = slot_costs()[every[:, slot], slot]
        least = np.min([np.roll(before, step, 1)[:, len(KW) :] + cost[:, [step]] for step in range(len(KW))], 0)
    return (least[:, -1] + switch_price * switches.sum(1))[switches.max(1) <= most].min()


def proposed(scenario, name, **search):
    settings = Settings(Search(may_shrink=True, **search))
    return strategy_for(name, scenario, settings).propose(scenario, settings)


@pytest.mark.parametrize(
    ("name", "switch_price", "most", "tightness"),
    [
        ("exact", 0.001, 9, 0.99),
        ("ga", 0.05, 9, 0.98),
        ("ga", 0.001, 2, 0.8),
        ("exact", 0.001, 1, 0.7),
        ("exact", 3, 9, 0.8),
    ],
)
def test_the_schedule_and_the_bound_against_brute_force(tmp_path, name, switch_price, most, tightness):
    day = switched_day(tmp_path, f"objective.switch_price={switch_price}", f"limits.max_switches={most}")
    found = proposed(day, name)
    result = jaxev.evaluate(day, found.schedule)
    best = brute_force(switch_price, most)
    assert result.feasible and result.metrics["unmet_kwh"] < 1e-3
    assert result.objective == pytest.approx(found.evaluated.objective)
    assert result.objective == pytest.approx(best, rel=0.015) and result.objective < 1.002 * best
    assert tightness * best < found.bound.value <= min(best, result.objective)


def test_the_bound_beside_a_rule_holds_for_every_sequence_too(tmp_path):
    day = switched_day(tmp_path, "objective.switch_price=0.05", "limits.max_switches=9")
    assert 0.8 * brute_force(0.05, 9) < large_grids.bound(day, Settings()).value <= brute_force(0.05, 9)


def test_a_search_that_is_cut_off_goes_on_to_the_same_settings(tmp_path):
    day = switched_day(tmp_path, "objective.switch_price=0.05", "limits.max_switches=2")
    saved = {}
    driver = Driver(saved=saved, report=lambda stage, done, total: "settings" in stage and driver.stop.set())
    cut = proposed(day, "ga", driver=driver)
    resumed = proposed(day, "ga", driver=Driver(saved=saved))
    whole = proposed(day, "ga")
    assert driver.stopped and cut.evaluated.excess_kwh == 0
    assert (resumed.evaluated.objective, resumed.bound) == (whole.evaluated.objective, whole.bound)


def test_a_run_with_a_moving_tap_is_saved_checked_and_exported(tmp_path):
    words = words_for(tmp_path, "objective.switch_price=0.001", "limits.max_switches=3", "output.ocpp=1.6")
    run = jaxev.run(*words, "strategy=exact", "baselines=[]", "horizon.timezone=UTC", folder=tmp_path / "run")
    result = run.summary["results"]["exact"]
    cells = run.table("exact/controls").pivot(index="slot", columns="table", values="value")
    assert result["feasible"] and cells.trafo.nunique() > 1
    assert result["metrics"]["switches"] == abs(np.diff(cells, axis=0, prepend=0)).sum()
    assert "exact/ocpp.json" in run.summary["files"]
    assert not any("your own" in each for each in run.summary["warnings"])
    assert_folder_matches_pandapower(run, every=1)


def test_a_cap_that_leaves_a_limit_broken_is_named(tmp_path):
    words = words_for(tmp_path, "limits.max_switches=0", "strategy=llf", "baselines=[]", "bound.enabled=false")
    summary = jaxev.run(*words, "output.report=false", folder=tmp_path / "run").summary
    assert not summary["results"]["llf"]["feasible"]
    assert any("more steps than limits.max_switches" in each for each in summary["warnings"])


def test_without_a_gradient_the_settings_still_keep_the_cap_and_the_voltage(tmp_path):
    day = switched_day(tmp_path, "objective.switch_price=0.05", "limits.max_switches=2")
    result = proposed(day, "ga", refine_rounds=0, population=16, generations=3).evaluated
    assert result.feasible and result.metrics["switches"] > 0
