"""Srithapon et al. 2020."""

import numpy as np

from jaxev.io.runs.folder import Run
from papers.figures import Fitted, Ours, Published, compared, markdown
from papers.page import Runner

STUDIES = ("village", "village_calibrated")
SEASONS = ("summer", "winter")
STRATEGIES = ("uncontrolled", "tou", "ga")  # the paper's cases I to III
RATED_KVA = 50
DAY_H = 24
OTHER_FLEETS = range(1, 11)

FIGURES = {  # each one's name, and where the paper has it
    "peak_kva": ("peak (kVA)", "4.4"),
    "ageing_factor": ("mean ageing factor", "Table 5"),
    "arbitrage_loss": ("arbitrage lost ($)", "Table 6"),
    "peak_cost": ("peak cost ($)", "Table 6"),
    "loss_cost": ("loss cost ($)", "Table 6"),
    "ageing_cost": ("ageing cost ($)", "Table 6"),
    "total": ("total ($)", "Table 6"),
}
PRINTED = {  # in the order of the figures; `tou` loses no arbitrage, by definition
    ("summer", "uncontrolled"): ("95.56", "12.01", "39.37", "13.76", "6.96", "15.95", "76.04"),
    ("summer", "tou"): ("112.78", "2,967.94", None, "16.50", "6.16", "3,943.8", "3,966.46"),
    ("summer", "ga"): ("68.81", "1.92", "10.46", "9.55", "3.96", "2.55", "26.52"),
    ("winter", "uncontrolled"): ("90.87", "0.51", "39.37", "13.06", "5.28", "0.68", "58.39"),
    ("winter", "tou"): ("104.62", "47.28", None, "15.24", "4.29", "62.83", "82.36"),
    ("winter", "ga"): ("65.22", "0.03", "9.67", "9.10", "2.63", "0.03", "21.43"),
}
HOT_SPOT_C = {  # section 4.4
    ("summer", "uncontrolled"): ("at least", "110"),
    ("summer", "tou"): ("at least", "250"),
    ("summer", "ga"): ("at most", "140"),
    ("winter", "uncontrolled"): ("at least", "110"),
    ("winter", "tou"): ("at least", "190"),
    ("winter", "ga"): ("at most", "110"),
}
ORDERED_BY = ("total", "peak_kva", "ageing_cost", "loss_cost")
COLUMNS = [f"`{study}`" for study in STUDIES]


def _figures(run: Run, strategy: str) -> dict[str, float]:
    result = run.summary["results"][strategy]
    metrics = result["metrics"]
    return result["terms"] | {
        "peak_kva": RATED_KVA * metrics["max_trafo_loading_percent"] / 100,
        "ageing_factor": metrics["loss_of_life_h"] / DAY_H,
        "hot_spot_c": metrics["max_hot_spot_c"],
        "total": result["objective"],
    }


def _is_fitted(run: Run, season: str, strategy: str, figure: str) -> bool:
    """The ageing cost is the ageing factor at a price, and so it is fitted with it."""
    if run.summary["study"] == "village":
        return (season, strategy, figure) == ("summer", "tou", "peak_kva")
    return strategy != "ga" and figure in ("peak_kva", "ageing_factor", "ageing_cost")


def _ours(run: Run, season: str, strategy: str, figure: str) -> Ours:
    value = _figures(run, strategy)[figure]
    return Fitted(value) if _is_fitted(run, season, strategy, figure) else value


def _published(season: str, strategy: str) -> dict[str, Published]:
    published = {}
    for (figure, (name, source)), printed in zip(FIGURES.items(), PRINTED[season, strategy], strict=True):
        if printed is not None:
            published[figure] = Published(f"`{strategy}`: {name}", source, printed)
    side, hot_spot_c = HOT_SPOT_C[season, strategy]
    return published | {"hot_spot_c": Published(f"`{strategy}`: hot spot (°C)", "4.4", hot_spot_c, side=side)}


def _season(season: str, runs: list[Run]) -> str:
    rows = []
    for strategy in STRATEGIES:
        for figure, published in _published(season, strategy).items():
            rows.append((published, *(_ours(run, season, strategy, figure) for run in runs)))
    return compared(rows, COLUMNS)


def _lowest_first(values: dict[str, float]) -> str:
    return " < ".join(sorted(values, key=values.__getitem__))


def _orderings(runs: dict[str, list[Run]]) -> str:
    rows = []
    for season in SEASONS:
        for figure in ORDERED_BY:
            name, source = FIGURES[figure]
            paper = _lowest_first({one: _published(season, one)[figure].value for one in STRATEGIES})
            ours = [_lowest_first({one: _figures(run, one)[figure] for one in STRATEGIES}) for run in runs[season]]
            rows.append((Published(f"{season.capitalize()}: {name}", source, paper), *ours))
    return compared(rows, COLUMNS)


def _other_fleets(run: Runner) -> str:
    """Whether the two rules' order hangs on the one draw of the arrivals."""
    words = ("strategy=uncontrolled", "baselines=[tou]", "bound.enabled=false")
    rows = []
    for study in STUDIES:
        for season in SEASONS:
            runs = [run(f"study={study}", f"season={season}", f"fleet.seed={seed}", *words) for seed in OTHER_FLEETS]
            peak_kva = np.array([_figures(one, "uncontrolled")["peak_kva"] for one in runs])
            in_order = sum(_figures(one, "uncontrolled")["total"] < _figures(one, "tou")["total"] for one in runs)
            peaks = f"{peak_kva.min():.1f} to {peak_kva.max():.1f}"
            rows.append([f"`{study}`, {season}", peaks, f"{in_order} of {len(runs)}"])
    fleets = f"`fleet.seed` from {OTHER_FLEETS[0]} to {OTHER_FLEETS[-1]}"
    return markdown([fleets, "`uncontrolled`: peak (kVA)", "It costs less than `tou`, as in the paper"], rows)


def tables(run: Runner) -> dict[str, str]:
    runs = {
        season: [run(f"study={study}", f"season={season}", "bound.enabled=false") for study in STUDIES]
        for season in SEASONS
    }
    by_season = {season: _season(season, runs[season]) for season in SEASONS}
    return {"order": _orderings(runs), **by_season, "fleets": _other_fleets(run)}
