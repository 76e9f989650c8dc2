from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

import jaxev
from jaxev.model.pytrees import in_precision
from jaxev.scoring.vehicles import vehicle_faults
from jaxev.search.curtail import curtailed
from jaxev.search.encodings.power import PowerEncoding, Range, genes_of
from jaxev.search.projection import projected_step
from tests.tools import random_fleet, village


def site(seed, *overrides, **options):
    scenario = village("study=custom", "horizon.hours=12", "horizon.step_minutes=60", *overrides)
    return replace(scenario, fleet=random_fleet(np.random.default_rng(seed), 16, 12, **options))


def decoded(scenario, genes, delivers_all):
    with jax.enable_x64(True):
        encoding = PowerEncoding(16, scenario.fleet.discrete, delivers_all)
        gain, level = jax.device_get(jax.jit(PowerEncoding.decode)(encoding, in_precision(scenario, float), genes))
    return scenario.fleet.plug_kw(gain, 1.0).transpose(1, 2, 0), level


@pytest.mark.parametrize("min_kw", [0, 1.38, 3.3])
@pytest.mark.parametrize("cap", [[], ["site.max_charging=4"]])
def test_any_genes_keep_every_cars_limits(min_kw, cap):
    for seed in range(8):
        scenario, genes = (
            site(seed, *cap, min_kw=min_kw),
            np.random.default_rng(seed).uniform(-0.3, 1.3, (12, 16, 13)).clip(0, 1),
        )
        genes[0], genes[1] = 0, 1
        for delivers_all in (True, False):
            power_kw, level = decoded(scenario, genes, delivers_all)
            assert not [fault for one in power_kw for fault in vehicle_faults(scenario, jaxev.Schedule.from_dense(one))]
            assert not cap or (power_kw > 1e-6).sum(1).max() == 4
            if delivers_all and not cap:
                np.testing.assert_allclose(level, np.tile(scenario.fleet.goal_kwh, (12, 1)), atol=1e-8)


def test_a_rules_schedule_survives_encoding():
    scenario = site(0, "site.limit_kw=20")
    for name in ("llf", "tou"):
        schedule = jaxev.solve(scenario, name).schedule
        np.testing.assert_allclose(
            decoded(scenario, genes_of(scenario, schedule)[None], False)[0][0], schedule.dense(scenario), atol=1e-8
        )


def test_the_projected_step_is_feasible_and_settles_on_the_optimum():
    scenario, random = site(3), np.random.default_rng(1)
    fleet, (lowest, _, highest) = scenario.fleet, Range.of(scenario)
    start, slope, worth = random.normal(0, 4, (12, 16)), random.normal(-1, 2, (12, 16)), np.zeros((2, 16))
    with jax.enable_x64(True):
        for _ in range(6):
            gain, worth = jax.device_get(
                jax.jit(projected_step)(fleet, (lowest, highest), start, (slope, slope), 1.0, worth)
            )
            level = gain.cumsum(0)
            assert (level > fleet.floor_kwh.clip(None, 0) - 1e-8).all() and (level < fleet.ceiling_kwh + 1e-8).all()
    for car, aim in enumerate((start - slope).T):
        path = LinearConstraint(np.tri(12), min(fleet.floor_kwh[car], 0), fleet.ceiling_kwh[car])
        limits = {
            "bounds": np.c_[lowest[:, car], highest[:, car]],
            "constraints": [path, LinearConstraint(np.ones(12), 0, fleet.end_max_kwh[car])],
        }
        best = minimize(lambda x, aim=aim: np.square(x - aim).sum(), np.zeros(12), method="SLSQP", tol=1e-10, **limits)
        assert np.square(gain[:, car] - aim).sum() == pytest.approx(best.fun, rel=1e-3)


def test_curtailing_takes_off_only_where_a_limit_breaks():
    scenario = village("limits.min_vm_pu=0.935")
    before = jaxev.solve(scenario, "uncontrolled")
    after = curtailed(scenario, before)
    fine = (before.traces["min_voltage_pu"] > 0.936) & (before.traces["max_trafo_loading_percent"] < 139)
    assert not before.feasible and after.feasible
    assert after.metrics["min_voltage_pu"] < 0.936
    np.testing.assert_allclose(after.traces["ev_kw"][fine], before.traces["ev_kw"][fine], atol=1e-6)
