"""A run's report: the verdict first, then the evidence, then what was assumed."""

from typing import Any

from jaxev.model.result import Labels, Result
from jaxev.model.scenario import Scenario
from jaxev.report.bill import bill_table
from jaxev.report.charts import (
    batteries,
    buses,
    cash,
    equipment,
    limits,
    risk,
    schedule,
    search,
    sessions,
    site,
    station,
    wiring,
)
from jaxev.report.charts.run_data import RunData
from jaxev.report.comparison import comparison
from jaxev.report.page import Section, render
from jaxev.report.risk import is_accepted, where_and_when
from jaxev.report.verdict import verdict
from jaxev.report.wording import broken_limits


def _term_in_words(name: str, term: dict[str, str]) -> str:
    unit = f" ({term['unit']})" if term["unit"] else ""
    return f"{name.replace('_', ' ').capitalize()}{unit} is {term['words']}."


def _side_by_side(summary: dict[str, Any]) -> Section:
    legend = summary["legend"]
    strategies = "; ".join(f"{name} is {words}" for name, words in legend["strategies"].items())
    weighted = summary["results"][summary["strategy"]]["terms"]
    terms = " ".join(_term_in_words(name, legend["terms"][name]) for name, value in weighted.items() if value)
    return Section(
        "The strategies side by side",
        f"Here {strategies}. The objective is the weighted sum of the indented rows; lower is better. {terms}",
        table=comparison(summary),
        items=broken_limits(summary),
    )


def _bill(summary: dict[str, Any]) -> Section:
    return Section(
        "The bill",
        "All that the site pays, the other loads included. Demand is the highest mean supply of the month, or of one "
        "time-of-use period in it. Periods and tiers are in the rate's order.",
        table=bill_table(summary),
    )


def _drawn_days(summary: dict[str, Any], run: RunData) -> Section:
    return Section(
        "On many drawn days",
        "Each day has other cars, and nothing is cut in hindsight. The other sections show the first day.",
        table=where_and_when(summary),
        charts=risk.when_broken(run) + risk.spreads(run),
    )


def _evidence(run: RunData, bound: float | None) -> list[Section]:
    return [
        Section("Load and price", charts=limits.supply(run) + site.price(run)),
        Section(
            "The schedule",
            "Blue is charging, and orange is discharging to the grid.",
            charts=schedule.heat_map(run) + schedule.places(run),
        ),
        Section("Each car's state of charge", batteries.which_cars(run), charts=batteries.states_of_charge(run)),
        Section(
            "Limits",
            "In each slot, the place that is nearest to its limit.",
            charts=limits.each_limit(run) + wiring.limits_by_name(run) + equipment.loading(run),
        ),
        Section(
            "Load and voltage by bus",
            "A bus's load includes its cars. A large grid shows its worst buses.",
            charts=buses.extremes(run) + buses.over_the_horizon(run),
        ),
        Section("Losses", charts=equipment.losses(run)),
        Section(
            "Transformer ageing",
            "At its reference temperature a transformer uses one hour of life per hour.",
            charts=equipment.ageing(run) + equipment.life_used(run),
        ),
        Section("Energy at departure", charts=sessions.departures(run)),
        Section(
            "How near the optimum",
            "The true optimum lies between the schedule's objective and the bound.",
            charts=search.convergence(run, bound),
        ),
        Section("Savings per user", "Against uncontrolled charging.", charts=sessions.savings(run)),
        Section(
            "Bookings and chargers",
            "Each cluster of bookings trades cost against a flat load; the knee is the best compromise.",
            charts=station.fronts(run) + station.chargers(run),
        ),
        Section("PV and battery", charts=site.dispatch(run)),
        Section("Cash flow", "Income is above zero, and expenses are below.", charts=cash.cash_flow(run)),
    ]


def _assumptions(summary: dict[str, Any]) -> Section:
    version = summary["versions"]["jaxev"]
    return Section(
        "Assumptions",
        f"jaxev {version}, seed {summary['seed']}. The config key that changes each is in brackets.",
        items=summary["assumptions"],
    )


def run_report(summary: dict[str, Any], scenario: Scenario, labels: Labels, results: dict[str, Result]) -> str:
    """The first of the results is the run's own strategy."""
    run = RunData(scenario, labels, results)
    bound = summary["bound"]["value"] if summary["bound"] else None
    sections = [
        _side_by_side(summary),
        _bill(summary),
        _drawn_days(summary, run),
        *_evidence(run, bound),
        Section("Warnings", items=summary["warnings"]),
        _assumptions(summary),
    ]
    title = (
        f"Charging {len(labels.sessions):,} sessions over {scenario.horizon.hours:g} hours: study {summary['study']}"
    )
    own_risk = summary["results"][summary["strategy"]].get("risk")
    is_good = run.own.feasible and (own_risk is None or is_accepted(own_risk))
    return render(title, is_good, verdict(summary), sections)
