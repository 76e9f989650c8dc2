"""One day, put to jaxev through its files and overrides, and to the plain model."""

import json
import tempfile
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

import jaxev
from jaxev.build.settings import for_solving
from jaxev.strategies.verifying import Comparison
from tests.drawn_days.day import SLOTS
from tests.drawn_days.plain_model import optimum
from tests.drawn_days.plain_verdict import Powers, breaches, cars_total_kw, cost_of, objective, shortfalls_kwh

SOLVER_KWH = 2e-5  # within the solvers' tolerances
START = "2026-06-01T00:00"
SMALL_SEARCH = ("search.population=16", "search.generations=4", "search.refine_rounds=4")
DEFAULT_TERMS = ("arbitrage_loss", "peak_cost", "loss_cost", "ageing_cost", "unmet_cost", "storage_cost", "export_loss")


def scenario_of(day):
    with tempfile.TemporaryDirectory() as folder:
        files = _file_overrides(day, Path(folder))
        return jaxev.build_scenario("study=custom", *files, *_site_overrides(day), *_objective_overrides(day))


def _file_overrides(day, folder):
    times = pd.date_range(START, periods=SLOTS, freq=pd.Timedelta(hours=day.step_h))
    cars = pd.DataFrame(map(asdict, day.cars))
    tables = {
        "fleet": cars.assign(capacity_kwh=cars.capacity_kwh.where(cars.capacity_kwh > 0)),
        "load": pd.DataFrame({"time": times, "load_kw": day.load_kw}),
        "pv": pd.DataFrame({"time": times, "pv_kw": day.pv_kw}),
    }
    for key, table in tables.items():
        table.to_csv(folder / f"{key}.csv", index=False)
    return [f"{key}.file='{folder / key}.csv'" for key in tables]


def _by_clock(day, values):
    if values is None:
        return "null"
    return json.dumps([[slot * day.step_h, value] for slot, value in enumerate(values)], separators=(",", ":"))


def _site_overrides(day):
    overrides = [
        f"horizon.start={START}",
        f"horizon.hours={SLOTS * day.step_h}",
        f"horizon.step_minutes={60 * day.step_h}",
        f"price.tariff={_by_clock(day, day.price)}",
        f"site.limit_kw={_by_clock(day, day.limit_kw)}",
        f"site.export_limit_kw={_by_clock(day, day.export_limit_kw)}",
        f"site.max_charging={_by_clock(day, day.max_charging)}",
    ]
    if day.battery:
        overrides += [f"battery.{key}={value}" for key, value in asdict(day.battery).items()]
    return overrides


def _objective_overrides(day):
    weights = dict.fromkeys(DEFAULT_TERMS, 0) | day.weights
    return [
        *(f"objective.weights.{term}={weight}" for term, weight in weights.items()),
        f"objective.peak_price={day.peak_price}",
        f"objective.wear_price={day.wear_price}",
        f"objective.unmet_price={json.dumps(day.unmet_price)}",
        f"price.export_share={day.export_share}",
    ]


class Trial:
    """Each answer is worked out when it is first asked for."""

    def __init__(self, day, scenario=None):
        self.day = day
        self.scenario = scenario or scenario_of(day)
        self.results = {}

    @cached_property
    def comparison(self):
        dispatch = self.day.battery.dispatch if self.day.battery else "rule"
        solving = for_solving(self.scenario, "exact", [*SMALL_SEARCH, f"battery.dispatch={dispatch}"])
        return Comparison(solving.scenario, solving.settings)

    @cached_property
    def online(self):
        """The same with the battery under its rule. The optimal dispatch is made after the cars have charged."""
        if not self.day.battery or self.day.battery.dispatch == "rule":
            return self
        return Trial(replace(self.day, battery=replace(self.day.battery, dispatch="rule")), self.scenario)

    def result(self, strategy):
        if strategy not in self.results:
            self.results[strategy] = self.comparison.verify(strategy)
        return self.results[strategy]

    def powers(self, strategy):
        rows_kw = self.result(strategy).schedule.dense(self.scenario).tolist()
        cars = len(self.day.cars)
        return Powers(rows_kw[:cars], *rows_kw[cars:])

    @cached_property
    def bound(self):
        return self.comparison.propose("exact").bound

    @property
    def unmet_price(self):
        return self.scenario.objective.unmet_price if self.day.unmet_price is None else self.day.unmet_price

    @cached_property
    def reference_cost(self):
        return cost_of(self.day, cars_total_kw(self.powers("tou")))

    def objective(self, powers):
        return objective(self.day, powers, self.unmet_price, self.reference_cost)

    @cached_property
    def excused(self):
        """Where no schedule keeps every limit, the plain model may break those that `exact` breaks."""
        return set() if self.can_keep_all_but(()) else set(breaches(self.day, self.powers("exact")))

    def can_keep_all_but(self, excused):
        return optimum(replace(self.day, weights={}), 0, excused=excused) is not None

    @cached_property
    def optimum(self):
        return optimum(self.day, self.unmet_price, self.reference_cost, self.excused)

    @cached_property
    def least_unmet_kwh(self):
        return optimum(replace(self.day, weights={"unmet_cost": 1}), 1, excused=self.excused).value

    @cached_property
    def best(self):
        """The optimum; at the default price of unmet energy, that of the schedules which deliver most."""
        most_unmet_kwh = self.least_unmet_kwh + SOLVER_KWH
        if self.day.unmet_price is not None or sum(shortfalls_kwh(self.day, self.optimum.powers)) <= most_unmet_kwh:
            return self.optimum
        return optimum(self.day, self.unmet_price, self.reference_cost, self.excused, most_unmet_kwh)
