"""Histograms of how the sessions fare under each strategy."""

import numpy as np

from jaxev.model.pytrees import Array
from jaxev.report.charts.figure import Chart, chart
from jaxev.report.charts.run_data import RunData

# The bars' edges, set so that 0 % and 100 % are each in the middle of a bar.
FULLNESS_EDGES_PERCENT = np.arange(-2, 103, 4)
SAVING_EDGES_PERCENT = np.arange(-55, 106, 10)
NEGLIGIBLE = 1e-9  # of energy or of money


def _histogram(run: RunData, title: str, x_title: str, shares: dict[str, Array], edges: Array) -> Chart:
    """`shares` has a value per session for each strategy. Those beyond the edges count in the outer bars."""
    centres = (edges[1:] + edges[:-1]) / 2
    bars = []
    for strategy, values in shares.items():
        percent = 100 * values[np.isfinite(values)]
        counts, _ = np.histogram(percent.clip(edges[0], edges[-1]), edges)
        bars.append(
            {
                "type": "bar",
                "name": strategy,
                "x": centres,
                "y": 100 * counts / max(counts.sum(), 1),
                "marker": {"color": run.colour(strategy)},
            }
        )
    return chart(title, x_title, "% of sessions", bars, showlegend=True)


def departures(run: RunData) -> list[Chart]:
    fleet = run.scenario.fleet
    cars = fleet.take(~fleet.stationary)
    asked_kwh = cars.energy_kwh.clip(NEGLIGIBLE)
    received = {strategy: 1 - result.sessions["unmet_kwh"] / asked_kwh for strategy, result in run.results.items()}
    charts = [_histogram(run, "Energy received", "% of what was asked for", received, FULLNESS_EDGES_PERCENT)]
    if cars.capacity_kwh.any():
        leaving = cars.departure_h < run.scenario.horizon.hours
        soc = {strategy: result.sessions["departure_soc"][leaving] for strategy, result in run.results.items()}
        charts.append(_histogram(run, "State of charge at departure", "% full", soc, FULLNESS_EDGES_PERCENT))
    return charts


def savings(run: RunData) -> list[Chart]:
    shares = {
        strategy: result.sessions["saving_share"]
        for strategy, result in run.results.items()
        if np.any(np.abs(result.sessions["saving"]) > NEGLIGIBLE)
    }
    if not shares:
        return []
    title = "Saving on each user's energy cost"
    return [_histogram(run, title, "% saved; the outer bars hold all beyond", shares, SAVING_EDGES_PERCENT)]
