from dataclasses import replace

import numpy as np
import pytest

import jaxev
from jaxev.model.horizon import Horizon
from jaxev.rules.catalogue import RULES
from jaxev.rules.engine import run_rule
from jaxev.scoring.evaluate import Evaluator
from tests.switched_net import numbers_of, switched_day


@pytest.mark.parametrize(
    ("most", "highest_pu", "taps"),
    [(0, 1.1, [0, 0, 0, 0]), (2, 1.1, [0, -1, -1, -1]), (3, 1.1, [0, -1, 0, -1]), (2, 1.021, [0, -1, 0, 0])],
)
def test_flexibility_keeps_the_cap_and_steps_in_reserve_unless_the_voltage_is_too_high(
    tmp_path, most, highest_pu, taps
):
    limits = f"limits.max_switches={most}", "limits.min_vm_pu=0.97", f"limits.max_vm_pu={highest_pu}"
    day = switched_day(tmp_path, *limits)
    result = jaxev.solve(replace(day, fleet=replace(day.fleet, energy_kwh=np.array([0.1]))), "flexibility")
    assert list(day.switching.position[result.schedule.setting, 1]) == taps
    assert result.metrics["max_daily_switches"] <= most


def test_a_rule_keeps_the_limits_at_settings_that_are_held(tmp_path):
    day = switched_day(tmp_path)
    held = Evaluator(day).holding(np.array(numbers_of(day, (0, 0), (1, -1), (0, 0), (0, -1))))
    result = held.result(run_rule(RULES["llf"], held))
    assert result.feasible and result.metrics["unmet_kwh"] < 1e-6
    assert not jaxev.solve(day, "llf").feasible


def test_a_new_day_brings_new_steps(tmp_path):
    day = switched_day(tmp_path, "limits.max_switches=2", "limits.min_vm_pu=0.97", "limits.max_vm_pu=1.1")
    live = jaxev.LiveCharging.start(replace(day, horizon=Horizon(4, 12.0)), "flexibility")
    taps = []
    for _ in range(4):
        live, _ = live.step()
        taps.append(day.switching.position[live.setting, 1])
    assert taps == [0, -1, 0, -1]
