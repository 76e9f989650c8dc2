"""Bills against sums by hand, and against a plain loop over the minutes."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jaxev.build.case import build_case
from jaxev.config.compose import compose
from jaxev.scoring.bill import bill_lines, bill_metrics
from jaxev.scoring.state import State
from tests.io.rates.rates import energy, flat_demand, tiers, timed_demand, written

JUNE = ("horizon.start=2024-06-01", "horizon.hours=720", "horizon.step_minutes=60")  # with 20 weekdays


@pytest.fixture
def site(write):
    sessions = write("arrival_h,departure_h,energy_kwh\n0,2,1")

    def build(*words, rate=None):
        price = f"price.file={written(write, rate)}" if rate else "price.tariff=0.1"
        return build_case(
            compose(["study=site", f"fleet.file={sessions}", "horizon.timezone=Europe/Berlin", price, *words])
        )

    return build


def billed(scenario, supply_kw):
    """The metrics, which the lines must add up to."""
    state = State(**dict.fromkeys(State._fields))._replace(load_kw=supply_kw[None])
    metrics = bill_metrics(scenario, state, supply_kw)
    lines = bill_lines(scenario, supply_kw)
    assert sum(line.cost for line in lines) == pytest.approx(metrics["bill"])
    assert sum(line.cost for line in lines if line.charge == "demand") == pytest.approx(metrics["demand_cost"])
    return metrics


def june_kw(case):
    """10 kW, with 30 from 13:00 to 14:00, and 40 on Sundays then: 7,850 kWh, of which 1,600 on weekday afternoons."""
    times = case.labels.times
    return 10.0 + (times.hour == 13) * (20 + 10 * (times.dayofweek == 6))


def plain_peaks_kw(times, supply_kw, step, minutes):
    blocks = defaultdict(list)
    for start, kw in zip(times, supply_kw, strict=True):
        for minute in range(step):
            time = start + pd.Timedelta(minutes=minute)
            blocks[time.month, time.day, time.utcoffset(), (60 * time.hour + time.minute) // minutes].append(kw)
    peaks = defaultdict(float)
    for (month, *_), values in blocks.items():
        peaks[month] = max(peaks[month], np.mean(values))
    return peaks.values()


@pytest.mark.parametrize(
    ("start", "step", "minutes"),
    [
        ("2021-10-31T00:05", 5, 15),  # the clocks go back, and the month ends
        ("2021-10-31T00:20", 20, 60),
        ("2024-03-31T00:00", 10, 15),  # they go forward
        ("2024-03-31T00:30", 60, 30),
        ("2024-06-30T22:00", 45, 120),
    ],
)
def test_demand_is_billed_on_blocks_of_the_clock(site, start, step, minutes):
    horizon = [f"horizon.start={start}", "horizon.hours=30", f"horizon.step_minutes={step}"]
    case = site(*horizon, "price.demand_charge=12", f"price.demand_minutes={minutes}")
    times = case.labels.times
    for crest in (0, 125, 175, 1440, 1795):  # minutes from the start
        supply_kw = np.random.default_rng(crest).uniform(-5, 5, len(times))
        supply_kw[crest // step] = 100
        expected = 12 * sum(plain_peaks_kw(times, supply_kw, step, minutes))
        assert billed(case.scenario, supply_kw)["demand_cost"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rate", "bill"),
    [
        (energy(tiers(0.1), tiers(0.3)), 0.1 * 6250 + 0.3 * 1600),
        (energy(tiers(0.1, 0.2, 0.05, ends=[1000, 5000])), 100 + 800 + 0.05 * 2850),
        (energy(tiers(0.1, 0.2, ends=[100], unit="kWh daily")), 300 + 0.2 * 4850),
        # Half of the month's energy lies in the second tier, and so does half of each period's.
        (energy(tiers(0.1, 0.2, ends=[3925]), tiers(0.3, 0.7, ends=[3925])), 0.15 * 6250 + 0.5 * 1600),
        (timed_demand(tiers(0), tiers(7)) | flat_demand(tiers(2, 5, ends=[25])), 7 * 30 + 2 * 25 + 5 * 15),
        (flat_demand(tiers(0.5)) | {"flatdemandunit": "kW daily"}, 0.5 * 30 * 40),
        (flat_demand(tiers(1)) | {"demandwindow": 120}, 25),
        (energy(tiers(0)) | {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, 60),
        (energy(tiers(0)) | {"fixedchargefirstmeter": 120, "fixedchargeunits": "$/year"}, 10),
    ],
)
def test_a_rate_gives_the_bill_of_a_sum_by_hand(site, rate, bill):
    case = site(*JUNE, rate=rate)
    assert billed(case.scenario, june_kw(case))["bill"] == pytest.approx(bill)


def test_a_part_month_pays_its_demand_in_full_and_the_rest_in_proportion(site):
    rate = energy(tiers(0.1, 0.2, ends=[3000])) | flat_demand(tiers(5)) | {"fixedmonthlycharge": 60}
    case = site("horizon.start=2024-06-01", "horizon.hours=72", "price.scale=2", rate=rate)
    assert billed(case.scenario, np.full(288, 10.0))["bill"] == pytest.approx(2 * (30 + 0.2 * 420 + 50 + 6))
    assert any("only 10.0% of 2024-06" in warning for warning in case.notes.warnings)


def test_a_month_in_which_the_clocks_change_is_whole(site):
    case = site("horizon.start=2024-03-01", "horizon.hours=743", rate=energy(tiers(0)) | {"fixedmonthlycharge": 60})
    assert billed(case.scenario, np.zeros(743 * 4))["bill"] == 60
    assert not case.notes.warnings


@pytest.mark.parametrize(("share", "bill"), [(1, 100 + 0.2 * 800), (0.5, 100 + 0.2 * 2600 - 0.05 * 1800)])
def test_exports_turn_the_tiers_back_only_at_the_whole_price(site, share, bill):
    case = site(*JUNE, f"price.export_share={share}", rate=energy(tiers(0.1, 0.2, ends=[1000])))
    assert billed(case.scenario, np.tile([10.0, -5.0], 360))["bill"] == pytest.approx(bill)


def test_what_came_before_the_horizon_counts(site):
    case = site(*JUNE, rate=energy(tiers(0, 0.2, ends=[8000])) | flat_demand(tiers(5)))
    objective = case.scenario.objective
    tariff = replace(
        objective.tariff,
        demand=replace(objective.tariff.demand, paid_kw=np.array([50.0])),
        energy=replace(objective.tariff.energy, used_kwh=np.array([1000.0])),
    )
    scenario = replace(case.scenario, objective=replace(objective, tariff=tariff))
    assert billed(scenario, june_kw(case))["bill"] == pytest.approx(250 + 0.2 * 850)


def test_settings_that_a_tariff_leaves_idle_are_named(site):
    said = " ".join(
        site(*JUNE, "price.demand_charge=3", "price.demand_minutes=30", rate=energy(tiers(1))).notes.warnings
    )
    assert "price.demand_charge=3.0 is not used" in said
    assert "price.demand_minutes=30 is not used" in said


def test_a_rate_on_an_export_in_utc_asks_for_the_time_zone(site, write):
    export = write("start,end,kWh\n2024-06-05T17:00Z,2024-06-05T23:30Z,10", "utc.csv")
    case = site(f"fleet.file={export}", "horizon.timezone=null", rate=energy(tiers(0.1), tiers(0.3)))
    assert any("Set horizon.timezone" in warning for warning in case.notes.warnings)
