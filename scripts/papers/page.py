"""Put a study's tables into the page, between `<!-- table STUDY.NAME -->` and `<!-- end -->`."""

import importlib
import itertools
import re
from pathlib import Path
from typing import Protocol

import jaxev
from jaxev.io.runs.folder import Run, write_text

PAGE = Path(__file__).parents[2] / "docs" / "studies.md"


class Runner(Protocol):
    def __call__(self, *overrides: str) -> Run:
        """Run jaxev with these words."""


def runner(folder: Path) -> Runner:
    """Each run gets a numbered folder in this one."""
    numbers = itertools.count()

    def run(*overrides: str) -> Run:
        print("jaxev", *overrides, flush=True)
        return jaxev.run("output.report=false", *overrides, folder=folder / str(next(numbers)))

    return run


def with_tables(text: str, study: str, tables: dict[str, str]) -> str:
    """The page must have a place for each table, and no other of this study, which would go stale."""
    place = re.compile(rf"(<!-- table {study}\.(\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    names = [found[2] for found in place.finditer(text)]
    if sorted(names) != sorted(tables):
        raise SystemExit(f"The page has places for {study}'s tables {names}, and the script has {list(tables)}.")
    return place.sub(lambda found: f"{found[1]}\n{tables[found[2]]}\n\n{found[3]}", text)


def rewrite(page: Path, study: str, folder: Path) -> None:
    """The page is read after the runs, so that what was edited meanwhile is kept."""
    tables = importlib.import_module(f"papers.{study}").tables(runner(folder / study))
    write_text(page, with_tables(page.read_text(encoding="utf-8"), study, tables))
