from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import jaxev
from jaxev.model.horizon import Horizon
from jaxev.physics.kernels import as_on_a_gpu
from jaxev.scoring.by_setting import _blocks
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.sequences import cheapest
from jaxev.search.seeds import evenly
from tests.switched_net import numbers_of, switched_day


@pytest.fixture
def day(tmp_path):
    return switched_day(tmp_path, "objective.switch_price=0.5", "limits.max_switches=3")


def test_each_step_of_each_device_is_counted_priced_and_judged(day):
    setting = np.array(numbers_of(day, (0, -1), (1, 1), (1, -1), (1, -1)))
    result = jaxev.evaluate(day, replace(evenly(day), setting=setting))
    assert (result.metrics["switches"], result.metrics["max_daily_switches"]) == (6, 5)
    assert result.terms["switching_cost"] == 3
    assert result.objective == pytest.approx(3 + result.terms["energy_cost"] + result.terms["loss_cost"])
    assert "switches: 5 steps at trafo 0 in slot 2, against a limit of 3; broken in 2 slots" in result.violations


def test_the_cap_counts_each_day_anew(day):
    up, down = numbers_of(day, (0, -1), (0, 1))
    setting = np.array([up, down, up, up])
    assert day.switching.beyond_cap(setting, Horizon(4, 6.0)) == 2
    assert day.switching.beyond_cap(setting, Horizon(4, 12.0)) == 0


def test_held_settings_give_each_slot_the_flow_of_its_own_grid(day):
    evaluator = Evaluator(day)
    setting = np.array([5, 0, 3, 5])
    held = evaluator.holding(setting).result(evenly(day))
    alone = np.array([each.result(evenly(day)).traces["loss_kw"] for each in evaluator.by_setting])
    assert held.traces["loss_kw"] == pytest.approx(alone[setting, range(4)], rel=1e-6)
    assert held.objective == evaluator.result(replace(evenly(day), setting=setting)).objective


def test_a_gpu_solves_the_blocks_at_once_to_the_same_end(day):
    schedule = replace(evenly(day), setting=np.array([5, 0, 3, 5]))
    with as_on_a_gpu():
        wide = jaxev.evaluate(day, schedule)
    assert wide.traces["loss_kw"] == pytest.approx(jaxev.evaluate(day, schedule).traces["loss_kw"], rel=1e-6)


def test_every_slot_has_a_place_in_a_block_of_its_setting():
    random = np.random.default_rng(0)
    for shares in random.dirichlet(np.full(5, 0.5), 20):
        setting = random.choice(5, 47, p=shares)
        blocks = _blocks(setting, 5)
        assert (blocks.slot.ravel()[blocks.place] == np.arange(47)).all()
        assert (setting[blocks.slot] == blocks.setting[:, None]).all()


@pytest.mark.parametrize("setting", [[0, 1, 2, 6], [0, 1, 2, -1], [0, 1]])
def test_a_setting_that_does_not_exist_is_refused(day, setting):
    with pytest.raises(jaxev.InputError, match="from 0 to 5 for each of 4 slots"):
        jaxev.evaluate(day, replace(evenly(day), setting=np.array(setting)))


@pytest.mark.parametrize(("most", "step_h"), [(None, 1.0), (0, 1.0), (2, 1.0), (1, 12.0)])
def test_the_cheapest_sequence_against_all_of_them(day, most, step_h):
    day = replace(day, horizon=Horizon(4, step_h), switching=replace(day.switching, most=most and float(most)))
    every = np.array(list(product(range(6), repeat=4)))
    every = every[day.switching.beyond_cap(every, day.horizon) == 0]
    exact = 0
    for cost in np.random.default_rng(0).normal(size=(20, 6, 4)):
        total = cost[every, range(4)].sum(1) + 0.2 * day.switching.switches(every).sum((0, 2))
        found = cheapest(day, cost, 0.2)
        assert found.cost == pytest.approx(total[(every == found.setting).all(1)].item())
        assert found.bound <= total.min() + 1e-9
        exact += found.cost == pytest.approx(total.min())
    assert exact == 20 if most is None else exact >= 17
