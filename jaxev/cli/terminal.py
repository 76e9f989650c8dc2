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
from jaxev.report.wording import comparison, number, verdict


def _text(content: Any, style: str = "") -> Text:
    return Text(printable(content), style)


def _say(content: Any, style: str = "") -> None:
    Console().print(_text(content, style), soft_wrap=True)


def _table(rows: list[list[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for k, name in enumerate(rows[0]):
        table.add_column(_text(name), justify="right" if k else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(_text, row))
    Console(width=None if Console().is_terminal else 200).print(table)


def _listed(title: str, lines: list[str], style: str = "") -> None:
    if lines:
        _say(title, "bold")
    for line in lines:
        _say(f"  {line}", style)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("reading and compiling", total=None)
        yield lambda stage, done, total: progress.update(
            task, description=stage, completed=done, total=max(total, done + 1)
        )


def show_run(summary: dict[str, Any], folder: Path) -> None:
    _listed("Assumed", summary["assumptions"], "dim")
    _listed("Warnings", summary["warnings"], "yellow")
    _table(comparison(summary))
    _listed(
        "Broken limits",
        [f"{name}: {text}" for name, result in summary["results"].items() for text in result["violations"]],
    )
    first, *rest = verdict(summary)
    _listed(first, rest)
    _say(f"Saved in {folder}" + ("; open report.html there." if "report.html" in summary["files"] else "."))


def show_sweep(tables: dict[str, Any], folder: Path) -> None:
    jobs = tables["jobs"]
    if "hosting_capacity" in tables:
        frame = tables["hosting_capacity"]
        _table([list(frame), *([number(x) for x in row] for row in frame.astype(object).to_numpy().tolist())])
    others = jobs[jobs.status != "finished"]
    _listed(
        "Not finished",
        [f"{job.status}: {job.overrides}{f' ({job.error})' if job.error else ''}" for job in others.itertuples()],
        "red",
    )
    _say(f"{len(jobs) - len(others)} of {len(jobs)} jobs finished. See results.csv and report.html in {folder}.")


def show_inspection(found: dict[str, Any]) -> None:
    for key, value in found.items():
        if isinstance(value, dict):
            _listed(key, [f"{name}: {item}" for name, item in value.items()])
        elif key == "skipped":
            _listed("first rows skipped", [f"row {row['row']}: {row['reason']}" for row in value])
        elif key != "warnings":
            _say(f"{key.replace('_', ' ')}: {'not stated' if value is None else value}")
    _listed("warnings", found["warnings"], "yellow")
