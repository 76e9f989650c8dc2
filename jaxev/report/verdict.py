"""A run's outcome in a few sentences, for the terminal and the report."""

from typing import Any

from jaxev.report.risk import risk_sentences
from jaxev.report.wording import number

NEGLIGIBLE_KWH = 5e-3


def _feasibility(strategy: str, result: dict[str, Any]) -> str:
    on_a_grid = "loss_kwh" in result["metrics"]
    if result["feasible"] and on_a_grid:
        return f"Feasible: the {strategy} schedule keeps every limit, verified on the AC grid."
    if result["feasible"]:
        return f"Feasible: the {strategy} schedule keeps every limit."
    if result["excess_kwh"] == 0:
        return f"Not feasible: the other loads alone break a limit. The {strategy} schedule does not make that worse."
    return f"Not feasible: the {strategy} schedule breaks a limit."


def _delivery(metrics: dict[str, float]) -> str:
    unmet_kwh = metrics["unmet_kwh"]
    if unmet_kwh < NEGLIGIBLE_KWH:
        return "It delivers all the energy."
    sentence = f"It delivers {metrics['delivered_share']:.2%} of the energy: {number(unmet_kwh)} kWh are missing"
    if metrics["unreachable_kwh"] > NEGLIGIBLE_KWH:
        sentence += f", of which {number(metrics['unreachable_kwh'])} kWh could not fit in the stays or the batteries"
    return f"{sentence}."


def _against_baseline(objective: float, name: str, baseline: dict[str, Any]) -> str:
    saving = baseline["objective"] - objective
    amount = number(abs(saving))
    if baseline["objective"] > 0:
        amount += f" ({abs(saving) / baseline['objective']:.1%})"
    side = "below" if saving >= 0 else "above"
    sentence = f"Its objective is {amount} {side} that of {name}"
    if not baseline["feasible"]:
        sentence += ", which breaks limits"
    return f"{sentence}."


def _against_bound(summary: dict[str, Any]) -> str:
    bound = summary["bound"]
    if bound is None:
        return f"There is no lower bound: {summary['no_bound_because']}."
    claim = f"schedule within the limits can score below {number(bound['value'])} ({bound['method']})."
    if bound["gap"] is None:
        return f"No {claim}"
    return f"Gap {max(bound['gap'], 0):.2%} ({number(bound['difference'])}): no {claim}"


def verdict(summary: dict[str, Any]) -> list[str]:
    """Feasible or not, the energy, the saving, the gap, and any drawn days."""
    strategy = summary["strategy"]
    result = summary["results"][strategy]
    lines = [_feasibility(strategy, result), _delivery(result["metrics"])]
    for name, baseline in summary["results"].items():
        comparable = result["objective"] is not None and baseline["objective"] is not None
        if name != strategy and comparable:
            lines.append(_against_baseline(result["objective"], name, baseline))
    lines.append(_against_bound(summary))
    return lines + risk_sentences(summary)
