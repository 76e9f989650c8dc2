"""What the command prints. Users' text goes through `Text`, so that it is never read as markup or control codes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from jaxev.errors import printable
from jaxev.report.bill import bill_table
from jaxev.report.comparison import comparison
from jaxev.report.risk import where_and_when
from jaxev.report.sweep_tables import SweepTables, as_text
from jaxev.report.verdict import verdict
from jaxev.report.wording import broken_limits

PIPED_WIDTH = 200  # in a file or a pipe, rich would fold tables at 80 columns
MAX_JOB_LINES = 30
MAX_BILL_LINES = 24


def _text(content: Any, style: str = "") -> Text:
    return Text(printable(content), style)


def _say(content: Any, style: str = "") -> None:
    Console().print(_text(content, style), soft_wrap=True)


def _show_table(header: list[str], rows: list[list[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    label, *value_columns = header
    table.add_column(_text(label), justify="left", overflow="fold")
    for name in value_columns:
        table.add_column(_text(name), justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    width = None if Console().is_terminal else PIPED_WIDTH
    Console(width=width).print(table)


def _show_list(title: str, lines: list[str], style: str = "") -> None:
    if not lines:
        return
    _say(title, "bold")
    for line in lines:
        _say(f"  {line}", style)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("reading and compiling", total=None)

        def report(stage: str, done: int, total: int) -> None:
            never_reached = max(total, done + 1)  # rich stops the clock of a full bar, and more stages may follow
            progress.update(task, description=stage, completed=done, total=never_reached)

        yield report


def show_run(summary: dict[str, Any], folder: Path) -> None:
    _show_list("Assumed", summary["assumptions"], "dim")
    _show_list("Warnings", summary["warnings"], "yellow")
    header, *rows = comparison(summary)
    _show_table(header, rows)
    if bill := bill_table(summary, MAX_BILL_LINES):
        _show_table(bill[0], bill[1:])
    _show_list("Broken limits", broken_limits(summary))
    if breaks := where_and_when(summary):
        _show_table(breaks[0], breaks[1:])
    headline, *details = verdict(summary)
    _show_list(headline, details)
    if "report.html" in summary["files"]:
        _say(f"Saved in {folder}; open report.html there.")
    else:
        _say(f"Saved in {folder}.")


def _job_line(job: Any) -> str:
    if not job.overrides and not job.error:
        return job.status
    if job.error:
        return f"{job.status}: {job.overrides} ({job.error})"
    return f"{job.status}: {job.overrides}"


def show_sweep(tables: SweepTables, folder: Path) -> None:
    _show_list("Assumed", list(tables.calibrations), "dim")
    if tables.hosting_capacity is not None:
        _show_table(list(tables.hosting_capacity), as_text(tables.hosting_capacity))
    lines = [_job_line(job) for job in tables.jobs_not_finished.itertuples()]
    if len(lines) > MAX_JOB_LINES:
        lines[MAX_JOB_LINES:] = [f"and {len(lines) - MAX_JOB_LINES:,} more, in jobs.csv"]
    _show_list("Not finished", lines, "red")
    _say(f"{tables.progress} See results.csv and report.html in {folder}.")


def show_inspection(found: dict[str, Any]) -> None:
    for key, value in found.items():
        if key == "warnings":  # they come last
            continue
        if key == "skipped":
            _show_list("first rows skipped", [f"row {row['row']}: {row['reason']}" for row in value])
        elif isinstance(value, dict):
            _show_list(key, [f"{name}: {item}" for name, item in value.items()])
        else:
            shown = "not stated" if value is None else value
            _say(f"{key.replace('_', ' ')}: {shown}")
    _show_list("warnings", found["warnings"], "yellow")
