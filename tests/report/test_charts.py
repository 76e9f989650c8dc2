"""The charts of the papers' main figures, held against the run's own tables and pandapower."""

import json
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import jaxev
from jaxev.report.charts import buses
from jaxev.report.charts.batteries import MAX_CARS
from tests.tools import SMALL_STATION

RULES = ("strategy=tou", "baselines=[uncontrolled]", "bound.enabled=false")


def charts_of(run):
    """Each chart's traces by name, by its title."""
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    charts = json.loads(re.search(r"^const charts = (.*);$", page, re.MULTILINE)[1])
    return {one["layout"]["title"]["text"]: {trace.get("name"): trace for trace in one["data"]} for one in charts}


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    run = jaxev.run(*RULES, folder=tmp_path_factory.mktemp("village"))
    return run, charts_of(run)


def test_ageing_and_losses_add_up_to_the_runs_figures(village):
    run, charts = village
    for strategy, result in run.summary["results"].items():
        factor = charts["Ageing factor of the hottest transformer"][strategy]
        assert sum(factor["y"]) / 4 == pytest.approx(result["metrics"]["loss_of_life_h"], rel=1e-5)
        assert sum(charts["Losses in the grid"][strategy]["y"]) / 4 == pytest.approx(
            result["metrics"]["loss_kwh"], 1e-5
        )
        assert factor["x0"].endswith("T12:00:00") and factor["dx"] == 15 * 60 * 1000
    assert not [title for title in charts if title.startswith("Cash flow")]


def test_each_bus_has_its_own_load_and_pandapowers_voltage(village):
    run, charts = village
    cars = run.table("tou/schedule").merge(run.table("scenario/sessions"), on="session")
    demand = pd.concat([run.table("scenario/loads"), cars.rename(columns={"power_kw": "p_kw"})])
    demand = demand.groupby(["slot", "bus"])[["p_kw", "q_kvar"]].sum()
    peaks = charts["Highest load by bus"]["tou"]
    assert dict(zip(peaks["x"], peaks["y"], strict=True)) == pytest.approx(
        demand.p_kw.groupby("bus").max().to_dict(), rel=1e-5
    )
    np.testing.assert_allclose(charts["Load by bus under tou"]["bus 25"]["y"], demand.p_kw[:, 25], rtol=1e-5)

    slot = run.table("tou/slots").min_voltage_pu.idxmin()
    net = pp.from_json(str(run.folder / "scenario/grid.json"))
    net.load = net.load[:0]
    pp.create_loads(net, demand.loc[slot].index, demand.p_kw[slot] / 1e3, demand.q_kvar[slot] / 1e3)
    pp.runpp(net, numba=False)
    drawn = {int(name.split()[1]): trace["y"][slot] for name, trace in charts["Voltage by bus under tou"].items()}
    assert drawn == pytest.approx(net.res_bus.vm_pu[list(drawn)].to_dict(), abs=1e-5)
    worst = net.res_bus.vm_pu.idxmin()
    lowest = charts["Lowest voltage by bus"]["tou"]
    assert lowest["y"][lowest["x"].index(worst)] == drawn[worst]
    assert run.table("tou/buses").set_index("bus").min_voltage_pu[worst] == pytest.approx(drawn[worst], abs=1e-5)


def test_a_cars_line_runs_from_its_arrival_to_its_departure(village):
    run, charts = village
    start = pd.Timestamp(run.summary["start"]).tz_localize(None)
    for car in run.table("scenario/sessions").itertuples():
        trace = charts["State of charge under tou"][str(car.session)]
        hours = (pd.to_datetime(trace["x"]) - start) / pd.Timedelta(hours=1)
        assert [hours[0], hours[-1]] == pytest.approx([car.arrival_h, car.departure_h], abs=1e-3)
        assert [trace["y"][0], trace["y"][-1]] == pytest.approx([100 * car.arrival_soc, 95])
    assert min(charts["State of charge under tou"]["0"]["y"]) == pytest.approx(20)  # it sold all that it could


def test_many_cars_over_many_days_give_a_sample_of_one_day(tmp_path):
    words = ("study=custom", "horizon.step_minutes=60", "horizon.hours=72", "fleet.size=40")
    charts = charts_of(jaxev.run(*words, *RULES, folder=tmp_path))
    arrivals = pd.to_datetime([trace["x"][0] for trace in charts["State of charge under tou"].values()])
    assert len(arrivals) == MAX_CARS and arrivals.max() - arrivals.min() < pd.Timedelta(hours=24)
    assert not [title for title in charts if "by bus" in title or "Losses" in title or "Ageing" in title]


def test_a_stations_bars_add_up_to_its_cash_flow_and_its_profit(tmp_path):
    run = jaxev.run(*SMALL_STATION, "strategy=exact", "baselines=[]", "bound.enabled=false", folder=tmp_path)
    charts = charts_of(run)
    profit = run.summary["results"]["exact"]["metrics"]["profit"]
    parts = {name: np.array(trace["y"]) for name, trace in charts["Cash flow under exact"].items()}
    total = parts.pop("cash flow")
    np.testing.assert_allclose(sum(parts.values()), total, atol=1e-3)
    assert parts["invoiced to cars"].sum() > 0 > parts["bought from the grid"].sum()
    assert [total.sum(), charts["Profit so far"]["exact"]["y"][-1]] == pytest.approx([profit, profit], abs=1e-2)
    assert {"Losses in the line to the station", "Losses in the battery"} <= set(charts)


def test_a_large_grid_shows_the_worst_buses_of_each_strategy(monkeypatch):
    monkeypatch.setattr(buses, "MAX_BUSES", 2)
    badness = np.array([[1, np.nan, 1, 3, np.nan], [9, np.nan, 8, 2, 7]])
    assert buses._shown(badness).tolist() == [0, 3]


def test_a_grid_that_collapses_still_has_a_report(tmp_path):
    charts = charts_of(jaxev.run(*RULES, "load.scale=1000", folder=tmp_path))
    assert "Highest load by bus" in charts and "Voltage by bus under tou" not in charts


def test_a_long_horizon_shows_each_days_worst(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxev.report.charts.timeline.MAX_DAYS_IN_DETAIL", 1)
    monkeypatch.setattr("jaxev.report.charts.timeline.DAY_H", 12)  # so that the village's day, compiled already, is two
    run = jaxev.run(*RULES, folder=tmp_path)
    charts = charts_of(run)
    by_day = run.table("tou/slots").groupby(lambda slot: slot // 48)
    drawn_kw = charts["Losses in the grid: each day's worst"]["tou"]["y"]
    np.testing.assert_allclose(drawn_kw, by_day.loss_kw.transform("max"), rtol=1e-5)
    drawn_pu = [trace["y"] for trace in charts["Voltage by bus under tou: each day's worst"].values()]
    np.testing.assert_allclose(np.min(drawn_pu, 0), by_day.min_voltage_pu.transform("min"), rtol=1e-5)
