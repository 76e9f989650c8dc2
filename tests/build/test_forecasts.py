import numpy as np
import pytest

from jaxev.build.case import build_case
from jaxev.build.fleets import drawn_day
from jaxev.build.notes import Notes
from jaxev.build.period import choose_period
from jaxev.config.compose import compose
from tests.tools import village


@pytest.mark.parametrize("source", ["trips", "events"])
def test_another_seed_draws_its_runs_day_and_never_a_forecast_day(source):
    words = ["study=custom", f"fleet.source={source}", "fleet.size=50", "fleet.discharge=false"]
    case = build_case(compose(words))
    period = choose_period(case.config.horizon, None, {}, Notes())
    days = [drawn_day(case.config, period, None, case.scenario.site, None, seed) for seed in range(70)]
    np.testing.assert_equal(vars(days[3]), vars(village(*words, "fleet.seed=3").fleet))

    forecast = case.scenario.forecast
    days += [forecast.sessions.take(forecast.day == day) for day in range(forecast.days)]
    assert len({day.arrival_h.tobytes() for day in days}) == len(days)
