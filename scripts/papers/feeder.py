"""Abdelaal et al. 2021."""

import time

import numpy as np

import jaxev
from jaxev.io.runs.folder import Run
from jaxev.model.scenario import Scenario
from papers.figures import Fitted, Ours, Published, compared
from papers.page import Runner

RULE = "flexibility"
PRICES = {"Ours": (), "`price.real_time=true`": ("price.real_time=true",)}
PUBLISHED = {
    "free_mw": Published("`uncontrolled`: peak supply (MW)", "5.2 A", "1.22"),
    "free_pu": Published("`uncontrolled`: lowest voltage (pu)", "5.2 A", "0.81", origin=1),
    "free_losses": Published("`uncontrolled`: peak losses, over those without cars", "5.2 A", "2.0"),
    "mw": Published("`flexibility`: peak supply (MW)", "5.2 A", "0.84", side="at most"),
    "pu": Published("`flexibility`: lowest voltage (pu)", "5.2 A", "0.9", side="at least"),
    "loses_less": Published("It loses less than `uncontrolled`", "5.2 A", "yes"),
    "tap": Published("The tap moves", "5.2 A", "yes"),
    "deviation": Published("Mean deviation of the lowest voltage (%)", "Table 4", "6.12"),
    "savers": Published("Users who save (%)", "5.2 B", "94", origin=100),
    "losers": Published("Users who pay more", "5.2 B", "16"),
    "saving": Published("Mean saving (%)", "Table 4", "47.65"),
    "seconds": Published("Seconds a slot; ours is the mean, once compiled", "Table 4", "0.023", side="at most"),
}
NEGLIGIBLE = 1e-9  # of money


def _yes_or_no(holds: bool) -> str:
    return "yes" if holds else "no"


def _peak_loss_without_cars_kw(scenario: Scenario) -> float:
    nothing = jaxev.Schedule.from_dense(np.zeros((len(scenario.fleet), scenario.horizon.slots)))
    return jaxev.evaluate(scenario, nothing).traces["loss_kw"].max()


def _seconds_a_slot(scenario: Scenario) -> float:
    """With the verifying. A run has compiled the rule already."""
    started = time.perf_counter()
    jaxev.solve(scenario, RULE)
    return (time.perf_counter() - started) / scenario.horizon.slots


def _figures(run: Run, scenario: Scenario) -> dict[str, Ours]:
    free = run.summary["results"]["uncontrolled"]["metrics"]
    ruled = run.summary["results"][RULE]["metrics"]
    taps = run.table(f"{RULE}/controls").query("table == 'trafo'")
    return {
        "free_mw": Fitted(free["peak_supply_kw"] / 1e3),
        "free_pu": Fitted(free["min_voltage_pu"]),
        "free_losses": run.table("uncontrolled/slots").loss_kw.max() / _peak_loss_without_cars_kw(scenario),
        "mw": ruled["peak_supply_kw"] / 1e3,
        "pu": ruled["min_voltage_pu"],
        "loses_less": _yes_or_no(ruled["loss_kwh"] < free["loss_kwh"]),
        "tap": _yes_or_no(taps.value.nunique() > 1),
        "deviation": 100 * ruled["mean_voltage_deviation"],
        "savers": 100 * ruled["users_saving_share"],
        "losers": int((run.table(f"{RULE}/sessions").saving < -NEGLIGIBLE).sum()),
        "saving": 100 * ruled["mean_saving_share"],
        "seconds": _seconds_a_slot(scenario),
    }


def tables(run: Runner) -> dict[str, str]:
    columns = []
    for words in PRICES.values():
        finished = run("study=feeder", "bound.enabled=false", *words)
        columns.append(_figures(finished, jaxev.build_scenario("study=feeder", *words)))
    rows = [(published, *(column[name] for column in columns)) for name, published in PUBLISHED.items()]
    return {"results": compared(rows, list(PRICES))}
