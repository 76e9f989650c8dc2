import pytest

import jaxev
from tests.tools import village


def test_the_optimal_dispatch_is_used_on_a_grid_whose_limits_bind():
    battery = "battery.capacity_kwh=150", "battery.power_kw=60", "battery.price_per_kwh=20"
    scenario = village(*battery, "fleet.discharge=false", "limits.min_vm_pu=0.94", "limits.trafo_percent=125")
    by_rule, optimal = (jaxev.solve(scenario, "llf", f"battery.dispatch={how}") for how in ("rule", "optimal"))
    assert optimal.excess_kwh == 0
    assert optimal.metrics["dispatch_cost"] < by_rule.metrics["dispatch_cost"] - 1
    assert optimal.metrics["dispatch_cost"] == pytest.approx(by_rule.metrics["optimal_dispatch_cost"])
