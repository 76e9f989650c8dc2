"""The table of a run's strategies side by side, for the terminal and the report."""

from typing import Any

from jaxev.report.risk import risk_rows
from jaxev.report.wording import FIGURES, number

Row = list[str]

NEGLIGIBLE_TERM = 1e-9
ALWAYS_SHOWN = "unmet_kwh"  # that it is zero is worth saying


def _row(label: str, values: list[Any]) -> Row:
    return [label, *map(number, values)]


def _term_rows(results: list[dict[str, Any]], weights: dict[str, float]) -> list[Row]:
    rows = []
    for term in results[0]["terms"]:
        values = [result["terms"][term] for result in results]
        if all(value is None or abs(value) <= NEGLIGIBLE_TERM for value in values):
            continue
        label = "  " + term.replace("_", " ")
        if weights.get(term, 1) != 1:
            label += f" (weight {weights[term]:g})"
        rows.append(_row(label, values))
    return rows


def _figure_rows(results: list[dict[str, Any]]) -> list[Row]:
    rows = []
    for figure, label in FIGURES.items():
        values = [result["metrics"].get(figure) for result in results]
        if any(values) or figure == ALWAYS_SHOWN:
            rows.append(_row(label, values))
    return rows


def comparison(summary: dict[str, Any]) -> list[Row]:
    """A column per strategy, header first."""
    results = list(summary["results"].values())
    return [
        ["", *summary["results"]],
        _row("Keeps every limit", [result["feasible"] for result in results]),
        *risk_rows(summary),
        _row("Objective", [result["objective"] for result in results]),
        *_term_rows(results, summary["weights"]),
        *_figure_rows(results),
        _row("Seconds", [f"{result['seconds']:.1f}" for result in results]),
    ]
