"""Piamvilai and Sirisumrannukul 2022."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from jaxev.io.runs.folder import Run
from papers.figures import Fitted, Published, compared, markdown
from papers.page import Runner

LINE_2_MVA = 50 * 1.01  # at its rated current and the voltage of the slack bus, from which it starts
FULL = 1 - 1e-6
RISK_DAYS = 100
LONGER = "search.generations=200 search.patience=200"
SMALLER_FLEETS = ("fleet.size=4000 seed=7", "fleet.size=500 seed=1", "fleet.size=60")


class Outcome(NamedTuple):
    run: Run
    strategy: str

    def metric(self, name: str) -> float:
        return self.run.summary["results"][self.strategy]["metrics"][name]

    def table(self, name: str) -> pd.DataFrame:
        return self.run.table(f"{self.strategy}/{name}")

    @property
    def loading_percent(self) -> pd.Series:
        return self.table("branches").set_index("element").max_loading_percent

    @property
    def buses(self) -> pd.DataFrame:
        return self.table("buses").set_index("bus")


def _listed(chosen: pd.Series) -> str:
    return ", ".join(map(str, chosen.index[chosen])) or "none"


def _other_load_kw(run: Run) -> pd.Series:
    return run.table("scenario/loads").groupby("slot").p_kw.sum()


def _uncontrolled(free: Outcome) -> str:
    other_kw = _other_load_kw(free.run)
    peak_time = pd.Timestamp(free.run.table("scenario/slots").time[free.table("slots").load_kw.idxmax()])
    fitted = [
        (Published("Without cars: peak (MW)", "6", "170"), other_kw.max() / 1e3),
        (Published("Without cars: load factor", "6", "0.9"), other_kw.mean() / other_kw.max()),
        (Published("Peak (MW)", "Table 5", "210.74"), free.metric("peak_load_kw") / 1e3),
        (Published("Hour of the peak", "6", "19"), peak_time.hour + peak_time.minute / 60),
        (Published("Charging energy (MWh)", "Table 5", "304.78"), free.metric("ev_energy_kwh") / 1e3),
        (Published("Lowest voltage (pu)", "Table 5", "0.937", origin=1), free.metric("min_voltage_pu")),
        (Published("Peak at bus 9 (MW)", "6", "22.75"), free.buses.peak_load_kw[9] / 1e3),
        (Published("Overloaded lines", "6", "2, 8, 10"), _listed(free.loading_percent > 100)),
    ]
    others = [
        (Published("Load factor", "Table 5", "0.79"), free.metric("load_factor")),
        (Published("Buses under 0.95 pu", "6", "10, 11, 12, 13, 14"), _listed(free.buses.min_voltage_pu < 0.95)),
        (Published("Line 2, rated 50 (MVA)", "6", "57.47"), free.loading_percent[2] / 100 * LINE_2_MVA),
        (Published("Line 8 (% of its rating; ours by current)", "6", "100.8"), free.loading_percent[8]),
        (Published("Losses (MWh)", "Table 5", "119.85"), free.metric("loss_kwh") / 1e3),
    ]
    return compared([(figure, Fitted(ours)) for figure, ours in fitted] + others, ["`uncontrolled`"])


Reading = Callable[[Outcome], float | str]


def _scaled(metric: str, factor: float = 1) -> Reading:
    return lambda outcome: factor * outcome.metric(metric)


def _below(free: Outcome, metric: str) -> Reading:
    """In per cent of uncontrolled charging's."""
    return lambda outcome: 100 * (1 - outcome.metric(metric) / free.metric(metric))


def _full_percent(outcome: Outcome) -> float:
    """Of the cars that leave within the horizon."""
    stays = outcome.run.table("scenario/sessions")
    leaves = stays.departure_h < 24
    return 100 * (outcome.table("sessions").departure_soc[leaves] >= FULL).mean()


def _with_cuts(figures: list[tuple[Published, Reading]], outcomes: dict[str, Outcome], *more: Sequence[str]) -> str:
    """The paper's figures after the cut, and below them what was cut and what the plan alone does."""
    rows = [(figure, *map(read, outcomes.values())) for figure, read in figures]
    cuts = {
        "**Cut**, since the plan broke a limit (kWh)": ("cut_kwh", 1, ",.0f"),
        "Of that, not made up later (kWh)": ("held_back_kwh", 1, ",.0f"),
        "Before the cut: peak (MW)": ("uncut_peak_load_kw", 1e-3, ".2f"),
        "Before the cut: lowest voltage (pu)": ("uncut_min_voltage_pu", 1, ".4f"),
        "Before the cut: highest bus (MW)": ("uncut_peak_bus_kw", 1e-3, ".2f"),
        "Before the cut: energy delivered (%)": ("uncut_delivered_share", 100, ".2f"),
    }
    kept = ["yes" if outcome.metric("uncut_excess_kwh") == 0 else "**no**" for outcome in outcomes.values()]
    below = [["The plan alone keeps every limit", "6", "yes", *kept]]
    for name, (metric, factor, form) in cuts.items():
        below.append([name, "", "", *(format(factor * outcome.metric(metric), form) for outcome in outcomes.values())])
    lines = [f"| {' | '.join(cells)} |" for cells in (*below, *more)]
    return "\n".join([compared(rows, list(outcomes)), *lines])


def _method(*are_papers: bool) -> list[list[str]]:
    def row(name: str, source: str, papers: str, ours: str) -> list[str]:
        return [name, source, papers, *(papers if is_papers else ours for is_papers in are_papers)]

    return [
        row("Plans for", "Algorithm 3", "the event matrices", "days of trip chains, without the matrices"),
        row("Minimises", "5.2", "(13)", "(13) and a service term"),
    ]


def _controlled(free: Outcome, outcomes: dict[str, Outcome]) -> str:
    figures = [
        (Published("Peak (MW)", "Table 5", "179.56"), _scaled("peak_load_kw", 1e-3)),
        (Published("Peak, below uncontrolled (%)", "Table 5", "14.79"), _below(free, "peak_load_kw")),
        (Published("Load factor", "Table 5", "0.93"), _scaled("load_factor")),
        (Published("Lowest voltage (pu)", "Table 5", "0.956", origin=1), _scaled("min_voltage_pu")),
        (Published("Overloaded lines", "6", "none"), lambda outcome: _listed(outcome.loading_percent > 100)),
        (Published("Charging energy (MWh)", "Table 5", "304.26"), _scaled("ev_energy_kwh", 1e-3)),
        (Published("Energy, below uncontrolled (%)", "Table 5", "0.17"), _below(free, "ev_energy_kwh")),
        (Published("Cars leaving full (%)", "6", "71"), _full_percent),
        (Published("Cars leaving 96 % full (%)", "6", "99", side="at least"), _scaled("share_leaving_at_96", 100)),
        (Published("Losses (MWh)", "Table 5", "116.92"), _scaled("loss_kwh", 1e-3)),
        (Published("Losses, below uncontrolled (%)", "Table 5", "2.44"), _below(free, "loss_kwh")),
    ]
    return _with_cuts(figures, outcomes, *_method(False, True, True))


def _capped(outcomes: dict[str, Outcome]) -> str:
    figures = [
        (Published("Peak at bus 9 (MW)", "6", "19.92"), lambda outcome: outcome.buses.peak_load_kw[9] / 1e3),
        (Published("Highest bus (MW)", "6", "20", side="at most"), _scaled("peak_bus_kw", 1e-3)),
    ]
    return _with_cuts(figures, outcomes, *_method(False, False, True))


def _risk_row(words: str, run: Run) -> list[str]:
    days = run.table("ga/days")
    delivered = days.ev_energy_kwh / (days.ev_energy_kwh + days.unmet_kwh)  # the chargers lose nothing here
    peak_ratio = days.peak_load_kw.median() / _other_load_kw(run).max()
    return [f"`{words}`", str(days.feasible.sum()), f"{peak_ratio:.3f}", f"{100 * delivered.median():.2f} %"]


def _risk(runs: dict[str, Run]) -> str:
    header = ["Run", "Days that keep every limit", "Peak over the other loads' peak", "Energy delivered"]
    return markdown(header, [_risk_row(words, run) for words, run in runs.items()])


def tables(run: Runner) -> dict[str, str]:
    def planned(words: str, baselines: str = "[]") -> Run:
        return run("bound.enabled=false", f"baselines={baselines}", *words.split())

    fleets = ["study=city", *(f"study=stress {words}" for words in SMALLER_FLEETS)]
    tried = {words: planned(f"{words} risk.days={RISK_DAYS}") for words in fleets}
    papers = "study=city search.preset=paper"
    as_published = planned(papers, "[uncontrolled]")
    free = Outcome(as_published, "uncontrolled")
    controlled = {
        "Default": Outcome(tried["study=city"], "ga"),
        "`search.preset=paper`": Outcome(as_published, "ga"),
        f"The same with `{LONGER}`": Outcome(planned(f"{papers} {LONGER}"), "ga"),
    }
    with_cap = planned("study=city limits.bus_kw=20000", "[lowest_soc]")
    capped = {
        "Default": Outcome(with_cap, "ga"),
        "`strategy=lowest_soc`": Outcome(with_cap, "lowest_soc"),
        "`search.preset=paper`": Outcome(planned(f"{papers} limits.bus_kw=20000"), "ga"),
    }
    return {
        "uncontrolled": _uncontrolled(free),
        "controlled": _controlled(free, controlled),
        "capped": _capped(capped),
        "risk": _risk(tried),
    }
