import pytest

from jaxev.report.comparison import comparison
from jaxev.report.verdict import verdict
from jaxev.report.wording import number


def result(objective, feasible=True, excess_kwh=0, **metrics):
    return {
        "objective": objective,
        "terms": {"energy_cost": objective, "wear_cost": 0.0},
        "feasible": feasible,
        "excess_kwh": excess_kwh,
        "seconds": 1.0,
        "metrics": {"unmet_kwh": 0.0, "unreachable_kwh": 0.0, "delivered_share": 1.0, **metrics},
    }


def summary(bound=None, **results):
    return {
        "strategy": next(iter(results)),
        "results": results,
        "weights": {"energy_cost": 2.0},
        "bound": bound,
        "no_bound_because": "it is switched off",
    }


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "n/a"),
        (float("nan"), "n/a"),
        (True, "yes"),
        (-1e-9, "0"),
        (1234.56, "1,235"),
        (123456.7, "123,457"),
        (2.5e12, "2.5e+12"),
        ("llf", "llf"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


def test_the_verdict_on_a_good_schedule():
    bound = {"value": 7.6, "gap": 0.05, "difference": 0.4, "method": "a relaxation"}
    assert verdict(summary(bound, ga=result(8.0, loss_kwh=1.0), tou=result(10.0, feasible=False))) == [
        "Feasible: the ga schedule keeps every limit, verified on the AC grid.",
        "It delivers all the energy.",
        "Its objective is 2 (20.0%) below that of tou, which breaks limits.",
        "Gap 5.00% (0.4): no schedule within the limits can score below 7.6 (a relaxation).",
    ]


def test_the_verdict_on_a_bad_schedule():
    bad = result(-1.0, feasible=False, excess_kwh=3, unmet_kwh=5.0, unreachable_kwh=2.0, delivered_share=0.9)
    assert verdict(summary(llf=bad, tou=result(-4.0))) == [
        "Not feasible: the llf schedule breaks a limit.",
        "It delivers 90.00% of the energy: 5 kWh are missing, of which 2 kWh could not fit in the stays or the "
        "batteries.",
        "Its objective is 3 above that of tou.",
        "There is no lower bound: it is switched off.",
    ]


def test_the_comparison_leaves_out_rows_of_zeros_but_for_the_missing_energy():
    assert comparison(summary(ga=result(8.0, loss_kwh=1.5, profit=0.0), tou=result(10.0))) == [
        ["", "ga", "tou"],
        ["Keeps every limit", "yes", "yes"],
        ["Objective", "8", "10"],
        ["  energy cost (weight 2)", "8", "10"],
        ["Not delivered (kWh)", "0", "0"],
        ["Losses (kWh)", "1.5", "n/a"],
        ["Seconds", "1.0", "1.0"],
    ]
