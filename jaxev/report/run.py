"""A run's report: the verdict first, then the evidence, then what was assumed."""

from typing import Any

from jaxev.model.result import Labels, Result
from jaxev.model.scenario import Scenario
from jaxev.report.charts import Charts
from jaxev.report.page import Section, render
from jaxev.report.wording import comparison, verdict

_STRATEGIES = {
    "ga": "a genetic algorithm",
    "epso": "an evolutionary particle swarm",
    "pso": "a particle swarm",
    "exact": "a solver's optimum",
    "uncontrolled": "charging as soon as a car can",
    "tou": "each owner's own cheapest charging",
    "fcfs": "first come, first served",
    "edf": "earliest departure first",
    "llf": "least time to spare first",
    "pi1": "least share of the stay left first",
    "pi2": "emptiest first",
    "pi3": "most need for the time left first",
    "least_charged": "shortest charge so far first",
    "lowest_soc": "lowest state of charge first",
    "flexibility": "waiting for a cheap period, within the supply limit",
}


def run_report(summary: dict[str, Any], scenario: Scenario, labels: Labels, results: dict[str, Result]) -> str:
    charts, bound = Charts(scenario, labels, results), summary["bound"]
    legend = "; ".join(f"{name} is {_STRATEGIES[name]}" for name in results if name in _STRATEGIES)
    broken = [f"{name}: {text}" for name, result in results.items() for text in result.violations]
    versions = summary["versions"]
    sections = [
        Section(
            "The strategies side by side",
            f"The objective is the weighted sum of the indented rows; lower is better. Here {legend}.",
            comparison(summary),
            broken,
        ),
        Section("Load, limits and price", charts=charts.load()),
        Section("The schedule", "Blue is charging, and orange is discharging to the grid.", charts=charts.schedule()),
        Section(
            "Voltages and loading",
            "The worst place on the grid in each slot, from the AC load flow.",
            charts=charts.network(),
        ),
        Section(
            "Transformer heat and ageing",
            "At its reference temperature a transformer uses one hour of life per hour.",
            charts=charts.heat(),
        ),
        Section("Energy at departure", charts=charts.departures()),
        Section(
            "How near the optimum",
            "The true optimum lies between the schedule's objective and the bound.",
            charts=charts.convergence(bound and bound["value"]),
        ),
        Section("Savings per user", "Against uncontrolled charging.", charts=charts.savings()),
        Section(
            "Bookings and chargers",
            "Each cluster of bookings trades cost against a flat load; the knee is the best compromise.",
            charts=charts.station(),
        ),
        Section("PV and battery", charts=charts.dispatch()),
        Section("Warnings", items=summary["warnings"]),
        Section(
            "Assumptions",
            f"jaxev {versions['jaxev']}, seed {summary['seed']}. The config key that changes each is in brackets.",
            items=summary["assumptions"],
        ),
    ]
    title = (
        f"Charging {len(labels.sessions):,} sessions over {scenario.horizon.hours:g} hours: study {summary['study']}"
    )
    return render(title, charts.own.feasible, verdict(summary), sections)
