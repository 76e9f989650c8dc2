"""Kim et al. 2016."""

from jaxev.io.runs.folder import Run
from papers.figures import Fitted, Published, cell, compared, markdown
from papers.page import Runner

FAIRNESS_INDEX = {"fcfs": "60.16", "pi1": "47.34", "pi2": "26.54", "pi3": "18.12", "exact": "12.17"}  # Table 5
FINAL_SOC_PERCENT = {  # Table 4
    "fcfs": (100, 100, 100, 100, 98.2, 100, 100, 98.1, 66.9, 49.9),
    "pi1": (100, 100, 100, 100, 97.3, 100, 100, 65.1, 69.7, 89.9),
    "pi2": (100, 82.2, 97.3, 100, 95.0, 86.2, 99.9, 100, 95.1, 88.2),
    "pi3": (100, 98.4, 100, 100, 90.2, 95.6, 100, 100, 86.5, 94.9),
    "exact": (100, 95.9, 97.3, 96.5, 94.2, 95.6, 97.4, 96.0, 95.1, 96.5),
}
NOT_FITTED = "exact"  # the cap on chargers was recovered from the others
HALF_A_DIGIT = 0.05 + 1e-9  # so that 82.15 agrees with 82.2, to whichever side the float has fallen


def _fairness(office: Run) -> str:
    rows = []
    for strategy, printed in FAIRNESS_INDEX.items():
        index = office.summary["results"][strategy]["metrics"]["fairness_index"]
        figure = Published(f"Fairness index, `{strategy}`", "Table 5", printed)
        rows.append((figure, index if strategy == NOT_FITTED else Fitted(index)))
    return compared(rows)


def _final_socs(office: Run) -> str:
    """Only the cars that differ from the paper's are listed."""
    rows = []
    for strategy, published in FINAL_SOC_PERCENT.items():
        ours = 100 * office.table(f"{strategy}/sessions").departure_soc
        others = []
        for car, (paper_percent, our_percent) in enumerate(zip(published, ours, strict=True), start=1):
            figure = Published(f"car {car}", "Table 4", f"{paper_percent:.1f}", origin=100)
            if abs(our_percent - paper_percent) > HALF_A_DIGIT:
                others.append(f"{figure.name}: paper {figure.printed}, ours {cell(figure, our_percent)}")
        rows.append([f"`{strategy}`", f"{len(published) - len(others)} of {len(published)}", "; ".join(others)])
    return markdown(["Final charge (%), Table 4", "Cars that agree to the digit", "The others"], rows)


def tables(run: Runner) -> dict[str, str]:
    office = run("study=office", "bound.enabled=false")
    return {"fairness": _fairness(office), "cars": _final_socs(office)}
