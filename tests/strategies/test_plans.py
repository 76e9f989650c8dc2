from dataclasses import replace

import numpy as np
import pytest

from jaxev.build.case import build_case
from jaxev.build.fleets import drawn_day
from jaxev.build.notes import Notes
from jaxev.build.period import choose_period
from jaxev.config.compose import compose
from jaxev.rules.catalogue import RULES
from jaxev.scoring.evaluate import Evaluator
from jaxev.search.closing import closed_until_safe
from jaxev.search.places_search import PlacesSearch
from jaxev.search.rehearsal import Rehearsal
from jaxev.strategies.plans import Plan, plan_of, uncut
from jaxev.strategies.strategy import Settings
from jaxev.strategies.verifying import Comparison
from tests.tools import village

CITY = ("study=stress", "fleet.size=4000")


def test_a_plan_without_a_cut_may_break_what_the_strategy_keeps():
    scenario = village(*CITY)
    evaluator = Evaluator(scenario)
    settings = Settings(places=np.full((14, 96), 4000.0) + np.arange(96))
    proposal = Comparison(scenario, settings).propose("lowest_soc")
    plan = plan_of("lowest_soc", scenario, settings, proposal)
    np.testing.assert_equal(plan, Plan(settings.places, "lowest_soc", 0))

    found = evaluator.result(uncut(evaluator, settings, plan))
    assert proposal.evaluated.feasible and not found.feasible
    assert found.metrics["unmet_kwh"] < proposal.evaluated.metrics["unmet_kwh"] + 1e-6
    metrics = proposal.evaluated.metrics
    assert metrics["uncut_min_voltage_pu"] == pytest.approx(found.metrics["min_voltage_pu"])
    assert metrics["uncut_min_voltage_pu"] < 0.949 < metrics["min_voltage_pu"]
    less_kwh = (found.traces["ev_kw"] - proposal.evaluated.traces["ev_kw"]).clip(0).sum() / 4
    assert 0 < less_kwh <= metrics["cut_kwh"] + 1e-6 < 2 * less_kwh
    assert metrics["held_back_kwh"] == pytest.approx(metrics["unmet_kwh"] - found.metrics["unmet_kwh"])


def test_evolution_stops_at_the_first_leg_without_a_gain_and_never_raises_the_objective():
    case = build_case(compose([*CITY, "seed=7"]))

    def searched(generations):
        job = PlacesSearch(Evaluator(case.scenario), replace(case.settings.search, generations=generations))
        objective = job.by_evolution().tried.mean_day.costs.objective[0]
        return objective, sum(stage.name == "search" for stage in job.stages)

    by_gradient, no_legs = searched(1)
    evolved, legs = searched(400)
    assert evolved <= by_gradient
    assert no_legs == 0 < legs < 10


def unseen_days(words, count):
    case = build_case(compose(words))
    period = choose_period(case.config.horizon, None, {}, Notes())
    scenario = case.scenario
    days = (drawn_day(case.config, period, case.network, scenario.site, None, seed) for seed in range(count))
    return case, [Evaluator(scenario.with_fleet(day)) for day in days]


def test_a_plan_holds_on_unseen_days_where_one_made_for_a_single_day_does_not():
    case, days = unseen_days([*CITY, "limits.min_vm_pu=0.955"], 20)

    def results(scenario):
        proposal = Comparison(scenario, case.settings).propose("least_charged")
        plan = plan_of("least_charged", scenario, case.settings, proposal)
        return [day.result(uncut(day, case.settings, plan)) for day in days]

    forecast = case.scenario.forecast
    one_day = replace(case.scenario, forecast=forecast.sessions.take(forecast.day == 0))
    assert sum(result.feasible for result in results(one_day)) < 15
    planned = results(case.scenario)
    assert sum(result.feasible for result in planned) >= 19
    assert np.median([result.metrics["delivered_share"] for result in planned]) > 0.995


def test_closing_places_makes_an_open_plan_hold():
    case, days = unseen_days(CITY, 20)
    rehearsal = Rehearsal(Evaluator(case.scenario), case.scenario.forecast, RULES["least_charged"])
    verdict = closed_until_safe(rehearsal, rehearsal.tried(np.full((14, 96), 4000.0)))
    plan = Plan(verdict.tried.places, "least_charged", 0)
    results = [day.result(uncut(day, case.settings, plan)) for day in days]
    assert verdict.is_safe and sum(result.feasible for result in results) >= 19
    assert np.median([result.metrics["delivered_share"] for result in results]) > 0.98
