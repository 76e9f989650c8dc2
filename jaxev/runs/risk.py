"""Try a run's strategies on its drawn days, and lay the counts out for the summary and the folder."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxev.build.case import Case
from jaxev.model.result import Proposal, Result
from jaxev.runs.breaks import limits_in_summary, places_table, slots_table
from jaxev.runs.shares import clopper_pearson, delivers, is_served
from jaxev.runs.solving import Outcome
from jaxev.scoring.evaluate import Evaluator
from jaxev.scoring.tally import Tally
from jaxev.search.driver import Driver
from jaxev.strategies.days import Trial, tried

DAY_COLUMNS = (
    *("feasible", "unmet_kwh", "ev_energy_kwh", "peak_load_kw", "min_voltage_pu"),
    *("unreachable_kwh", "excess_kwh"),
)

Risk = dict[str, Any]


def with_risks(case: Case, outcome: Outcome, driver: Driver) -> tuple[Outcome, dict[str, Risk]]:
    """The results with their tables of days, and each strategy's part of the summary."""
    if case.days is None:
        return outcome, {}
    evaluator = Evaluator(outcome.scenario)
    trials = [Trial.of(name, evaluator, case.settings, _proposal(outcome.results[name])) for name in case.tried]
    asked = case.config.risk.days
    tallies = tried(trials, case.days, asked, driver)
    done = tallies[case.tried[0]].days
    if done < asked:
        case.notes.warn(f"Only {done:,} of the {asked:,} days of risk.days were tried before the interruption.")
    if not done:
        return outcome, {}

    results = dict(outcome.results)
    risks = {}
    for name, tally in tallies.items():
        days = _days_table(tally)
        places = places_table(case, tally)
        tables = {"days": days, "broken_places": places, "broken_slots": slots_table(case, tally)}
        columns = {key: {column: table[column].to_numpy() for column in table} for key, table in tables.items()}
        results[name] = replace(results[name], tables=results[name].tables | columns)
        risks[name] = _shares(case, days, tally) | {"limits": limits_in_summary(case, tally, places)}
    return outcome._replace(results=results), risks


def _proposal(result: Result) -> Proposal:
    return Proposal.of(result, tables=result.tables)


def _days_table(tally: Tally) -> pd.DataFrame:
    columns = {name: tally.figures[name] for name in DAY_COLUMNS if name in tally.figures}
    return pd.DataFrame({"day": np.arange(tally.days)} | columns)


def _interval(happens: pd.Series) -> list[float]:
    return [np.asarray(end).item() for end in clopper_pearson(happens.sum(), len(happens))]


def _shares(case: Case, days: pd.DataFrame, tally: Tally) -> Risk:
    broken = ~days.feasible
    failing = ~is_served(days)
    return {
        "days": len(days),
        "broken_share": broken.mean(),
        "interval": _interval(broken),
        "alone_share": tally.figures["broken_alone"].mean(),
        "worsened_share": (days.excess_kwh > 0).mean(),
        "short_share": (~delivers(days)).mean(),
        "failing_share": failing.mean(),
        "failing_interval": _interval(failing),
        "accepted": case.config.risk.accepted,
    }
