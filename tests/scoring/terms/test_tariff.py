"""Optima under a tariff, worked out by hand: one car wants 20 kWh in eight hours of a weekday, from 08:00."""

import numpy as np
import pytest

import jaxev
from jaxev.exact.optimum import optimum
from jaxev.scoring.evaluate import Evaluator
from tests.io.rates.rates import energy, flat_demand, tiers, timed_demand, written
from tests.worked_days import car, overrides_for, worked_day

SITE = ("study=site", "horizon.start=2024-06-03T08:00")
PER_KWH = 90  # of a month's tier, for one kWh within these eight hours
DEAR_AFTERNOON = energy(tiers(0.1), tiers(0.3))


@pytest.fixture
def under(write):
    return lambda rate, *words: worked_day([car()], *SITE, f"price.file={written(write, rate)}", *words)


def bound_of(scenario):
    return optimum(Evaluator(scenario), 10, scheduled=False).bound.value


@pytest.mark.parametrize(
    ("rate", "bill"),
    [
        (DEAR_AFTERNOON | flat_demand(tiers(0.5)), 2 + 0.5 * 5),  # a kW less of peak would cost 0.8 in energy
        (DEAR_AFTERNOON | flat_demand(tiers(1)), 4 + 2.5),
        (DEAR_AFTERNOON | flat_demand(tiers(0.5, 1, ends=[4])), 1.6 + 1.2 + 2),
        (energy(tiers(0.3), tiers(0.1)) | timed_demand(tiers(0), tiers(1)), 6),
        (energy(tiers(0.1, 0.3, ends=[5 * PER_KWH])), 0.5 + 4.5),
        (energy(tiers(0.3, 0.1, ends=[5 * PER_KWH])), 1.5 + 1.5),  # falling, but the month's energy is known
        (energy(tiers(0.1, 0.6, ends=[5 * PER_KWH]), tiers(0.3, 0.1, ends=[9 * PER_KWH])), 2.7 + 1.1),
    ],
)
def test_exact_reaches_the_optimum_and_proves_it(under, rate, bill):
    scenario = under(rate)
    result = jaxev.solve(scenario, "exact")
    assert (result.metrics["bill"], result.objective, bound_of(scenario)) == pytest.approx((bill,) * 3, rel=1e-4)


def test_a_search_finds_it_too(under):
    result = jaxev.solve(under(DEAR_AFTERNOON | flat_demand(tiers(0.5, 1, ends=[4]))), "ga")
    assert result.objective == pytest.approx(4.8, rel=5e-3)


@pytest.mark.parametrize(
    "rate",
    [
        DEAR_AFTERNOON | flat_demand(tiers(2, 0.1, ends=[3])),
        DEAR_AFTERNOON | flat_demand(tiers(-0.2)),
        energy(tiers(0.1, 0.6, ends=[5 * PER_KWH]), tiers(0.3, 0.1, ends=[9 * PER_KWH])),
    ],
)
@pytest.mark.parametrize("words", [(), ("pv.kwp=5", "price.export_share=0.5")])
def test_the_bound_holds_where_the_bill_is_not_convex(under, rate, words):
    """Against every split between morning and afternoon, each part spread evenly or packed."""
    scenario = under(rate, *words)
    shapes = [np.full(4, 0.25), np.array([0.5, 0.5, 0, 0]), np.array([0, 0, 0.5, 0.5])]
    tried = [np.r_[kwh * one, (20 - kwh) * other] for kwh in range(21) for one in shapes for other in shapes]
    least = jaxev.score(scenario, np.array(tried)[:, None]).objective.min()
    assert least - 4 < bound_of(scenario) <= least + 1e-4


def test_a_run_keeps_the_bill_beside_that_of_uncontrolled_charging(tmp_path):
    with overrides_for([car()], [*SITE, "price.demand_charge=2", "load.peak_kw=1"]) as words:
        run = jaxev.run(*words, folder=tmp_path)
    assert (run.summary["strategy"], run.summary["demand_charge"], run.summary["demand_minutes"]) == ("exact", 2, 60)
    for strategy, peak_kw in {"exact": 3.5, "uncontrolled": 12}.items():
        lines = run.table(f"{strategy}/bill")
        result = run.summary["results"][strategy]
        assert list(lines.charge) == ["energy", "demand"]
        assert list(lines.cost) == pytest.approx([0.2 * 28, 2 * peak_kw], rel=1e-4)
        assert (result["metrics"]["bill"], result["objective"]) == pytest.approx((lines.cost.sum(),) * 2, rel=1e-4)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("2024-06 demand, at 2 per kW", "12.00 kW", "29.60"))
